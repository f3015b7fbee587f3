package program

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// simulateClean does one task from a clean start. That is a fork of a runner that has only loaded the function, or
// where forks do not work, a new process. See behaviour.go for why a simulation may need one.
func (j *job) simulateClean(ctx context.Context, t task.Task, how manner) outcome {
	b := j.behaviour
	if !j.kind().IsFunction() || j.client.trial.CannotFork || b.cannotFork.Load() {
		return j.simulateOne(ctx, t, unusedSession, how)
	}
	forked := how
	forked.inFork = true
	if b.forkWorks.Load() {
		// A template is a session whose own process has never simulated. nextNeed passes that need on, unless the job
		// has asked for a new process.
		return j.simulateOne(ctx, t, j.nextNeed(templateSession), forked)
	}

	// A library that has started threads of its own may hang or fail in a fork. So until a fork has succeeded, we do
	// not wait for one much longer than a simulation usually takes.
	const leastTimeout, slowdown = 10 * time.Second, 10
	usual := max(time.Duration(j.client.trial.Seconds*float64(time.Second)), j.client.CallTime())
	forked.timeout = min(j.timeout(), leastTimeout+slowdown*usual)
	result := j.simulateOne(ctx, t, j.nextNeed(templateSession), forked)
	// Only a crash, an exception or a timeout could be the fork's fault.
	if !fault.Is[fault.Transient](result.err) || b.cannotFork.Load() {
		if result.done > 0 {
			b.forkWorks.Store(true)
		}
		return result
	}

	// The fork has failed. If the same simulation succeeds in a new process, forking is to blame.
	result = j.simulateOne(ctx, t, unusedSession, manner{isCheck: how.isCheck})
	if result.done > 0 {
		b.cannotFork.Store(true)
	}
	return result
}

// simulateOne does one task in a session that meets a need.
func (j *job) simulateOne(ctx context.Context, t task.Task, meetsNeed need, how manner) (result outcome) {
	err := j.program.lend(ctx, j.client, meetsNeed, how.inNewSession, func(s *session) {
		if how.inFork && !s.runner.CanFork {
			// Such a session cannot have become a template. So it is unused, and its own process is a clean start.
			j.behaviour.cannotFork.Store(true)
			how = manner{isCheck: how.isCheck}
		}
		s.isTemplate = how.inFork
		result = j.runBatch(ctx, s, []task.Task{t}, how)
		// The audit needs to know what this simulation has changed of the function's state.
		s.audit.worst = result.State // The session may go on as a warm one.
	})
	if err != nil {
		return outcome{err: err}
	}
	return result
}
