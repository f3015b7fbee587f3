package services

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"go.temporal.io/sdk/client"
)

// probeQueue never has a task. It is apart from the rolls, since Temporal lists only so many pollers of a queue.
const probeQueue = "simsweep.probe"

// A probe is what a poll of our own has shown. Temporal has no call that tells
// its time or whether it has room for a poll, but it stamps each poll that it accepts.
type probe struct {
	mu      sync.Mutex
	made    time.Time
	ahead   time.Duration // Temporal's clock less ours; 0 until a poll has been seen
	refused bool
}

// Now returns the time on Temporal's clock, or on ours if that cannot be read.
func (s *Settings) Now(ctx context.Context, c client.Client) time.Time {
	const life = 10 * time.Minute // in which no clock drifts far
	ahead, _ := s.probed(ctx, c, life)
	return time.Now().Add(ahead)
}

// RefusesPolls reports whether Temporal has lately had no room for another poll.
func (s *Settings) RefusesPolls(ctx context.Context, c client.Client) bool {
	_, refused := s.probed(ctx, c, RollEvery)
	return refused
}

// probed returns the findings of a probe that is no older than life.
func (s *Settings) probed(ctx context.Context, c client.Client, life time.Duration) (ahead time.Duration, refused bool) {
	p := &s.probe
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refused {
		life = min(life, RollEvery)
	}
	if time.Since(p.made) > life {
		stamp, err := s.stampPoll(ctx, c)
		p.made = time.Now()
		p.refused = errors.Is(err, ErrTooManyPolls)
		if !stamp.IsZero() {
			p.ahead = time.Until(stamp)
		}
	}
	return p.ahead, p.refused
}

// stampPoll makes a poll, and returns the time at which Temporal noted it, or zero if it was not seen.
func (s *Settings) stampPoll(ctx context.Context, c client.Client) (time.Time, error) {
	const longest = time.Second
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	name := rand.Text()
	ended := make(chan error, 1)
	go func() { ended <- s.pollBriefly(ctx, c, probeQueue, name, longest) }()
	for wait := 10 * time.Millisecond; ; wait *= 3 {
		select {
		case err := <-ended:
			return time.Time{}, err
		case <-time.After(wait):
		}
		// A partition passes an idle poll on to the root, which alone is listed here.
		root, _ := c.WorkflowService().DescribeTaskQueue(ctx, s.describeRequest(probeQueue)) // a failure lists no poller
		for _, poller := range root.GetPollers() {
			if poller.GetIdentity() == name {
				return poller.GetLastAccessTime().AsTime(), nil
			}
		}
	}
}
