package runner

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// A Batch is the simulations that a runner is asked for at once. It is sent as one line:
//
//	{"parameters": {…}, "calls": [{"variables": {…}, "inputs": {…}, "seeds": […]}, …]}
//
// The object has a further member for each of the options below that is set. For each simulation in turn, the runner
// answers with these messages:
//
//	marks    the marks of the simulation's generators, if they were asked for and it has any; see package seeds
//	state    how the function's state has changed, if it has. This comes only before the batch's last message.
//	outputs  paths and values in turn; see package output
//	error    what went wrong. This takes the place of outputs, and ends the batch.
type Batch struct {
	Arguments *argument.Set
	// Tasks each have one simulation.
	Tasks []task.Task

	// Fork makes each simulation in a fork of the runner's process, which so stays as it was loaded.
	Fork bool
	// Marked is how many simulations, from the first, report their marks.
	Marked int
	// IsTrial makes those marks include the language's global generators, even if the function has not seeded them.
	IsTrial bool
	// IsNewCell tells that the batch before was of another cell, so a thorough look at the function's state is due.
	IsNewCell bool
	// ForceTwister makes R use the Mersenne Twister whatever the model has chosen, as it does in some stored studies.
	ForceTwister bool
}

// AppendJSON appends the batch's object.
func (b *Batch) AppendJSON(line []byte) []byte {
	line = append(line, `{"parameters":`...)
	if b.Arguments.Parameters == nil {
		line = append(line, "{}"...)
	} else {
		line = append(line, b.Arguments.Parameters...)
	}

	// Consecutive simulations with the same arguments share one entry of calls, since the inputs may be large tables.
	line = append(line, `,"calls":[`...)
	for i, t := range b.Tasks {
		switch {
		case i == 0:
			line = b.openCall(line, t.Call)
		case haveSameArguments(b.Tasks[i-1].Call, t.Call):
			line = append(line, ',')
		default:
			line = b.openCall(append(line, "]},"...), t.Call)
		}
		line = strconv.AppendUint(line, uint64(t.Seed()), 10)
	}
	line = append(line, "]}]"...)

	line = appendOption(line, "fork", b.Fork)
	line = appendOption(line, "trial", b.IsTrial)
	line = appendOption(line, "new", b.IsNewCell)
	line = appendOption(line, "twister", b.ForceTwister)
	if b.Marked > 0 {
		line = strconv.AppendInt(append(line, `,"marked":`...), int64(b.Marked), 10)
	}
	return append(line, '}')
}

// haveSameArguments reports whether two calls differ only in their seeds. Conditions are assumed to differ. Those are
// the values that a calibration gives the simulator for one observed case.
func haveSameArguments(previous, c *part.Call) bool {
	return slices.Equal(previous.X, c.X) && slices.Equal(previous.Theta, c.Theta) && c.Conditions == nil
}

// openCall appends an entry of calls, up to the opening bracket of its seeds.
func (b *Batch) openCall(line []byte, c *part.Call) []byte {
	// The varying arguments are those that may differ from call to call. The inputs are their distributions at the
	// call's θ.
	line = b.Arguments.AppendVarying(append(line, `{"variables":`...), c)
	line = argument.AppendInputs(append(line, `,"inputs":`...), b.Arguments.Model.Samplers, c.Theta)
	return append(line, `,"seeds":[`...)
}

func appendOption(line []byte, name string, isSet bool) []byte {
	if !isSet {
		return line
	}
	return append(line, `,"`+name+`":true`...)
}

// A StateChange is what a runner finds when it looks, after a batch, at all that the function can reach: its globals,
// closures, default arguments and so on. Each value is worse than the one before.
type StateChange int

const (
	// Unchanged tells that all is as it was before the batch.
	Unchanged StateChange = iota
	// Filled tells that something was added, or set for the first time. A cache does that, and is harmless unless its
	// key is wrong.
	Filled
	// Changed tells of anything else, such as a list that has grown or a setting that was overwritten.
	Changed
)

var stateChanges = map[string]StateChange{"filled": Filled, "changed": Changed}

// A Report is what a runner has told of a batch, besides the outputs.
type Report struct {
	State StateChange
	Marks []seeds.Report
	// LastAnswer is the message that ended the batch, in a form that is equal for equal results. It is nil if the
	// batch broke off without one.
	LastAnswer []string
}

// Simulate has the runner do a batch, and passes each simulation's outputs to store. It returns how many simulations
// succeeded, and the error of the next one. Timeout is for one simulation.
func (r *Runner) Simulate(
	ctx context.Context, b *Batch, timeout time.Duration, store func(t task.Task, fields []string) error,
) (done int, report Report, _ error) {
	r.request = b.AppendJSON(r.request[:0])
	if r.language == launch.R { // R has no JSON parser of its own.
		r.request = translateToR(r.request)
	}
	r.request = append(r.request, '\n')
	// The watchdog stops a runner that takes too long. Allow, below, starts its time anew for each simulation.
	watchdog := r.Watch(ctx, timeout)
	defer watchdog.Stop()
	waitUntilSent := r.Send(r.request)
	defer waitUntilSent()

	var answer message
	for i, t := range b.Tasks {
		var marks []string
		var err error
		answer, marks, err = r.readSimulation(&report)
		if err != nil {
			return i, report, r.Fail(ctx, err, watchdog)
		}
		if answer.name() != "outputs" {
			// An error's words may differ from one process to the next, so they are not compared.
			report.LastAnswer = []string{answer.name()}
			return i, report, fault.Transient{Err: errors.New(r.reportError(answer))}
		}
		if err := store(t, answer.fields()); err != nil {
			r.Close() // The rest of its answers would be taken for those of the next batch.
			return i, report, err
		}
		if i < b.Marked {
			report.Marks = append(report.Marks, seeds.Report{Seed: t.Seed(), Marks: marks})
		}
		watchdog.Allow(timeout)
	}
	// A warm simulation is checked by comparing this answer with that of a clean start.
	report.LastAnswer = answer
	return len(b.Tasks), report, nil
}

// readSimulation reads the messages about one simulation, up to its outputs or its error, which it returns as the
// answer. It notes any change of state in the report.
func (r *Runner) readSimulation(report *Report) (answer message, marks []string, _ error) {
	for {
		m, err := r.readMessage()
		if err != nil {
			return nil, nil, err
		}
		switch m.name() {
		case "marks":
			marks = m.fields()
		case "state":
			report.State = stateChanges[m.last()]
		default:
			return m, marks, nil
		}
	}
}
