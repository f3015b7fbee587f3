package cli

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

// takeBaseline records what the simulator reads, imports and gives in the draft's new cells, given by their indices.
// A stored study that has no baseline never gets one, since nobody knows what its first runs depended on.
func (r *reading) takeBaseline(ctx context.Context, d *plan.Draft, newCells []int) {
	isTried := r.stored == nil && len(r.trials) > 0
	if len(newCells) == 0 || !isTried && r.found.Baseline == nil {
		return
	}
	// The stored study's own baseline must stay as it is.
	b := &record.Baseline{Files: map[string]record.Fingerprint{}, Packages: map[string]record.Packages{}}
	if stored := r.found.Baseline; stored != nil {
		maps.Copy(b.Files, stored.Files)
		maps.Copy(b.Packages, stored.Packages)
		b.Simulations = slices.Clone(stored.Simulations)
	}
	r.found.Baseline = b
	if r.found.Seconds > 0 { // some simulation has succeeded
		newWork := time.Duration(float64(d.Estimate()) * float64(len(newCells)) / float64(len(d.Cells)))
		recorded := r.recorder.Record(ctx, r.cellsAt(shuffled(newCells)), r.found.Trial, recordingBudget(newWork))
		b.Simulations = append(b.Simulations, recorded...)
	}
	r.observer.AddPackages(b)
	r.addReads()
}

// recordingBudget returns how long may be spent on simulations for the baseline, given the work that the study adds.
func recordingBudget(work time.Duration) time.Duration {
	const least, most, fraction = 300 * time.Millisecond, 3 * time.Second, 20
	return min(max(work/fraction, least), most)
}

// shuffled returns cells' indices in a fixed order in which the first few are spread over the whole sweep.
func shuffled(indices []int) []int {
	indices = slices.Clone(indices)
	swap := func(i, j int) { indices[i], indices[j] = indices[j], indices[i] }
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(indices), swap)
	return indices
}

// cellsAt builds some of the study's cells, as far as they can simulate here.
func (r *reading) cellsAt(indices []int) iter.Seq[*study.Cell] {
	return func(yield func(*study.Cell) bool) {
		for _, i := range indices {
			c, err := r.study.Cell(i)
			if err != nil || c.Plan.Problem.Excluded {
				continue
			}
			m, isExternal := c.Plan.Model.(*simulator.Simulator)
			if !isExternal || m.Available() != nil {
				continue
			}
			m.Expect(r.found.Files)
			m.Adopt(r.found.Trial)
			if !yield(c) {
				return
			}
		}
	}
}

// addReads makes the files that the simulator has read part of the study.
func (r *reading) addReads() {
	// The study's own file changes whenever the study grows.
	known := []string{filepath.Base(r.path)}
	known = slices.Concat(known, slices.Collect(maps.Keys(r.found.Baseline.Files)), sendableFiles(&r.found))
	reads := r.observer.Reads(r.dir(), known)
	joined := observe.AddReads(&r.found, reads)
	for _, read := range reads {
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
