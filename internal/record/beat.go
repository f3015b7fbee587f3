package record

import (
	"context"
	"strings"
	"time"
)

// Beat records that a claim's runner is alive, and the time on its clock.
func (f Folder) Beat(ctx context.Context, claim int) error {
	return f.putJSON(ctx, claimKey(claim)+beatMark, time.Now())
}

// IsRemote reports whether the store is one whose requests cost money.
func (f Folder) IsRemote() bool { return strings.HasPrefix(f.store.String(), "s3://") }

// The times between a runner's looks at its claim.
const (
	shortestPace = 500 * time.Millisecond
	longestPace  = 30 * time.Second
)

// Pace returns how long the runner of a claim of some age waits before it looks at it, and beats, again.
// On S3 that grows with the age, and a live study, which may be idle for days, starts at the longest.
func (s *Study) Pace(age time.Duration) time.Duration {
	switch {
	case !s.IsRemote():
		return shortestPace
	case s.Live != nil:
		return longestPace
	}
	return min(max(age/10, shortestPace), longestPace)
}

// Silence returns how long a claim has shown no sign of life, by the store's own clock.
func (f Folder) Silence(lease Lease) time.Duration {
	return min(f.age(lease.Started), f.age(lease.Beat))
}

// LeastPatience is how long a runner that beats every few seconds may be silent.
const LeastPatience = 12 * time.Second

// HasLapsed reports whether a claim's runner has been silent for longer than its pace and some extra time allow.
func (s *Study) HasLapsed(ctx context.Context, lease Lease, extra time.Duration) bool {
	patience := LeastPatience + extra + 2*(s.Pace(lease.Beat.Sub(lease.Started))-shortestPace)
	if s.Silence(lease) <= patience {
		return false
	}
	// Not every store's clock can be read. One that is behind must not get a running study deleted, so the runner's clock has a say.
	var written time.Time
	_ = s.getJSON(ctx, claimKey(lease.Number)+beatMark, &written) // without it, the store's clock decides
	return time.Since(written).Abs() > patience
}
