// Package retry decides whether a task that has failed is tried again, and whether its error is the simulation's own
// or this machine's. It also keeps the errors that come of a shutdown from being counted (stop.go).
package retry

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Policy decides about the failures of one program. Several goroutines may use it at once.
type Policy struct {
	// Program is the path of the program or interpreter, for messages.
	Program string
	// Stop tells whether this process is being shut down; see stop.go.
	Stop *StopWatcher

	// persistent has the errors that came again after every pause, and in every new session. They are the model's own.
	// A model that fails on one seed in ten would spend all its time on such retries, so these get quick ones only.
	persistent recentErrors
	// counted has the errors that have failed a run, or made a simulation's outputs missing.
	counted recentErrors
}

// Tries are the attempts at one task.
type Tries struct {
	// Limit is the study's model.retries.
	Limit int
	// InTrial tells that the task is part of a trial, for which a user is waiting.
	InTrial bool

	counted int  // the retries that count against Limit
	free    int  // the retries after what was surely not the simulation's fault
	renews  bool // whether the next attempt is to have a new session
}

// WantsNewSession reports whether the next attempt should have a new process and a new workspace.
func (t *Tries) WantsNewSession() bool { return t.renews }

// ErrFallsBack takes the place of a failure that may be due to the simulation's latest restart files, and so to its
// having been stopped. The next attempt starts from the files before those.
var ErrFallsBack = errors.New("a simulation has failed straight from its latest restart files")

// mostFree bounds the retries that do not count against model.retries.
const mostFree = 3

// pauses are the waits before a task's first, second and any later retry. They give a fault such as a busy licence
// server the time to pass.
var pauses = [...]time.Duration{250 * time.Millisecond, time.Second, 2 * time.Second}

var (
	// machineFull matches what the C library says when the whole machine has run out of something.
	machineFull = regexp.MustCompile(
		`No space left on device|Disk quota exceeded|Read-only file system|Too many open files in system`)
	// processFull matches what Python and R say in a process that has leaked files, memory or threads.
	processFull = regexp.MustCompile(
		`Too many open files|connections are in use|MemoryError|[Cc]annot allocate|can't start new thread`)
)

// Prepare takes the error of an attempt. If the task should be tried again, it makes any pause that is due, and returns
// nil. Otherwise it returns the error that the task ends with.
func (p *Policy) Prepare(ctx context.Context, tries *Tries, err error) error {
	if tries.InTrial && errors.Is(err, fault.ErrTimeout) { // The user would have to wait that long again.
		return err
	}
	if p.prepareFreeRetry(ctx, tries, err) {
		return nil
	}
	// A transient error is a crash, an exception or a timeout. A refusal is an orderly answer without values, which the
	// program would give again. A workspace is spoiled if one of the study's files has changed or gone in it.
	isTransient := fault.Is[fault.Transient](err)
	isFromSimulator := isTransient || fault.Is[fault.Refusal](err)

	// What this machine lacks, no retry will bring. Another worker may have it.
	if fault.Is[fault.Spoiled](err) || errors.Is(err, part.ErrUnavailable) {
		return fault.OfMachine(err)
	}
	if isFromSimulator && fault.SaysNotInstalled(err.Error()) {
		return fault.OfMachine(fmt.Errorf("%w; install what %s lacks", err, p.Program))
	}

	// Other faults of the machine may pass. A function that loaded for its trial, and does not load now, has met one.
	failsToLoadNow := fault.Is[fault.LoadFailure](err) && !tries.InTrial
	isOfMachine := failsToLoadNow || isFromSimulator && machineFull.MatchString(err.Error())
	if (isTransient || isOfMachine) && tries.counted < tries.Limit {
		tries.renews = !tries.InTrial && !p.persistent.has(err)
		if tries.renews {
			pause(ctx, pauses[min(tries.counted, len(pauses)-1)])
		}
		tries.counted++
		return nil
	}
	if isOfMachine {
		return fault.OfMachine(err)
	}
	// The error has outlasted the pauses and the new sessions, so it is remembered as the model's own.
	if isTransient && tries.renews {
		p.persistent.add(err)
	}
	return err
}

// prepareFreeRetry reports whether an error is surely not the simulation's fault, so that the task is tried again
// without using up one of model.retries.
func (p *Policy) prepareFreeRetry(ctx context.Context, tries *Tries, err error) bool {
	// None of these needs a bound. An interruption soon ends the context, each workspace that follows an outgrown one
	// has more of the user's files, and an attempt that has fallen back does not do so again.
	if errors.Is(err, ErrInterrupted) || errors.Is(err, workspace.ErrOutgrown) || errors.Is(err, ErrFallsBack) {
		return true
	}
	hasFreeLeft := tries.free < mostFree
	switch {
	// The simulator says that it was asked to stop, as by a shutdown. That excuse ends once the error has counted.
	case hasFreeLeft && signalled.MatchString(err.Error()) && !p.counted.has(err):
		pause(ctx, pauses[0]) // Our own signal may come meanwhile.
	case hasFreeLeft && fault.Is[fault.Spoiled](err):
	case !tries.renews && fault.Is[fault.Transient](err) && processFull.MatchString(err.Error()):
		// The leak may be that of earlier simulations. If it happens in a new process too, it is this simulation's own.
	default:
		return false
	}
	tries.free++
	tries.renews = true
	return true
}

// pause waits for some time, or until ctx ends.
func pause(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}
