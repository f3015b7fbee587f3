package schedule

import "context"

// An Attempt is what a runner adds to one try at a task. The zero value adds nothing.
type Attempt struct {
	// Losses counts the earlier tries whose worker fell silent.
	Losses int
	// Release, if set, offers other slots the blocks that wait behind a slow one. It may be called from any goroutine.
	Release func(blocks []int)
	// Overdue, if set, is told again and again while the task keeps its slot far beyond a slice. The same holds for it.
	Overdue func()

	// These are for a task in a process of its own. Working, if set, is told of each run before it computes, and nil after.
	Working func(*Run)
	// Crashes are runs that are known to end the process. They are failed, and not run.
	Crashes []Crash
}

// A Run names a run among a study's blocks.
type Run struct{ Block, Member, Replication int }

// A Crash is a run that ends its process, and how.
type Crash struct {
	Run   Run
	Cause string
}

type attemptKey struct{}

// WithAttempt returns a context for a call that is the given attempt.
func WithAttempt(ctx context.Context, a Attempt) context.Context {
	return context.WithValue(ctx, attemptKey{}, a)
}

// AttemptOf returns the attempt of a call.
func AttemptOf(ctx context.Context) Attempt {
	a, _ := ctx.Value(attemptKey{}).(Attempt)
	return a
}
