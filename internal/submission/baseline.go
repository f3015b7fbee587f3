package submission

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/observe"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A study may be resumed or grown long after it began, and its new runs must come from the same
// simulator as its old ones.
// So a study stores a baseline: fingerprints of the files that the simulator reads, the versions of its
// packages, and the results of a few simulations. This file records the baseline while a study is
// drafted. recheck.go compares with it.

// takeBaseline records what the simulator reads, imports and gives in the draft's new cells, given by their indices.
// A stored study that has no baseline never gets one, since nobody knows what its first runs depended on.
func (r *reading) takeBaseline(ctx context.Context, d *plan.Draft, newCells []int) {
	// The reading is the state of one submission. Its field stored is the stored study of the same name, or nil, and
	// found is what will be stored about the simulator.
	isTried := r.stored == nil && len(r.trials) > 0
	canHaveBaseline := isTried || r.found.Baseline != nil
	if len(newCells) == 0 || !canHaveBaseline {
		return
	}
	// Add to a copy, since r.found.Baseline may still be the stored study's own.
	b := &record.Baseline{Files: map[string]record.Fingerprint{}, Packages: map[string]record.Packages{}}
	if stored := r.found.Baseline; stored != nil {
		maps.Copy(b.Files, stored.Files)
		maps.Copy(b.Packages, stored.Packages)
		b.Simulations = slices.Clone(stored.Simulations)
	}
	r.found.Baseline = b
	// Skipped tells that the study has model.trial false, which forbids these simulations too.
	if r.found.Seconds > 0 && !r.found.Skipped { // If a simulation has been timed, at least one has succeeded.
		newWork := time.Duration(float64(d.Estimate()) * float64(len(newCells)) / float64(len(d.Cells)))
		// The recorder returns the trials' first simulations, and makes further ones for as long as the time lasts.
		recorded := r.recorder.Record(ctx, r.cellsAt(shuffled(newCells)), r.found.Trial, recordingBudget(newWork))
		b.Simulations = append(b.Simulations, recorded...)
	}
	// The observer has noted what the simulator imported and read in all the simulations so far.
	r.observer.AddPackages(b)
	r.addReads()
}

// recordingBudget returns how long may be spent on simulations for the baseline. That is a twentieth of the time of the
// work that the study adds, within limits.
func recordingBudget(work time.Duration) time.Duration {
	const least, most, workPerBudget = 300 * time.Millisecond, 3 * time.Second, 20
	return min(max(work/workPerBudget, least), most)
}

// shuffled returns a copy of some cells' indices in a random order, which is the same every time.
// A caller that has time for only the first few cells then gets cells from all over the sweep.
func shuffled(indices []int) []int {
	indices = slices.Clone(indices)
	swap := func(i, j int) { indices[i], indices[j] = indices[j], indices[i] }
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(indices), swap)
	return indices
}

// cellsAt builds the cells with the given indices, one at a time, ready to simulate.
// It skips any cell that is invalid or excluded, or whose model is not a user's simulator that may be tried here.
func (r *reading) cellsAt(indices []int) iter.Seq[*study.Cell] {
	return func(yield func(*study.Cell) bool) {
		for _, i := range indices {
			c, err := r.study.Cell(i)
			if err != nil || c.Plan.Problem.Excluded {
				continue
			}
			m, isExternal := c.Plan.Model.(*simulator.Simulator)
			if !isExternal || m.Available() != nil || m.SkipsTrial() {
				continue
			}
			// The simulator then runs only on files with these digests, and is called as its trial found that it must
			// be.
			m.Expect(r.found.Files)
			m.Adopt(r.found.Trial)
			if !yield(c) {
				return
			}
		}
	}
}

// addReads adds to the baseline the files that the simulator was seen to read. Those that are safe to send also join
// the simulator's own files, and the user is told of them. The names of those that workers will lack go in r.unsent.
func (r *reading) addReads() {
	// The study's own file counts as known, which keeps it out of the baseline. It changes whenever the study grows.
	known := []string{filepath.Base(r.Path)}
	known = slices.Concat(known, slices.Collect(maps.Keys(r.found.Baseline.Files)), SendableFiles(&r.found))
	reads := r.observer.Reads(r.Dir(), known)
	joined := observe.AddReads(&r.found, reads)
	for _, read := range reads {
		// The simulator read its copy of this file, as it would have to on a worker, but the file is not among those
		// that are sent.
		if read.IsCopied && r.found.Files[read.Name] == "" {
			r.unsent = append(r.unsent, read.Name)
		}
	}
	if joined != nil {
		const most = 8
		names := text.Printable(strings.Join(joined[:min(len(joined), most)], ", "))
		if len(joined) > most {
			names += fmt.Sprintf(" and %d more", len(joined)-most)
		}
		r.fileNotes = append(r.fileNotes, "stored with the simulator, since its trial read them: "+names)
	}
}
