package baseline

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
)

// A Recorded is a simulation of a stored study's baseline, with the cell in which it can be done again.
type Recorded struct {
	probe.Target
	simulation record.Simulation
}

// RecordedIn returns the simulations of a stored study's baseline, each with a newly built cell that is ready to
// simulate. It leaves out any to which this release would give other arguments, as after a revision of an input model.
// A worker's gate repeats these simulations, and so does a submission that goes on with the study.
func RecordedIn(stored *record.Manifest, parsed *study.Study) iter.Seq[Recorded] {
	// A cell gets a new ID when its budget is raised, and the baseline may still have an earlier one.
	indices := map[string]int{} // of the cells, by every ID that they have had
	for i, c := range stored.Cells {
		indices[c.ID] = i
		for _, id := range c.FormerIDs {
			indices[id] = i
		}
	}
	return func(yield func(Recorded) bool) {
		for _, s := range stored.Simulator.Baseline.Simulations {
			index, isKnown := indices[s.Cell]
			if !isKnown {
				continue
			}
			c, err := parsed.Cell(index)
			// A cell is external if a user's simulator makes its simulations, in another process.
			if err != nil || !probe.IsExternal(c) || !takesSameArguments(c, stored.Cells[index].Revisions, s) {
				continue
			}
			// The target pairs the cell with its program. It is set up as for a run, with the study's files and trial.
			t := probe.TargetOf(c)
			t.Client.Expect(stored.Simulator.Files)
			t.Client.Adopt(stored.Simulator.Trial)
			if !yield(Recorded{Target: t, simulation: s}) {
				return
			}
		}
	}
}

// takesSameArguments reports whether a simulation's decision and θ mean to a cell what they meant when it was recorded.
// Then has the revisions with which the cell was stored.
func takesSameArguments(c *study.Cell, then part.Revisions, s record.Simulation) bool {
	problem := &c.Plan.Problem
	return c.Plan.Revisions().Inputs == then.Inputs &&
		len(s.Theta) == problem.Model.ThetaSize() && len(s.Decision) == len(problem.Region.Start)
}

// Repeat does the simulation again, and compares its outputs with the recorded ones. Its Program must not be nil.
func (r Recorded) Repeat(ctx context.Context) Comparison {
	what := fmt.Sprintf("a trial simulation of cell %d", r.Cell.Index+1)
	stored := resultsOf(r.simulation.Outputs, r.simulation.Values)
	return Compare(r.Program.Host(), what, stored, func() (Results, error) {
		s, err := r.SimulateOne(ctx, r.simulation)
		return resultsOf(s.Names, s.Values), err
	})
}

// Results are the outputs of a simulation or of a run, by name.
type Results map[string]float64

func resultsOf(names []string, values []float64) Results {
	results := Results{}
	for i := range min(len(names), len(values)) {
		results[names[i]] = values[i]
	}
	return results
}

// valueOf returns a result, which is NaN if it is missing.
func (r Results) valueOf(name string) float64 {
	if value, isGiven := r[name]; isGiven {
		return value
	}
	return math.NaN()
}

// firstChanged returns the first name, in alphabetical order, whose result the others do not share, or "".
func (r Results) firstChanged(others Results) string {
	for _, name := range slices.Sorted(maps.Keys(r)) {
		if !agree(r[name], others.valueOf(name)) {
			return name
		}
	}
	return ""
}

// agree reports whether two results differ by no more than another machine's rounding could explain.
func agree(a, b float64) bool {
	const tolerance = 1e-6 // It is relative to the smaller result, or near 0 to itself.
	if output.IsSame(a, b) {
		return true
	}
	scale := max(min(math.Abs(a), math.Abs(b)), tolerance)
	return !math.IsInf(scale, 0) && math.Abs(a-b) <= tolerance*scale
}

// A Comparison is what came of doing a simulation or a run again. The zero value means that it gave the same results.
type Comparison struct {
	// Difference says how the results differ, if the simulator now always gives others.
	Difference string
	// IsUnrepeatable tells that the simulator does not even agree with itself.
	IsUnrepeatable bool
	// Failure is the error with which the repetition ended.
	Failure error
}

// Compare compares stored results with those that redo gives, which simulates on the given host.
// What names the simulation or the run in a message.
func Compare(host *program.Host, what string, stored Results, redo func() (Results, error)) Comparison {
	began := time.Now()
	now, err := redo()
	if err != nil {
		return Comparison{Failure: err}
	}
	name := stored.firstChanged(now)
	if name == "" {
		return Comparison{}
	}
	// A simulator that ignores its seed differs without having changed. It may differ only from one process to the
	// next, and an output of 0 or 1 often agrees by chance. So it gets a new process, and several tries.
	const mostTries, triesTime = 50, 2 * time.Second
	host.EndProcesses()
	for range mostTries {
		if again, err := redo(); err == nil && now.firstChanged(again) != "" {
			return Comparison{IsUnrepeatable: true}
		}
		if time.Since(began) > triesTime {
			break
		}
	}
	difference := fmt.Sprintf("%s gave %s = %.7g, and now gives %.7g", what, name, stored[name], now.valueOf(name))
	return Comparison{Difference: difference}
}
