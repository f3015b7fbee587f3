package simulator

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// A task is what a program is asked for, and tried again on, as a whole:
// one simulation, or for the protocol all those of a call.
type task struct {
	call  *part.Call
	index int // of the call among those asked for
	// Its simulations are from first up to end.
	first, end int
}

func (t task) seed() uint32 { return t.call.Seed(t.first) }

// blank makes all the task's outputs missing.
func (t task) blank() {
	width := len(t.call.Outputs) / len(t.call.Values)
	for _, results := range [2][]float64{t.call.Values[t.first:t.end], t.call.Outputs[t.first*width : t.end*width]} {
		for i := range results {
			results[i] = math.NaN()
		}
	}
}

// A mishap is the error of a simulation that may go otherwise when it is tried again: a crash, an exception or silence.
type mishap struct{ error }

func (m mishap) Unwrap() error { return m.error }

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
	for failures := 0; len(tasks) > 0; {
		done, err := p.attempt(ctx, m, tasks)
		if err == nil {
			break
		}
		if done > 0 {
			failures = 0
		}
		failures++
		tasks = tasks[done:]
		failed := tasks[0]
		_, isMishap := errors.AsType[mishap](err)
		_, isRefusal := errors.AsType[refusal](err)
		switch {
		case ctx.Err() != nil:
			return failed.index, ctx.Err()
		case isMishap && failures <= m.retries:
		case (isMishap || isRefusal) && m.missingOnFailure && m.watch == nil:
			failed.blank()
			clear(failed.call.Gradients)
			tasks = tasks[1:]
			failures = 0
		default:
			return failed.index, &part.Failure{Seed: failed.seed(), Err: err}
		}
	}
	return len(calls), nil
}

// attempt does tasks in order until one fails, and returns how many it did.
func (p *program) attempt(ctx context.Context, m *Simulator, tasks []task) (done int, err error) {
	if p.launch.kind == plain {
		for done < len(tasks) {
			if err := p.runPlain(ctx, m, tasks[done]); err != nil {
				return done, err
			}
			done++
		}
		return done, nil
	}
	err = p.withProcess(ctx, m, func(own *process) error {
		if p.launch.kind == protocol {
			done, err = own.askProtocol(ctx, m, tasks)
		} else {
			done, err = own.askFunction(ctx, m, p.launch.kind, tasks)
		}
		return err
	})
	return done, err
}

// patience returns how long one simulation may take.
func (m *Simulator) patience(k kind) time.Duration {
	if k == protocol { // whose commonest fault, an answer that is not flushed, should not take long to show
		return cmp.Or(m.timeout, 5*time.Minute)
	}
	return cmp.Or(m.timeout, time.Hour)
}
