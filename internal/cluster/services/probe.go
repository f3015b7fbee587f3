package services

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"go.temporal.io/sdk/client"
)

// We need two facts that Temporal has no call for. One is the time on its clock, since it stamps workers' polls and
// queued tasks by that clock, and ours may differ. The other is whether it has reached its limit on open polls, which
// would keep workers from getting tasks. A probe finds both, by making a poll of our own and seeing whether Temporal
// accepts it and with which timestamp.

// probeQueue is the task queue that probes poll. It never has a task. It is not one of the queues by which workers are
// counted (see roll.go), since Temporal lists only a limited number of pollers for each queue.
const probeQueue = "simsweep.probe"

// A probe caches what the latest such poll has shown.
type probe struct {
	mu      sync.Mutex
	made    time.Time     // made is when the poll ended.
	ahead   time.Duration // ahead is Temporal's clock minus ours. It is 0 until a poll's timestamp has been seen.
	refused bool          // Temporal had no room for the poll.
}

// Now returns the time on Temporal's clock, or on ours if that cannot be read.
func (s *Settings) Now(ctx context.Context, c client.Client) time.Time {
	const life = 10 * time.Minute // No clock drifts far in this time.
	ahead, _ := s.probed(ctx, c, life)
	return time.Now().Add(ahead)
}

// RefusesPolls reports whether Temporal has lately had no room for another poll.
func (s *Settings) RefusesPolls(ctx context.Context, c client.Client) bool {
	// A study's status gives that as a reason why its work waits. A finding is kept for the time between two answers to
	// the roll.
	_, refused := s.probed(ctx, c, RollEvery)
	return refused
}

// probed returns the findings of the latest probe, and first makes a new probe if that one is older than life.
func (s *Settings) probed(
	ctx context.Context, c client.Client, life time.Duration,
) (ahead time.Duration, refused bool) {
	p := &s.probe
	p.mu.Lock()
	defer p.mu.Unlock()
	// A refused probe has not read the clock, so it is soon tried again.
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
	const longest = time.Second // The poll is given up after this time.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	name := rand.Text()
	ended := make(chan error, 1)
	go func() { ended <- s.pollBriefly(ctx, c, probeQueue, name, longest) }()
	// While the poll is open, look for its random name among the queue's pollers, at growing intervals.
	for wait := 10 * time.Millisecond; ; wait *= 3 {
		select {
		case err := <-ended:
			return time.Time{}, err
		case <-time.After(wait):
		}
		// Temporal splits a queue into partitions, and this call lists only the root partition's pollers.
		// That is enough, since the others pass an idle poll on to the root.
		// If the call fails, the list is empty and we look again.
		root, _ := c.WorkflowService().DescribeTaskQueue(ctx, s.describeRequest(probeQueue))
		for _, poller := range root.GetPollers() {
			if poller.GetIdentity() == name {
				return poller.GetLastAccessTime().AsTime(), nil
			}
		}
	}
}
