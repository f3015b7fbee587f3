// Package baseline notices that a stored study's simulator has changed, by running it.
//
// No list of files and packages covers all that a simulator depends on. So a study also stores the arguments and the
// outputs of a few single simulations, in as many cells as it can afford. These are its baseline. They are done again
// wherever the simulator may have changed: when the study is resumed or grown, and on a worker with other packages.
package baseline

import (
	"context"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/study"
)

// A Recorder collects the simulations of a baseline while a study is being submitted. The zero value is ready.
type Recorder struct {
	// firstOfTrial has the first simulation of each launch's trial. A slow simulator then needs no further one.
	firstOfTrial map[string]record.Simulation
}

// NoteTrial offers the recorder a single simulation that has succeeded in a trial. Given has its arguments, and the
// sample has its outputs' names and values. Only each launch's first with any outputs is kept.
func (r *Recorder) NoteTrial(t probe.Target, given record.Simulation, s probe.Sample) {
	id := t.Client.LaunchID()
	if _, isKnown := r.firstOfTrial[id]; isKnown || len(s.Names) == 0 {
		return
	}
	if r.firstOfTrial == nil {
		r.firstOfTrial = map[string]record.Simulation{}
	}
	r.firstOfTrial[id] = withOutputs(given, s)
}

// withOutputs completes the record of a simulation's arguments with the outputs that a repetition must match.
func withOutputs(given record.Simulation, s probe.Sample) record.Simulation {
	const mostOutputs = 200 // A change is likely to show in these, and the manifest must stay small.
	given.Outputs = slices.Clone(s.Names[:min(len(s.Names), mostOutputs)])
	given.Values = slices.Clone(s.Values[:min(len(s.Values), mostOutputs)])
	return given
}

// Record returns the simulations that a study should store. They are the first of each trial, and then one in each of
// the cells for as long as the budget lasts. A very quick simulator gets several rounds over the cells, on new seeds.
func (r *Recorder) Record(
	ctx context.Context, cells iter.Seq[*study.Cell], trial record.Trial, budget time.Duration,
) (kept []record.Simulation) {
	const (
		mostRounds  = 4
		roundsTime  = 20 * time.Millisecond // A further round is begun only within this time.
		mostNumbers = 10_000                // in all that is stored
		firstSeed   = 1_000                 // The trial's seeds have lower numbers.
	)
	isInTrial := map[string]bool{} // by cell
	// If the trial has raised the number of draws, its first simulation had fewer than a repetition would have.
	if trial.Draws == 0 {
		for _, id := range slices.Sorted(maps.Keys(r.firstOfTrial)) {
			kept = append(kept, r.firstOfTrial[id])
			isInTrial[r.firstOfTrial[id].Cell] = true
		}
	}

	simulationTime := time.Duration(trial.Seconds * float64(time.Second))
	// The clock starts after the first simulation, which may have had to wait for a process. That one is counted at
	// the usual time instead.
	var firstEnded time.Time
	nextFitsIn := func(limit time.Duration) bool {
		var spent time.Duration
		if !firstEnded.IsZero() {
			spent = simulationTime + time.Since(firstEnded)
		}
		return spent+simulationTime <= limit
	}

	numbers := 0
	for round := range mostRounds {
		if round > 0 && !nextFitsIn(roundsTime) {
			break
		}
		for c := range cells {
			if !nextFitsIn(budget) || numbers > mostNumbers || ctx.Err() != nil {
				return kept
			}
			if round == 0 && isInTrial[c.ID] {
				continue
			}
			t := probe.TargetOf(c)
			// This is a simulation at the cell's starting decision and a likely θ. Each that is kept has a seed of its
			// own.
			given := t.Typical(firstSeed + len(kept))
			// A cell that the trial has not seen may be far slower, or never end.
			limited, cancel := context.WithTimeout(ctx, 3*time.Second+4*simulationTime)
			s, err := t.SimulateOne(limited, given)
			isLate := limited.Err() != nil
			cancel()
			if isLate {
				return kept
			}
			if firstEnded.IsZero() {
				firstEnded = time.Now()
			}
			if err != nil || len(s.Names) == 0 { // A failure is for the study itself to report.
				continue
			}
			recorded := withOutputs(given, s)
			kept = append(kept, recorded)
			numbers += storedSize(recorded)
		}
	}
	return kept
}

// storedSize returns about how much room a simulation takes in the manifest, counted in numbers.
func storedSize(s record.Simulation) int {
	const otherFields = 20
	return otherFields + len(s.Decision) + len(s.Theta) + len(s.Outputs) + len(s.Values)
}
