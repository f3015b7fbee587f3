package record

import (
	"context"
	"strings"
	"time"
)

// While a study runs, the runner that holds its claim writes a heartbeat to the store again and again. This file says
// how often it does so, and lets a command such as `submit status` tell from the heartbeat whether the runner has died.

// Beat writes the heartbeat of a claim. Its content is the time on the runner's own clock.
func (f Folder) Beat(ctx context.Context, claim int) error {
	// The heartbeat is an object of its own beside the claim. The store's time for that object becomes the lease's
	// Beat.
	return f.putJSON(ctx, claimKey(claim)+beatMark, time.Now())
}

// IsRemote reports whether the store is on an S3 server, where every request costs money or the server's time.
func (f Folder) IsRemote() bool { return strings.Contains(f.store.String(), "://") }

// These bound the time between two heartbeats.
const (
	shortestPace = 500 * time.Millisecond
	longestPace  = 30 * time.Second
)

// Pace returns how long a runner waits before it next checks its claim and writes a heartbeat, given the claim's age.
// On S3 the wait is a tenth of the age, within the bounds, so that a long study makes few requests.
// A study on live data may be idle for days, so on S3 it has the longest wait from the start.
func (s *Study) Pace(age time.Duration) time.Duration {
	switch {
	case !s.IsRemote():
		return shortestPace
	// Live is set if the study's data comes over NATS.
	case s.Live != nil:
		return longestPace
	}
	return min(max(age/10, shortestPace), longestPace)
}

// Silence returns the time since a claim's last heartbeat, or since the claim was made if it has had no heartbeat.
// The time is measured on the store's clock.
func (f Folder) Silence(lease Lease) time.Duration {
	return min(f.age(lease.Started), f.age(lease.Beat))
}

// LeastPatience is how long a runner at the shortest pace may be silent before it is taken for dead.
const LeastPatience = 12 * time.Second

// HasLapsed reports whether a claim's runner has been silent for so long that it is taken for dead.
// The caller may allow it some extra time.
// A study on a cluster needs that, since another worker may yet take over from one that has died.
func (s *Study) HasLapsed(ctx context.Context, lease Lease, extra time.Duration) bool {
	// A runner that beats at a slower pace is allowed twice the difference on top.
	patience := LeastPatience + extra + 2*(s.Pace(lease.Beat.Sub(lease.Started))-shortestPace)
	if s.Silence(lease) <= patience {
		return false
	}
	// Not every store's clock can be read, and a wrong clock must not get a running study deleted.
	// So the time that the runner wrote into its heartbeat must be far from this machine's time as well.
	var written time.Time
	_ = s.getJSON(ctx, claimKey(lease.Number)+beatMark, &written) // If this fails, the store's clock decides.
	return time.Since(written).Abs() > patience
}
