package program

import (
	"cmp"
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// A batch is the tasks that one session is asked for at once. Its files and its memory are checked after each batch.

// A manner says how a batch is to be done.
type manner struct {
	// inNewSession replaces the session that would have served.
	inNewSession bool
	// inFork makes each simulation in a fork of the runner's process.
	inFork bool
	// isCheck tells that the answer is only compared with an earlier one, so its outputs are not stored.
	isCheck bool
	// timeout, unless it is 0, replaces the client's.
	timeout time.Duration
}

// An outcome is how a batch went.
type outcome struct {
	done int   // how many tasks succeeded
	err  error // of the task after those
	took time.Duration
	// Report is empty unless the simulator is a function.
	runner.Report
}

// runBatch does the first few tasks in a session. None counts if the session's files then turn out to be unsound.
func (j *job) runBatch(ctx context.Context, s *session, tasks []task.Task, how manner) outcome {
	var result outcome
	// A plain program is started anew for each simulation, so its batch is a single task.
	if j.kind() == launch.Plain {
		if result.err = j.runPlainWithEnoughDraws(ctx, s, tasks[0]); result.err == nil {
			result.done = 1
		}
	} else {
		result = j.askProcess(ctx, s, tasks, how)
	}
	if s.workspace == nil { // The attendant has found the files unsound.
		return result
	}
	if err := s.checkWorkspace(result.err); err != nil {
		s.Retire()
		return outcome{err: err}
	}
	return result
}

// askProcess has a session's process do as many of the tasks as make a batch.
func (j *job) askProcess(ctx context.Context, s *session, tasks []task.Task, how manner) (result outcome) {
	if how.inFork { // A clean start needs clean files too.
		if err := s.workspace.Restore(ctx); err != nil {
			return outcome{err: err}
		}
	}
	tasks = tasks[:min(len(tasks), s.batchSize)]
	if s.hasSimulated { // The first log also has what the simulator printed as it was loaded.
		s.process.ClearTranscript()
	}
	s.hasSimulated = true
	began := time.Now()
	if j.kind() == launch.Protocol {
		result.done, result.err = s.conn.Simulate(ctx, tasks, &j.client.Arguments, j.out, j.timeout())
	} else {
		result.done, result.Report, result.err = j.askRunner(ctx, s, tasks, how)
	}
	result.took = time.Since(began)
	if result.err != nil {
		// What the process has printed becomes the log of the task that failed.
		j.noteLog(s.process)
	}
	s.batchSize = nextBatchSize(s.batchSize, result)
	return result
}

// nextBatchSize returns how many tasks a process should be asked for next. Large batches save round trips to a quick
// simulator. But a batch should be short, since nothing is checked until it ends.
func nextBatchSize(size int, last outcome) int {
	const (
		batchTime = 50 * time.Millisecond
		// mostGrowth is cautious, because a few quick simulations say little about the others.
		mostGrowth = 4
	)
	perTask := max(last.took/time.Duration(max(last.done, 1)), time.Nanosecond)
	return max(min(int(batchTime/perTask), mostGrowth*size), 1)
}

// askRunner has a session's runner do all the tasks.
func (j *job) askRunner(ctx context.Context, s *session, tasks []task.Task, how manner) (int, runner.Report, error) {
	c := j.client
	// Cells may differ in their arguments, so each is checked when the session turns to it.
	isNewCell := s.lastClient != c
	if isNewCell {
		if err := c.CheckSignature(s.runner.Signature); err != nil {
			return 0, runner.Report{}, err
		}
		s.lastClient = c
	}
	// In a trial, the marks also cover the language's global generators. For a new cell, the runner takes a thorough
	// look at the function's state. An unguarded study in R was begun with the Mersenne Twister, whatever generator its
	// model chose, and must go on with that.
	batch := runner.Batch{
		Arguments:    &c.Arguments,
		Tasks:        tasks,
		Fork:         how.inFork,
		Marked:       j.marksWanted(len(tasks), how),
		IsTrial:      j.isTrial(),
		IsNewCell:    isNewCell,
		ForceTwister: j.kind() == launch.R && c.trial.Unguarded,
	}
	// Only the trial's check of the gradients can tell which of two orders a list of them has.
	j.out.DoubtsOrder = c.trial.Skipped && !s.runner.Signature.KeepsOrderOf(c.Arguments.Variables)
	// A check must not overwrite the results that it is compared with.
	store := j.out.StoreFields
	if how.isCheck {
		store = func(task.Task, []string) error { return nil }
	}
	return s.runner.Simulate(ctx, &batch, cmp.Or(how.timeout, j.timeout()), store)
}

// marksWanted returns how many of a batch's simulations should report the marks of their generators.
func (j *job) marksWanted(simulations int, how manner) int {
	switch {
	// Marks only serve to find a frozen seed. With model.fixed_seed the user means to have one.
	case j.client.Model.FixedSeed || how.isCheck:
		return 0
	case how.inFork:
		// Marks cost nothing beside a fork. And a generator that was seeded as its module was loaded is frozen in
		// every fork, but may be drawn from only on rare occasions.
		return simulations
	}
	// A warm process gives marks only until the cell has been watched under enough seeds.
	return j.client.Seeds.Wanted(simulations)
}
