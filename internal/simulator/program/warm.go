package program

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// simulateWarm does the first few tasks in a process that may have simulated before. If their results may depend on
// that, it drops them, and returns an outcome in which nothing was done. See behaviour.go for the whole scheme.
func (j *job) simulateWarm(ctx context.Context, tasks []task.Task, inNewSession bool) (result outcome) {
	// lend calls the function with a session that meets the need. With inNewSession, an idle one is ended and replaced.
	err := j.program.lend(ctx, j.client, j.nextNeed(warmSession), inNewSession, func(s *session) {
		wasUnused := unusedSession(s)
		// Remember that clean starts cannot be had from a fork. The behaviour is what all slots have learnt of the
		// function.
		if s.runner != nil && !s.runner.CanFork {
			j.behaviour.cannotFork.Store(true)
		}
		// The zero manner is that of an ordinary batch, which is no check.
		result = j.runBatch(ctx, s, tasks, manner{})
		// Only a runner reports on state, and only if it has lived to the end of the batch.
		hasReport := result.LastAnswer != nil
		// An unguarded study was begun without checks of state, and its later runs must be like its first.
		if hasReport && !j.client.trial.Unguarded && !j.isSound(ctx, s, tasks, result, wasUnused) {
			result = outcome{err: ctx.Err()}
		}
	})
	if err != nil {
		return outcome{err: err}
	}
	return result
}

// nextNeed returns the usual need for a session, except the first time in a job that asks for a new process.
func (j *job) nextNeed(usual need) need {
	if !j.options.InNewProcess {
		return usual
	}
	j.options.InNewProcess = false
	return unusedSession
}

// isSound reports whether a warm batch may count, because as far as is known it gave what clean starts would have.
// WasUnused tells that it was the session's first batch.
func (j *job) isSound(ctx context.Context, s *session, tasks []task.Task, warm outcome, wasUnused bool) bool {
	// The audit decides which of the session's simulations are checked against a clean start. It keeps the worst change
	// of state that the runner has reported: Unchanged, Filled (something was only added, as to a cache) or Changed. A
	// new session goes on with the audit of one that was ended to make way for a check.
	j.takeOverAudit(s)
	a := &s.audit
	if a.worst == runner.Unchanged && s.hasWritten(j.client) {
		if warm.State == runner.Unchanged && warm.took >= slowEnough && wasUnused && j.makesAllChecks() {
			j.behaviour.files.isRaised.Store(true)
		}
		// A file that a simulation leaves behind is state too. A scratch file does no more harm than a cache does.
		warm.State = max(warm.State, runner.Filled)
	}
	isFirstChange := a.noteState(warm.State)
	if a.worst == runner.Unchanged {
		return true
	}
	if a.isUndecided() { // A check covers only a batch's last simulation, so for now each is a batch of its own.
		s.batchSize = 1
	}
	begun := warm.done // how many simulations the runner has begun
	if warm.err != nil {
		begun++
	}
	last := tasks[begun-1]

	switch {
	case wasUnused: // A first batch has only one simulation, which had a clean start.
		a.first = j.argumentsOf(last)
		return true
	case isFirstChange && begun > 1:
		// Any of them may have been affected. They are done again, and checked one by one.
		return false
	case j.client.trial.NeverRepeats || j.behaviour.neverRepeats.Load():
		// No check can show anything, so a cache is trusted and any other change is not.
		if a.worst == runner.Changed {
			j.behaviour.needsCleanStarts.Store(true)
		}
	case j.options.IsCompared && warm.err == nil && j.program.CheckTime(j.client) > checkAllowance:
		// The trial makes its own comparisons. Each of our checks may have to fill a slow cache anew, and would do so
		// again in each of the trial's processes.
	case a.isDue(warm, j.argumentsOf(last)):
		// A session that holds something, such as a GPU, is ended so that the clean start can have it. After the check,
		// passOn leaves its audit to the next session.
		passOn := j.makeWayForCheck(s)
		defer passOn()
		return j.agreesWithCleanStart(ctx, a, last, warm)
	}
	// Another slot may have found out meanwhile that the function keeps state.
	return !j.behaviour.needsCleanStarts.Load()
}

// makesAllChecks reports whether the job checks each warm simulation that the audit asks for.
func (j *job) makesAllChecks() bool {
	return !j.isTrial() && !j.client.trial.NeverRepeats && !j.behaviour.neverRepeats.Load()
}

// hasWritten reports whether simulations have changed the session's files. A look at those takes longer than a quick
// simulation does, so the workspace skips some looks. But a cell's first batch is the likeliest to write something
// new, and is always followed by a look.
func (s *session) hasWritten(c *Client) bool {
	const mostClients = 200 // In a sweep over very many cells, those looks would add up too.
	if s.clientsSeen[c] || len(s.clientsSeen) >= mostClients {
		return s.workspace.IsWritten()
	}
	if s.clientsSeen == nil {
		s.clientsSeen = map[*Client]bool{}
	}
	s.clientsSeen[c] = true
	return s.workspace.IsWrittenNow()
}

// agreesWithCleanStart does the last simulation of a warm batch again from a clean start, and reports whether the
// batch may count. It turns clean starts on if the two differ, or if clean starts cost little.
func (j *job) agreesWithCleanStart(ctx context.Context, a *audit, last task.Task, warm outcome) bool {
	began := time.Now()
	clean := j.answerFromCleanStart(ctx, last)
	took := time.Since(began)
	a.recordCheck(warm, j.argumentsOf(last), took)
	j.behaviour.checkTime.Add(int64(took))

	if ctx.Err() != nil {
		return false
	}
	if slices.Equal(clean, warm.LastAnswer) {
		if a.favoursCleanStarts() || j.behaviour.files.noteCheck(a, j.argumentsOf(last)) {
			j.behaviour.needsCleanStarts.Store(true)
		}
		return true
	}
	// If two clean starts differ as well, the function ignores its seed, and its cache is not to blame.
	if a.worst == runner.Filled && !slices.Equal(clean, j.answerFromCleanStart(ctx, last)) {
		j.behaviour.neverRepeats.Store(true)
		return true
	}
	j.behaviour.needsCleanStarts.Store(true)
	return false
}

// answerFromCleanStart returns a runner's answer about one simulation, or nil if it gives none. It stores no outputs.
func (j *job) answerFromCleanStart(ctx context.Context, t task.Task) []string {
	for {
		result := j.simulateClean(ctx, t, manner{isCheck: true})
		// Each workspace that follows an outgrown one has more of the user's files, so this loop ends.
		if !errors.Is(result.err, workspace.ErrOutgrown) {
			return result.LastAnswer
		}
	}
}

// argumentsOf returns what tells a task's arguments from those of another: its cell, and the values that vary from call
// to call. The audit takes them into account in choosing what to check.
func (j *job) argumentsOf(t task.Task) arguments {
	return arguments{client: j.client, varying: string(j.client.Arguments.AppendVarying(nil, t.Call))}
}
