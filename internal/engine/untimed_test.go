package engine_test

import (
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// claimWithoutTrial stores a study as if it had a simulator with model.trial false.
func claimWithoutTrial(t *testing.T, lab *studytest.Lab, source string) schedule.Job {
	draft := lab.Draft(source)
	draft.Simulator = &record.Simulator{Trial: record.Trial{Skipped: true}}
	manifest, _, err := draft.Over(nil, lab.Catalog)
	studytest.Must(t, err)
	place, err := record.At(lab.Store, manifest.Name)
	studytest.Must(t, err)
	folder, err := place.Begin(t.Context(), nil)
	studytest.Must(t, err)
	claim, err := folder.Take(t.Context(), 0, "")
	studytest.Must(t, err)
	s, err := folder.Create(t.Context(), manifest)
	studytest.Must(t, err)
	return engine.JobOf(s, claim)
}

// Two workers begin a simulation each. The first takes ten minutes, and the second an hour. The clock is a fake one.
func TestWithoutATrialNothingIsOverdueUntilASimulationHasEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lab := studytest.New(t, studytest.Function{Cost: func(x, _ []float64, _ *random.Stream) float64 {
			time.Sleep(time.Duration(x[0]) * time.Minute)
			return 0
		}}.Entry())
		job := claimWithoutTrial(t, lab, "{name: long, model: function, method: simulate, "+
			"sweep: {decision.start: [10, 60]}, execution: {heartbeat: 30s}}")
		var workers sync.WaitGroup
		for block := range 2 {
			e := &engine.Engine{
				Meter: new(schedule.Meter), Store: lab.Store, Catalog: lab.Catalog, Slots: 1,
				Log: slog.New(slog.DiscardHandler),
			}
			workers.Go(func() {
				if _, err := e.Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: []int{block}, Open: 2}); err != nil {
					t.Error(err)
				}
			})
		}
		began := time.Now()
		// A slice is overdue after three times as long as a simulation has taken.
		for _, at := range []struct{ minutes, overdue int }{{9, 0}, {29, 0}, {32, 1}} {
			time.Sleep(time.Duration(at.minutes)*time.Minute - time.Since(began))
			synctest.Wait()
			marks, _ := filepath.Glob(filepath.Join(lab.Store.String(), "long", "overdue", "*"))
			if len(marks) != at.overdue {
				t.Errorf("after %d minutes, %d runs are overdue", at.minutes, len(marks))
			}
		}
		workers.Wait()
	})
}
