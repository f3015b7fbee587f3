package isolate

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// This file is what the engine uses to isolate a call: it lends child processes, and can keep all other calls off the
// worker while a run that is suspected of using up the memory is tried again.

// A Pool keeps a worker's idle child processes for reuse. It also keeps track of the worker's slots,
// so that one call can have the whole worker to itself.
type Pool struct {
	slots int64
	turns *semaphore.Weighted

	mu   sync.Mutex
	idle []*child
}

// NewPool returns the pool of a worker with so many slots. It starts children as they are needed.
func NewPool(slots int) *Pool {
	return &Pool{slots: int64(slots), turns: semaphore.NewWeighted(int64(slots))}
}

// A Turn is one call's hold on the worker's slots. Every call takes a turn, whether or not it runs in a child.
type Turn struct {
	pool *Pool
	held int64 // How many slots it holds: usually one, or all of them after Alone.
}

// Begin takes one slot. It waits while another call has the worker to itself, or until ctx ends.
// The caller must end the turn.
func (p *Pool) Begin(ctx context.Context) *Turn {
	t := &Turn{pool: p}
	t.take(ctx, 1)
	return t
}

// take waits for some slots. If ctx ends first the turn holds none, and its call goes on without them.
func (t *Turn) take(ctx context.Context, slots int64) {
	if t.pool.turns.Acquire(ctx, slots) == nil {
		t.held = slots
	}
}

// Alone takes all of the worker's slots, once the other calls have ended. If a run then still runs out of memory,
// no other run can be to blame. It gives up after the given time, because one of the other calls may hang.
func (t *Turn) Alone(ctx context.Context, patience time.Duration) {
	if t.held < t.pool.slots {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		// Two calls that each kept a slot while they waited for all would block each other.
		t.End()
		t.take(ctx, t.pool.slots)
		t.pool.Close() // Idle children hold memory too.
	}
}

// End gives the slots back.
func (t *Turn) End() {
	t.pool.turns.Release(t.held)
	t.held = 0
}

// idleLife is how long an idle child is kept for another call.
const idleLife = time.Minute

// Do makes a call in a child process. If the child does not live to reply, the error is a [*Death].
func (p *Pool) Do(ctx context.Context, call Call) (*Reply, error) {
	c, err := p.lend()
	if err != nil {
		return nil, err
	}
	reply, err := c.do(ctx, call)
	if err != nil || reply.Counts.Abandoned > 0 { // A model that has not returned can be ended only with its process.
		c.kill()
		return reply, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, c)
	c.expiry = time.AfterFunc(idleLife, func() { p.retire(c) })
	return reply, nil
}

// lend takes the child that became idle last, or starts a new one if none is idle.
func (p *Pool) lend() (*child, error) {
	p.mu.Lock()
	if len(p.idle) == 0 {
		p.mu.Unlock()
		return startChild()
	}
	defer p.mu.Unlock()
	c := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	c.expiry.Stop()
	return c, nil
}

// retire ends a child, unless a call has taken it meanwhile.
func (p *Pool) retire(c *child) {
	p.mu.Lock()
	at := slices.Index(p.idle, c)
	if at >= 0 {
		p.idle = slices.Delete(p.idle, at, at+1)
	}
	p.mu.Unlock()
	if at >= 0 {
		// Dismissing closes the child's input, and kills it only if it does not then end.
		c.dismiss()
	}
}

// Close ends the idle children.
func (p *Pool) Close() {
	p.mu.Lock()
	idle := slices.Clone(p.idle)
	p.mu.Unlock()
	var all sync.WaitGroup
	for _, c := range idle {
		all.Go(func() { p.retire(c) })
	}
	all.Wait()
}
