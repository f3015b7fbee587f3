package simulator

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
	"github.com/simsweep/simsweep/internal/study"
)

// No list of files and packages covers all that a simulator depends on. So a study also keeps a few single
// simulations, in as many cells as it can afford, and these are done again wherever the simulator may have changed.

// noteTrial keeps the first simulation of a launch's trial, so that a slow simulator need not make a further one.
// It does nothing if the observer is nil.
func (o *Observer) noteTrial(c *study.Cell, seed int, call *part.Call, s sample) {
	if o == nil || len(call.Values) != 1 || len(s.names) == 0 {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	launch := modelOf(c).Launch()
	if _, isKnown := o.first[launch]; !isKnown {
		given := record.Simulation{
			Cell: c.ID, Seed: seed, Decision: call.X, Theta: call.Theta, Conditions: call.Conditions,
		}
		o.first[launch] = withOutputs(given, s)
	}
}

func withOutputs(given record.Simulation, s sample) record.Simulation {
	const most = 200 // a change is likely to show in these, and the manifest must stay small
	given.Outputs = slices.Clone(s.names[:min(len(s.names), most)])
	given.Values = slices.Clone(s.values[:min(len(s.values), most)])
	return given
}

// Record returns the simulations that a study should keep: the trial's first, and one in each of some cells for as long
// as the budget lasts. A very quick simulator is given several seeds in each cell.
func (o *Observer) Record(
	ctx context.Context, cells iter.Seq[*study.Cell], trial record.Trial, budget time.Duration,
) (kept []record.Simulation) {
	const (
		mostRounds  = 4
		roundsTime  = 20 * time.Millisecond // within which a further round is begun
		mostNumbers = 10_000                // in all that is kept
		firstSeed   = 1_000                 // beyond those of the trial
	)
	isInTrial := map[string]bool{}
	if trial.Draws == 0 { // or else the trial began with fewer draws than the study has
		for _, launch := range slices.Sorted(maps.Keys(o.first)) {
			kept = append(kept, o.first[launch])
			isInTrial[o.first[launch].Cell] = true
		}
	}
	each := time.Duration(trial.Seconds * float64(time.Second))
	var began time.Time // after the first simulation, which may have had to wait for a process
	spent := func() time.Duration {
		if began.IsZero() {
			return 0
		}
		return each + time.Since(began)
	}
	numbers := 0
	for round := range mostRounds {
		if round > 0 && spent()+each > roundsTime {
			break
		}
		for c := range cells {
			if spent()+each > budget || numbers > mostNumbers || ctx.Err() != nil {
				return kept
			}
			if round == 0 && isInTrial[c.ID] {
				continue
			}
			given := usualArguments(c, firstSeed+len(kept))
			limited, cancel := context.WithTimeout(ctx, 3*time.Second+4*each) // another cell may take for ever
			s, err := simulateAs(limited, c, given)
			isLate := limited.Err() != nil
			cancel()
			if isLate {
				return kept
			}
			if began.IsZero() {
				began = time.Now()
			}
			if err == nil && len(s.names) > 0 { // a failure is for the study to report
				kept = append(kept, withOutputs(given, s))
				const overhead = 20 // a simulation's other fields take about the room of so many numbers
				numbers += overhead + len(given.Decision) + len(given.Theta) + 2*len(kept[len(kept)-1].Values)
			}
		}
	}
	return kept
}

// simulateAs makes the one simulation that a record describes. Nothing else may be using the cell's simulator.
func simulateAs(ctx context.Context, c *study.Cell, given record.Simulation) (sample, error) {
	m := modelOf(c)
	return m.watching(func() error { return m.Simulate(ctx, trialCall(c, given, 1)) })
}

// A Recorded is a simulation of a stored study's baseline, with its cell.
type Recorded struct {
	record.Simulation
	Cell *study.Cell
}

// RecordedIn returns those simulations of a stored study's baseline that this program would give the same arguments.
// Their cells are newly built, and ready to simulate.
func RecordedIn(stored *record.Manifest, parsed *study.Study) iter.Seq[Recorded] {
	indices := map[string]int{}
	for i, c := range stored.Cells {
		indices[c.ID] = i
		for _, id := range c.FormerIDs {
			indices[id] = i
		}
	}
	return func(yield func(Recorded) bool) {
		for _, s := range stored.Simulator.Baseline.Simulations {
			index, isKnown := indices[s.Cell]
			c, err := parsed.Cell(index)
			if !isKnown || err != nil || c.Plan.Revisions().Inputs != stored.Cells[index].Revisions.Inputs {
				continue
			}
			m, isExternal := c.Plan.Model.(*Simulator)
			problem := &c.Plan.Problem
			fits := len(s.Theta) == problem.Model.ThetaSize() && len(s.Decision) == len(problem.Region.Start)
			if !isExternal || !fits {
				continue
			}
			m.Expect(stored.Simulator.Files)
			m.Adopt(stored.Simulator.Trial)
			if !yield(Recorded{Simulation: s, Cell: c}) {
				return
			}
		}
	}
}

// Repeat does the simulation again.
func (r Recorded) Repeat(ctx context.Context) Comparison {
	programs := modelOf(r.Cell).program().programs
	what := fmt.Sprintf("a trial simulation of cell %d", r.Cell.Index+1)
	return programs.Compare(what, resultsOf(r.Outputs, r.Values), func() (Results, error) {
		s, err := simulateAs(ctx, r.Cell, r.Simulation)
		return resultsOf(s.names, s.values), err
	})
}

// Results are the outputs of a simulation or a run, by name.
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

// differIn returns the first result that others have otherwise, beyond another machine's rounding, or "".
func (r Results) differIn(others Results) string {
	const tolerance = 1e-6
	for _, name := range slices.Sorted(maps.Keys(r)) {
		own, other := r[name], others.valueOf(name)
		scale := max(min(math.Abs(own), math.Abs(other)), tolerance)
		if isClose := math.Abs(own-other) <= tolerance*scale && !math.IsInf(scale, 0); !isClose && !isSame(own, other) {
			return name
		}
	}
	return ""
}

// A Comparison is what came of doing a simulation or a run again. The zero value means that it gave the same results.
type Comparison struct {
	// Difference says how the results differ, if the simulator now always gives others.
	Difference string
	// IsUnrepeatable tells that the simulator does not even agree with itself.
	IsUnrepeatable bool
	// Failure is the error with which it has ended.
	Failure error
}

// Compare compares stored results with those that redo gives. What names the simulation or run for a message.
func (ps *Programs) Compare(what string, stored Results, redo func() (Results, error)) Comparison {
	began := time.Now()
	now, err := redo()
	if err != nil {
		return Comparison{Failure: err}
	}
	name := stored.differIn(now)
	if name == "" {
		return Comparison{}
	}
	// A simulator that ignores its seed has not changed. It may differ only from one process to the next,
	// and an output of 0 or 1 often agrees by chance, so it gets a new process and several tries.
	const mostTries, triesTime = 50, 2 * time.Second
	ps.EndProcesses()
	for range mostTries {
		if again, err := redo(); err == nil && now.differIn(again) != "" {
			return Comparison{IsUnrepeatable: true}
		}
		if time.Since(began) > triesTime {
			break
		}
	}
	difference := fmt.Sprintf("%s gave %s = %.7g, and now gives %.7g", what, name, stored[name], now.valueOf(name))
	return Comparison{Difference: difference}
}
