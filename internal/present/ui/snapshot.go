package ui

import (
	"context"
	"sync"
	"time"
)

// This file has the cache behind the pages. Open pages poll the server, and reading a study from the store is costly.
// So each value is renewed by one goroutine, which runs only while some page keeps asking for the value.

const (
	// The pause after a renewal is pauseFactor times as long as the renewal took, and at least leastPause.
	// Renewing thus takes at most a fifth of the time, which matters because a study may be running on the same cores.
	leastPause  = 1500 * time.Millisecond
	pauseFactor = 4
	// idleAfter is how long renewals go on after a page last asked.
	idleAfter = 6 * time.Second
	// freshPatience is how long a page waits for a stale value to be renewed, before it makes do with the stale one.
	freshPatience = 500 * time.Millisecond
)

// A snapshot is a value that is renewed in the background while it is being asked for.
type snapshot[T any] struct {
	ctx context.Context
	// renew computes the next value from the last, which is nil at first. It may return last if nothing has changed.
	renew func(ctx context.Context, last *T) *T
	wake  chan struct{} // A send cuts short the pause between renewals.

	mu      sync.Mutex // It guards the fields below.
	value   *T
	asked   time.Time     // When get was last called.
	running bool          // The goroutine that renews the value is running.
	isStale bool          // The value is from before renewals last stopped, or from before a known change.
	renewed chan struct{} // The next renewal closes this channel, and replaces it.
}

func newSnapshot[T any](ctx context.Context, renew func(context.Context, *T) *T) *snapshot[T] {
	return &snapshot[T]{ctx: ctx, renew: renew, wake: make(chan struct{}, 1), renewed: make(chan struct{})}
}

// get returns the latest value, and starts the renewals if they have stopped. It waits for the first value, and waits
// briefly if the value is stale. It returns nil if ctx ends before there is any value.
func (s *snapshot[T]) get(ctx context.Context) *T {
	s.mu.Lock()
	s.asked = time.Now()
	if !s.running {
		s.running = true
		go s.run()
	}
	value, isStale, renewed := s.value, s.isStale, s.renewed
	s.mu.Unlock()
	if value != nil && !isStale {
		return value
	}
	var late <-chan time.Time // With no value to fall back on, this stays nil and never fires.
	if value != nil {
		late = time.After(freshPatience)
	}
	select {
	case <-renewed:
	case <-late:
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.value
}

// expire marks the value as stale, and ends the pause before the next renewal. It is for a change that the server knows
// of, so that the next page need not show the old value.
func (s *snapshot[T]) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isStale = true
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// lastAsked lets the server find the snapshots of studies that no page shows any more, and drop them.
func (s *snapshot[T]) lastAsked() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked
}

// run renews the value until nobody has asked for it for a while, or the server stops.
func (s *snapshot[T]) run() {
	for {
		began := time.Now()
		s.publish(s.renew(s.ctx, s.value)) // Only this goroutine writes s.value, so it may read without the lock.
		select {
		case <-s.ctx.Done():
		case <-s.wake:
		case <-time.After(max(leastPause, pauseFactor*time.Since(began))):
		}
		if s.stopIfUnwanted() {
			return
		}
	}
}

// publish stores a new value, and wakes the calls of get that are waiting for one.
func (s *snapshot[T]) publish(value *T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.value = value
	s.isStale = false
	close(s.renewed)
	s.renewed = make(chan struct{})
}

// stopIfUnwanted reports whether run should return. It decides and clears running under one lock, so that a call of
// get either keeps this goroutine going or starts another.
func (s *snapshot[T]) stopIfUnwanted() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() == nil && time.Since(s.asked) < idleAfter {
		return false
	}
	s.running = false
	s.isStale = true
	return true
}
