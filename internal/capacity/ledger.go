package capacity

import (
	"context"
	"slices"
	"sync"
)

// A Ledger lends a machine's room to tasks, in the order in which they ask. The room is its cores, memory, GPUs and
// other counts, and the engine takes from it what a task's simulations need. A task goes ahead of one that waits only
// if it leaves enough for that one too, so small needs never starve a big one. It is safe for concurrent use.
type Ledger struct {
	Machine

	mu      sync.Mutex
	left    Amounts
	waiting []*request // the oldest first
}

// A request is a task that waits. Its channel is closed when it has been given what it needs.
type request struct {
	needs   Amounts
	granted chan struct{}
}

// NewLedger returns a ledger in which all of a machine is free.
func NewLedger(m Machine) *Ledger { return &Ledger{Machine: m, left: m.Has} }

// Take waits until there is room for some needs, and takes it. It reports false if ctx has ended first.
// The needs must fit the machine; see [Machine.Check].
func (l *Ledger) Take(ctx context.Context, needs Amounts) bool {
	r := &request{needs: needs, granted: make(chan struct{})}
	l.mu.Lock()
	l.waiting = append(l.waiting, r)
	l.grant()
	l.mu.Unlock()
	select {
	case <-r.granted:
		return true
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	at := slices.Index(l.waiting, r)
	if at < 0 { // It has been granted meanwhile.
		return true
	}
	l.waiting = slices.Delete(l.waiting, at, at+1)
	l.grant()
	return false
}

// Borrow takes room for some needs if that is free and no task waits. The engine borrows room for the helpers that
// share a task's request, which the task can do without.
func (l *Ledger) Borrow(needs Amounts) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Fits counts how many times the needs fit into what is left.
	if len(l.waiting) > 0 || l.left.Fits(needs) == 0 {
		return false
	}
	l.left = l.left.Less(1, needs)
	return true
}

// IsWanted reports whether any task waits, so that a borrower should give its room back.
func (l *Ledger) IsWanted() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.waiting) > 0
}

// Return gives back what was taken or borrowed.
func (l *Ledger) Return(needs Amounts) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// To take away -1 times the needs is to give them back.
	l.left = l.left.Less(-1, needs)
	l.grant()
}

// grant serves each request that fits beside all the older ones. The caller must hold the mutex.
func (l *Ledger) grant() {
	unpromised := l.left
	l.waiting = slices.DeleteFunc(l.waiting, func(r *request) bool {
		fits := unpromised.Fits(r.needs) > 0
		unpromised = unpromised.Less(1, r.needs)
		if fits {
			l.left = l.left.Less(1, r.needs)
			close(r.granted)
		}
		return fits
	})
}
