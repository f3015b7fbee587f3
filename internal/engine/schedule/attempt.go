package schedule

import "context"

// An Attempt is what a runner tells the engine about one try at a task, besides the task itself.
// It travels in the call's context, because an activity's argument is the same in every try. Its zero value is valid.
type Attempt struct {
	// Losses counts the earlier tries that were lost because their worker died or fell silent.
	Losses int
	// Release gives back to the runner the blocks that are waiting behind a slow one, so that idle slots can take them.
	// It may be nil, and it may be called from any goroutine.
	Release func(blocks []int)
	// Overdue is called repeatedly while the task keeps its slot far longer than a slice.
	// It may be nil, and it may be called from any goroutine.
	Overdue func()

	// Working is set only in a child process. It is called with each run before the run computes, and with nil
	// afterwards, so that the parent knows which run to blame if the child dies.
	Working func(*Run)
	// Crashes are the runs that are known to crash their process. They are recorded as failed without being run.
	Crashes []Crash
}

// A Run names one run of a study: by its block, by the block's member if that is a pack, and by its replication.
type Run struct{ Block, Member, Replication int }

// A Crash is a run that ends its process, with the error that its record should hold.
type Crash struct {
	Run   Run
	Cause string
}

type attemptKey struct{}

// WithAttempt returns a context that carries an attempt to the engine. The workflows' activities, the local runner and
// a child process each make one.
func WithAttempt(ctx context.Context, a Attempt) context.Context {
	return context.WithValue(ctx, attemptKey{}, a)
}

// AttemptOf returns the attempt that a context carries, or the zero attempt.
func AttemptOf(ctx context.Context) Attempt {
	a, _ := ctx.Value(attemptKey{}).(Attempt)
	return a
}
