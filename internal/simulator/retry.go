package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A task is what a program is asked for, and tried again on, as a whole:
// one simulation, or for the protocol all those of a call.
type task struct {
	call  *part.Call
	index int // of the call among those asked for
	// Its simulations are from first up to end.
	first, end int
	// draws is the length of a plain program's files of draws, or 0 for the usual one.
	draws int
}

func (t task) seed() uint32 { return t.call.Seed(t.first) }

// blank makes all the task's outputs missing.
func (t task) blank() {
	series := len(t.call.Series) / len(t.call.Values)
	for i := t.first * series; i < t.end*series; i++ {
		t.call.Series[i] = part.AbsentSeries
	}
	width := len(t.call.Outputs) / len(t.call.Values)
	for _, results := range [2][]float64{t.call.Values[t.first:t.end], t.call.Outputs[t.first*width : t.end*width]} {
		for i := range results {
			results[i] = math.NaN()
		}
	}
}

func (p *program) tasks(calls []part.Call) []task {
	tasks := make([]task, 0, len(calls))
	for k := range calls {
		c := &calls[k]
		if p.launch.kind == protocol {
			tasks = append(tasks, task{call: c, index: k, end: len(c.Values)})
			continue
		}
		c.Gradients = nil
		for i := range c.Values {
			tasks = append(tasks, task{call: c, index: k, first: i, end: i + 1})
		}
	}
	return tasks
}

// simulate makes calls in order, and returns how many succeeded.
func (p *program) simulate(ctx context.Context, m *Simulator, calls []part.Call) (int, error) {
	tasks := p.tasks(calls)
	var tries retries // of the first task
	for len(tasks) > 0 {
		began := time.Now()
		done, err := p.attempt(ctx, m, tasks, tries.fresh)
		if p.programs.stop.interrupted(ctx, began) {
			done, err = 0, errInterrupted
		}
		tasks = tasks[done:]
		if done > 0 {
			tries = retries{}
		}
		if err == nil {
			continue
		}
		failed := tasks[0]
		err = p.prepareRetry(ctx, m, &tries, err)
		// Neither a trial nor a fault of the machine leaves anything in the store.
		isStored := err != nil && m.watch == nil && !errors.Is(err, part.ErrUnavailable)
		if isStored && p.isStopping(ctx, began, err) {
			err = nil
		}
		_, isMishap := errors.AsType[mishap](err)
		_, isRefusal := errors.AsType[refusal](err)
		switch {
		case ctx.Err() != nil:
			return failed.index, ctx.Err()
		case err == nil:
		case (isMishap || isRefusal) && m.missingOnFailure && m.watch == nil:
			failed.blank()
			clear(failed.call.Gradients)
			tasks = tasks[1:]
			tries = retries{}
		default:
			return failed.index, &part.Failure{Seed: failed.seed(), Err: err}
		}
	}
	return len(calls), nil
}

// retries are those of one task.
type retries struct {
	counted int  // against model.retries
	free    int  // after what was surely not the simulation's fault
	fresh   bool // the latest has a fresh session
}

// The pauses before a task's retries grow fourfold from the first to the longest.
const (
	firstPause   = 250 * time.Millisecond
	longestPause = 2 * time.Second
)

// prepareRetry returns nil once a task that met an error should be tried again, or else the error that it ends with.
func (p *program) prepareRetry(ctx context.Context, m *Simulator, tries *retries, err error) error {
	const mostFree = 3
	_, isSpoiled := errors.AsType[spoiled](err)
	_, isMishap := errors.AsType[mishap](err)
	_, isRefusal := errors.AsType[refusal](err)
	_, isLoadFailure := errors.AsType[loadFailure](err)
	inTrial := m.watch != nil
	// A function that loaded for its trial and does not load now has met a fault of this machine.
	isOfMachine := isLoadFailure && !inTrial
	if isMishap || isRefusal {
		isOfMachine = isOfMachine || machineFull.MatchString(err.Error())
	}
	switch {
	case errors.Is(err, errInterrupted):
		return nil
	case errors.Is(err, workspace.ErrOutgrown): // each new workspace has more, so this cannot go on for ever
		return nil
	case tries.free < mostFree && signalled.MatchString(err.Error()) && !p.counted.has(err):
		tries.free++
		tries.fresh = true
		pause(ctx, firstPause) // in which our own signal may come
		return nil
	case isSpoiled && tries.free < mostFree, isMishap && !tries.fresh && processFull.MatchString(err.Error()):
		tries.free++
		tries.fresh = true
		return nil
	case isSpoiled, errors.Is(err, part.ErrUnavailable):
		return ofMachine(err)
	case (isMishap || isRefusal) && notInstalled.MatchString(err.Error()):
		return ofMachine(fmt.Errorf("%w; install what %s lacks", err, p.command[0]))
	case (isMishap || isOfMachine) && tries.counted < m.retries:
		tries.counted++
		tries.fresh = !inTrial && !p.lasting.has(err)
		if tries.fresh {
			pause(ctx, min(firstPause<<(2*min(tries.counted-1, 2)), longestPause))
		}
		return nil
	case isOfMachine:
		return ofMachine(err)
	case isMishap && tries.fresh:
		p.lasting.add(err)
	}
	return err
}

// attempt does the first few tasks in order, or stops at one that fails. It returns how many it did.
// That may be none without any error, if it has found that they must be done in another way.
func (p *program) attempt(ctx context.Context, m *Simulator, tasks []task, fresh bool) (done int, err error) {
	if m.watch != nil {
		release := m.holdBackOutputs()
		defer func() { release(done > 0) }()
	}
	if frozen := m.seeds.refusal(); frozen != nil {
		return 0, frozen
	}
	var b batch
	err = p.inTurn(ctx, func() error {
		if p.startsClean(m) {
			b = p.askClean(ctx, m, tasks, fresh, false)
		} else {
			b = p.askWarm(ctx, m, tasks, fresh)
		}
		return b.err
	})
	if frozen := m.seeds.add(b.marks); frozen != nil {
		return 0, frozen
	}
	return b.done, err
}

// A batch is how the tasks went that a session was asked for at once.
type batch struct {
	done int
	err  error // of the task after those
	took time.Duration
	report
}

// portionTime is about how long a process is left to itself, before its files and its memory are looked at again.
const portionTime = 50 * time.Millisecond

// ask does the first few tasks. None counts if the session's files then turn out unsound.
func (s *session) ask(ctx context.Context, m *Simulator, tasks []task, how manner) batch {
	b := s.askUnchecked(ctx, m, tasks, how)
	if unsound := s.checkFiles(b.err); unsound != nil {
		s.retire()
		return batch{err: unsound}
	}
	return b
}

func (s *session) askUnchecked(ctx context.Context, m *Simulator, tasks []task, how manner) (b batch) {
	own, k := s.process, s.program.launch.kind
	if k == plain {
		if err := s.runWithEnoughDraws(ctx, m, tasks[0]); err != nil {
			return batch{err: err}
		}
		return batch{done: 1}
	}
	if how.forks {
		if err := s.files.Restore(ctx); err != nil {
			return batch{err: err}
		}
	}
	tasks = tasks[:min(len(tasks), own.portion)]
	own.isUsed = true
	began := time.Now()
	if k == protocol {
		b.done, b.err = own.askProtocol(ctx, m, tasks)
	} else {
		b.done, b.err = own.askFunction(ctx, m, k, tasks, how)
		b.report = own.report
	}
	b.took = time.Since(began)
	each := max(b.took/time.Duration(max(b.done, 1)), 1)
	own.portion = max(min(int(portionTime/each), 4*own.portion), 1)
	return b
}

// patience returns how long one simulation may take.
func (m *Simulator) patience(k kind) time.Duration {
	if k == protocol { // whose commonest fault, an answer that is not flushed, should not take long to show
		return cmp.Or(m.timeout, 5*time.Minute)
	}
	return cmp.Or(m.timeout, time.Hour)
}
