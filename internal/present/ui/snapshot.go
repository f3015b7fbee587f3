package ui

import (
	"context"
	"sync"
	"time"
)

const (
	// leastPause and pauseFactor set the pace: renewing takes at most a fifth of the time, since a study may need the same cores.
	leastPause  = 1500 * time.Millisecond
	pauseFactor = 4
	// interest is how long renewals go on after a page last asked.
	interest = 6 * time.Second
	// freshPatience is how long a page waits for a renewal when it is the first to ask for some time.
	freshPatience = 500 * time.Millisecond
)

// A snapshot is a value that is renewed in the background while it is being asked for.
type snapshot[T any] struct {
	ctx   context.Context
	renew func(ctx context.Context, last *T) *T // last may be nil; it is returned if nothing has changed
	wake  chan struct{}

	mu      sync.Mutex
	value   *T
	asked   time.Time
	running bool
	isOld   bool          // the value is from before renewals last stopped, or from before a change
	renewed chan struct{} // is closed after the next renewal
}

func newSnapshot[T any](ctx context.Context, renew func(context.Context, *T) *T) *snapshot[T] {
	return &snapshot[T]{ctx: ctx, renew: renew, wake: make(chan struct{}, 1), renewed: make(chan struct{})}
}

// get returns the latest value, or nil if ctx ends before there is any.
func (s *snapshot[T]) get(ctx context.Context) *T {
	s.mu.Lock()
	s.asked = time.Now()
	if !s.running {
		s.running = true
		go s.run()
	}
	value, isOld, renewed := s.value, s.isOld, s.renewed
	s.mu.Unlock()
	if value != nil && !isOld {
		return value
	}
	var late <-chan time.Time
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

// expire has the value renewed at once.
func (s *snapshot[T]) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isOld = true
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *snapshot[T]) lastAsked() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked
}

func (s *snapshot[T]) run() {
	for {
		began := time.Now()
		s.publish(s.renew(s.ctx, s.value)) // only this goroutine writes it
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

func (s *snapshot[T]) publish(value *T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.value = value
	s.isOld = false
	close(s.renewed)
	s.renewed = make(chan struct{})
}

func (s *snapshot[T]) stopIfUnwanted() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() == nil && time.Since(s.asked) < interest {
		return false
	}
	s.running = false
	s.isOld = true
	return true
}
