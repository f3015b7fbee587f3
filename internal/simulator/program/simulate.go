package program

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/retry"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// Options change how a call is made, for the sake of a trial. A study's own calls have the zero value.
type Options struct {
	// Watch is shown every output. A call that has one counts as part of a trial: it gives no notices, its failures
	// are never turned into missing outputs, and its retries do not pause.
	Watch output.Watch
	// IsTrial makes a call without a Watch count as part of a trial too. It then stores its series as a run's does.
	IsTrial bool
	// IsCompared tells that the caller compares the results by itself, so that fewer checks of state are needed.
	IsCompared bool
	// InNewProcess makes the call's first simulation the first of its process.
	InNewProcess bool
	// Draws, unless it is 0, replaces the client's number of draws for a plain program.
	Draws int
	// SeedWord, unless it is empty, takes the place of a plain program's seed.
	SeedWord string
}

// A job is one use of [Program.Simulate]. One goroutine works on it.
type job struct {
	program *Program
	client  *Client
	// The behaviour is what this process has learnt about the simulator, such as that it needs clean starts.
	behaviour *behaviour
	options   Options
	// out receives the outputs of the attempt that is under way.
	out output.Writer
	leftovers
}

func (j *job) kind() launch.Kind { return j.program.launch.Kind }

func (j *job) timeout() time.Duration { return j.client.timeout() }

func (j *job) isTrial() bool { return j.options.Watch != nil || j.options.IsTrial }

// Simulate makes the calls in order, and returns how many succeeded. It stops at the first simulation that fails
// although it was tried again, and returns a [part.Failure] for that one.
func (p *Program) Simulate(ctx context.Context, c *Client, calls []part.Call, options Options) (int, error) {
	j := &job{
		program: p, client: c, behaviour: p.behaviourFor(c), options: options,
		out: output.Writer{Table: c.Outputs},
	}
	// The processes that simulate under this context note their peak memory in the client.
	ctx = process.WithPeak(ctx, &c.Memory)
	began := time.Now()
	// The time is at least 1, because 0 means that no call has been timed.
	defer func() { c.callTime.Store(max(1, int64(time.Since(began))/int64(len(calls)))) }()

	if p.launch.Kind == launch.Protocol {
		return j.run(ctx, task.PerCall(calls), len(calls))
	}
	if c.Outputs.Gradients == nil { // The simulator has no way to give gradients.
		for k := range calls {
			calls[k].Gradients = nil
		}
	}
	done, err := j.run(ctx, task.PerSimulation(calls), len(calls))
	// A function that has had no trial may turn out to give no gradients. Its slopes are then all NaN.
	isGiven := func(slope float64) bool { return !math.IsNaN(slope) }
	for k := range done {
		if c.Model.Gradient != part.Pathwise && !slices.ContainsFunc(calls[k].Gradients, isGiven) {
			calls[k].Gradients = nil
		}
	}
	return done, err
}

// run makes attempts until all the tasks of so many calls are done, or one has failed for good.
// It returns how many of the calls succeeded.
func (j *job) run(ctx context.Context, tasks []task.Task, calls int) (int, error) {
	const longAttempt = 10 * time.Second
	policy := &j.program.retries
	untried := retry.Tries{Limit: j.client.Retries, InTrial: j.isTrial()}
	tries := untried // of the first task that is left
	for len(tasks) > 0 {
		began := time.Now()
		done, err := j.attempt(ctx, tasks, tries.WantsNewSession())
		// Some solvers answer a signal with what they have so far, and a batch system may signal them before us.
		// A long simulation is the likeliest to meet that, and can spare a hundredth of its time to rule it out.
		if took := time.Since(began); took > longAttempt {
			policy.Stop.AwaitLateSignal(ctx, took/100)
		}
		// A signal to stop may have reached the simulator too, so nothing of this attempt counts.
		if policy.Stop.Interrupted(ctx, began) {
			done, err = 0, retry.ErrInterrupted
		}
		if done > 0 {
			tasks = tasks[done:]
			tries = untried
			j.leftovers = leftovers{log: j.log} // If there is an error, the log is that of the next task.
		}
		if err == nil {
			continue
		}

		failed := tasks[0]
		// Prepare returns nil, after any pause, if the task is to be tried again.
		err = policy.Prepare(ctx, &tries, err)
		// A failure that is stored must not be the work of a shutdown. A trial stores none, and nor does a fault of
		// this machine.
		wouldBeStored := err != nil && !j.isTrial() && !errors.Is(err, part.ErrUnavailable)
		if wouldBeStored && policy.CameOfStop(ctx, began, err) {
			err = nil
		}
		if err != nil || ctx.Err() != nil {
			err = j.storeFailure(ctx, failed, err)
		}
		switch {
		case ctx.Err() != nil:
			return failed.Index, ctx.Err()
		case err == nil: // The task is tried again.
		case j.countsAsMissing(err):
			// The task's outputs all become missing. It is not tried again, so its restart files can go.
			failed.Blank()
			if j.kind() == launch.Protocol {
				clear(failed.Gradients())
			} else {
				failed.BlankGradients()
			}
			if j.saver != nil {
				j.saver.MarkSpent(ctx)
			}
			tasks = tasks[1:]
			tries = untried
			j.leftovers = leftovers{}
		default:
			return failed.Index, &part.Failure{Seed: failed.Seed(), Err: err}
		}
	}
	return calls, nil
}

// countsAsMissing reports whether a task that ends with this error counts as one whose outputs are all missing.
// Only the simulation's own failures do. A mistake would make every output missing, and so is always reported.
func (j *job) countsAsMissing(err error) bool {
	isSimulations := fault.Is[fault.Transient](err) || fault.Is[fault.Refusal](err) || fault.Is[fault.NotFound](err)
	return isSimulations && j.client.MissingOnFailure && !j.isTrial()
}

// attempt does the first few tasks in one session. It returns how many succeeded, and any error of the next one.
// It may return 0 without an error, if it has found that the tasks must be done in another way.
func (j *job) attempt(ctx context.Context, tasks []task.Task, inNewSession bool) (done int, _ error) {
	// Once the cell has shown a frozen seed, each of its simulations fails.
	if err := j.client.Seeds.Err(); err != nil {
		return 0, err
	}
	if j.options.Watch != nil {
		// The trial must not see the outputs of simulations that turn out not to count.
		var held heldOutputs
		j.out.Watch = held.add
		defer func() {
			if done > 0 {
				held.showTo(j.options.Watch)
			}
		}()
	}
	// No more callers may simulate at once than there are slots.
	if err := j.program.takeTurn(ctx); err != nil {
		return 0, err
	}
	defer j.program.endTurn()

	var result outcome
	j.log = ""
	switch {
	// A function whose files are kept or restarted from needs a process and a folder for each simulation.
	case j.kind().IsFunction() && j.client.leavesFiles():
		result = j.simulateApart(ctx, tasks[0])
	case j.program.StartsClean(j.client):
		result = j.simulateClean(ctx, tasks[0], manner{inNewSession: inNewSession})
	default:
		result = j.simulateWarmOrClean(ctx, tasks, inNewSession)
	}
	// The marks of the generators go to the watch for a frozen seed.
	if err := j.client.Seeds.Add(result.Marks); err != nil {
		return 0, err
	}
	return result.done, result.err
}

// heldOutputs are outputs that a trial is not shown yet.
type heldOutputs struct {
	columns []string
	values  []float64
}

func (h *heldOutputs) add(column string, value float64) {
	h.columns = append(h.columns, column)
	h.values = append(h.values, value)
}

func (h *heldOutputs) showTo(watch output.Watch) {
	for i, column := range h.columns {
		watch(column, h.values[i])
	}
}
