package program

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/retry"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/text"
)

// An attendant looks after one attempt at a simulation that has a process to itself. It starts that process with any
// restart files, stores those while it runs, and afterwards stores the kept files and the log.
//
// Every simulation of a plain program has one. That of a function has one only if the study has keep or restart.
type attendant struct {
	job   *job
	task  task.Task
	began time.Time

	// These are set by start.
	process *process.Process
	dir     string          // the process's working folder
	before  artifact.Files  // what a function's folder already had that model.keep matches
	saver   *artifact.Saver // nil unless restart files are stored
}

func (j *job) newAttendant(t task.Task) *attendant {
	return &attendant{job: j, task: t, began: time.Now()}
}

// simulateApart does one task of a function in a process and a workspace of its own. What the function prints and
// writes there is then that simulation's alone, and a signal to stop reaches the function itself.
func (j *job) simulateApart(ctx context.Context, t task.Task) outcome {
	if err := j.checkNoRestartAtHome(); err != nil {
		return outcome{err: err}
	}
	a := j.newAttendant(t)
	s, err := j.program.beginSession(ctx, j.client, a.starter(ctx))
	if err != nil {
		a.dismissSaver(ctx)
		return outcome{err: err}
	}
	defer s.Retire()
	a.watch(ctx)
	// The empty manner asks for nothing special, since a new process is a clean start already.
	result := j.askProcess(ctx, s, []task.Task{t}, manner{})
	a.stopLooking()
	s.process.Retire() // A file that the function has left open is written out only now.
	if err := a.end(ctx, s, result.err); err != nil {
		return outcome{err: err}
	}
	return result
}

// checkNoRestartAtHome refuses a function whose folder has a restart file, as a call by hand may have left. A function
// runs in a copy of that folder.
func (j *job) checkNoRestartAtHome() error {
	left := artifact.Find(j.program.home(j.client), j.client.Restart.Files).Names()
	if len(left) == 0 {
		return nil
	}
	const problem = "the study's folder has %s, which model.restart.files names, so every simulation would go on " +
		"from it; remove it"
	// After the trial, the file may lie only on this worker, so the mistake fails no run and leaves the work to others.
	return &fault.Mistake{Err: fmt.Errorf(problem, text.Printable(left[0])), OfMachine: !j.isTrial()}
}

// starter returns the function that starts the simulation's process.
func (a *attendant) starter(ctx context.Context) process.Starter {
	return func(setup process.Setup) (_ *process.Process, err error) {
		j, c := a.job, a.job.client
		a.dir = setup.Dir
		// A function's folder is a copy of the user's, whose own files must not be kept as if it had written them.
		if j.kind().IsFunction() {
			a.before = artifact.Find(a.dir, c.Keep)
		}
		// A trial or a replay stores nothing, and so gets no saver. Spare is the saver's own scratch folder.
		if c.Restart.Files != nil && j.storesArtifacts() {
			a.saver = &artifact.Saver{
				Restart: c.Restart, Store: c.Artifacts, ID: j.identify(a.task),
				Dir: a.dir, Spare: filepath.Join(setup.Workspace.Path, "restart"), Tell: j.program.host.Tell,
			}
			// This fetches what an earlier attempt has stored. With fallsBack it passes over the latest generation.
			if err := a.saver.Restore(ctx, j.fallsBack); err != nil {
				return nil, fault.OfMachine(fmt.Errorf("a simulation's restart files could not be fetched: %w", err))
			}
			setup.Grace, setup.BeforeSignal = c.Restart.Grace, func() { a.beforeSignal(ctx) }
		}
		a.process, err = process.Start(setup)
		if err == nil && !j.kind().IsFunction() { // A function has yet to be loaded, and may get another workspace.
			a.watch(ctx)
		}
		return a.process, err
	}
}

// watch begins to store restart files in the background, if the study has any.
func (a *attendant) watch(ctx context.Context) {
	if a.saver != nil {
		a.saver.HoldStill = a.process.HoldStill
		a.saver.Watch(ctx)
	}
}

// stopLooking makes the saver take no further files while the program runs. It is called once the program has answered.
func (a *attendant) stopLooking() {
	if a.saver != nil {
		a.saver.StopLooking()
	}
}

// beforeSignal has the saver look at the files of a program that is about to be stopped, and tells the operator why the
// stop may take a while.
func (a *attendant) beforeSignal(ctx context.Context) {
	a.saver.BeforeSignal()
	if errors.Is(ctx.Err(), context.Canceled) { // One that has run out of time gets no such grace.
		a.job.program.host.Tell(fmt.Sprintf(
			"Each simulation that is stopped has up to %s to write its restart files.", a.saver.Grace))
	}
}

// dismissSaver stops the storing of restart files, and leaves those that are stored.
func (a *attendant) dismissSaver(ctx context.Context) {
	if a.saver != nil {
		_ = a.saver.End(ctx, nil) // It stores nothing, and so cannot fail.
	}
}

// end is called when the process has been closed, with the simulation's error. It stores what the simulation has left,
// and returns the error with which the attempt ends.
func (a *attendant) end(ctx context.Context, s *session, failure error) error {
	j := a.job
	// The process was never started, so it has left nothing.
	if a.process == nil {
		return failure
	}
	a.stopLooking()
	// What the process printed is wanted for the log of a simulation that has failed, or that keeps files.
	if failure != nil || j.client.Keep != nil {
		j.noteLog(a.process)
	}
	if !j.client.leavesFiles() {
		return failure
	}
	// The simulation may have had the wrong input files, so no later attempt may go on from its restart files.
	if unsound := s.checkWorkspace(failure); unsound != nil {
		a.dismissSaver(ctx)
		if a.saver != nil && ctx.Err() == nil {
			unsound = errors.Join(unsound, a.saver.Discard(ctx))
		}
		defer s.Retire()
		return unsound
	}
	if a.wasStopped(ctx, failure) {
		return a.endStopped(ctx)
	}
	if err := a.storeKept(ctx, failure == nil); err != nil {
		return err
	}
	if a.saver == nil {
		return failure
	}
	// The job takes the saver, because only it knows whether a failed simulation is tried again.
	j.saver = a.saver
	// If the program has failed straight from its latest restart files, the next attempt gets those before them.
	j.fallsBack = failure != nil && a.saver.IsSuspect() && !fault.Is[*fault.Mistake](failure)
	if j.fallsBack {
		j.program.host.Tell("note: " + retry.ErrFallsBack.Error() + ", so it goes on from an earlier point")
		return retry.ErrFallsBack
	}
	if failure == nil {
		a.saver.MarkSpent(ctx)
	}
	return failure
}

// wasStopped reports whether the attempt may have ended because this process was asked to stop. If not, it dismisses
// the saver.
func (a *attendant) wasStopped(ctx context.Context, failure error) bool {
	stop := a.job.program.retries.Stop
	if a.saver != nil {
		// A program with restart files is meant to exit with 0 on a signal, so even an answer may be the work of one.
		// The wait for ours is kept to a fraction of a simulation that has succeeded.
		patience := time.Since(a.began) / 10
		if failure != nil {
			patience = time.Second
		}
		stop.AwaitLateSignal(ctx, patience)
	}
	if stop.Interrupted(ctx, a.began) || ctx.Err() != nil {
		return true
	}
	a.dismissSaver(ctx)
	return false
}

// endStopped stores the last restart files of a simulation that was stopped. Whatever it has answered is dropped.
func (a *attendant) endStopped(ctx context.Context) error {
	if a.saver != nil {
		// How the process took the signal helps the saver to judge whether the files that it left are whole.
		stop := artifact.Stop(a.process.Ending())
		if err := a.saver.End(ctx, &stop); err != nil {
			a.job.program.host.Tell("warning: a simulation's last restart files could not be stored: " + err.Error())
		}
	}
	return cmp.Or(ctx.Err(), retry.ErrInterrupted)
}

// The limits on the files that one simulation keeps.
const (
	mostKeptBytes = 20 << 30
	mostKeptFiles = 10_000
)

// storeKept stores the files of model.keep, and the log of a simulation that has succeeded. Those of one that has
// failed are kept too, since they may show why.
func (a *attendant) storeKept(ctx context.Context, hasSucceeded bool) error {
	j, c := a.job, a.job.client
	if c.Keep == nil {
		return nil
	}
	files := artifact.Find(a.dir, c.Keep).Since(a.before)
	if size := files.Bytes(); size > mostKeptBytes || len(files) > mostKeptFiles {
		return fault.Mistakef("model.keep matches %s with %.1f GiB in one simulation; the limit is %s and %d GiB",
			text.Count(len(files), "file"), float64(size)/(1<<30), text.Count(mostKeptFiles, "file"), mostKeptBytes>>30)
	}
	for _, entry := range c.Keep {
		if hasSucceeded && !files.HasMatch(entry) {
			j.program.host.Tell(fmt.Sprintf("note: a simulation left no file that matches %s of model.keep", entry))
		}
	}
	if !j.storesArtifacts() {
		return nil
	}
	// Persist waits out an outage of the store, since to give up would lose a simulation that may have taken hours.
	err := artifact.Persist(ctx, func() error {
		return c.Artifacts.SaveKept(ctx, j.identify(a.task), func(to io.Writer) error { return files.Pack(a.dir, to) })
	})
	if err != nil {
		return fault.OfMachine(fmt.Errorf("a simulation's kept files could not be stored: %w", err))
	}
	j.hasKept = true
	if !hasSucceeded { // Its log is stored only if no retry succeeds.
		return nil
	}
	return j.storeLog(ctx, a.task, nil)
}
