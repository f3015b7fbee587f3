// Package pool keeps things that are costly to start, such as simulators' processes, for their next use.
// It bounds their number, and ends those that have been idle for long.
package pool

import (
	"slices"
	"sync"
	"time"
)

// A Member is a thing that a pool keeps.
type Member interface {
	// Retire ends it. That may take a moment.
	Retire()
}

const (
	// longestIdle is how long a member is kept without being used.
	longestIdle = 5 * time.Minute
	// expiryInterval is how often the pool looks for members that have been idle for longer.
	expiryInterval = time.Minute
)

// A Pool holds the idle members, and counts those in use. The zero value is ready, and several goroutines may use it
// at once.
type Pool[M Member] struct {
	mu     sync.Mutex
	idle   []idleMember[M] // the longest idle first
	inUse  int
	expiry *time.Timer // nil until a member is first put back
}

type idleMember[M Member] struct {
	member M
	since  time.Time
}

// Take returns the most recently used of the idle members that suit the caller.
//
// If none suits, the caller is to start a new member. Take makes room for that one, by retiring the longest idle
// members until there are at most limit in all, or none is idle.
//
// In either case one more member counts as in use, until the caller calls [Pool.Put] or [Pool.Forget].
func (p *Pool[M]) Take(suits func(M) bool, limit int) (member M, found bool) {
	p.mu.Lock()
	p.inUse++
	for i, idle := range slices.Backward(p.idle) {
		if suits(idle.member) {
			p.idle = slices.Delete(p.idle, i, i+1)
			p.mu.Unlock()
			return idle.member, true
		}
	}
	excess := min(max(p.inUse+len(p.idle)-limit, 0), len(p.idle))
	surplus := slices.Clone(p.idle[:excess])
	p.idle = slices.Delete(p.idle, 0, excess)
	p.mu.Unlock() // Other callers need not wait while these end.

	for _, idle := range surplus {
		idle.member.Retire()
	}
	return member, false
}

// Put ends a use that Take began, and keeps the member for a later one.
func (p *Pool[M]) Put(member M) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.inUse--
	p.idle = append(p.idle, idleMember[M]{member: member, since: time.Now()})
	if p.expiry == nil {
		p.expiry = time.AfterFunc(longestIdle, p.expire)
	}
}

// Forget ends a use that Take began, if its member has ended or could not be started.
func (p *Pool[M]) Forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.inUse--
}

// RetireIf retires the idle members that are chosen, all at the same time, and waits until they have ended. It serves
// to end a program's processes when that is closed, or to free what idle processes hold.
func (p *Pool[M]) RetireIf(isChosen func(M) bool) {
	p.retire(func(idle idleMember[M]) bool { return isChosen(idle.member) })
}

// expire is the timer's function. It retires the members that have been idle for too long, and sets the timer again.
func (p *Pool[M]) expire() {
	p.retire(func(idle idleMember[M]) bool { return time.Since(idle.since) >= longestIdle })
	p.expiry.Reset(expiryInterval)
}

func (p *Pool[M]) retire(isChosen func(idleMember[M]) bool) {
	var ending sync.WaitGroup
	p.mu.Lock()
	p.idle = slices.DeleteFunc(p.idle, func(idle idleMember[M]) bool {
		if !isChosen(idle) {
			return false
		}
		ending.Go(idle.member.Retire)
		return true
	})
	p.mu.Unlock()
	ending.Wait()
}
