package engine_test

import (
	"log/slog"
	"testing"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A study that is resumed on a fleet of another size splits its request differently.
func TestOverlappingBatchesComputeEachRowOnce(t *testing.T) {
	const source = "{model: risk-quadratic, method: {risk: cvar, steps: 1, outer: 100, inner: 3}, execution: {batches: 5}}"
	lab, ctx := studytest.New(t), t.Context()
	a := &engine.Engine{Meter: new(schedule.Meter), Store: lab.Store, Catalog: lab.Catalog, Slots: 1, Log: slog.New(slog.DiscardHandler)}
	s, job := studytest.Claim(t, lab.Store, "study", source)
	work := schedule.Work{Ref: job.Ref, Blocks: []int{0}, Open: 1}
	o, err := a.Advance(ctx, work)
	if err != nil || o.Split == nil {
		t.Fatal(o, err)
	}
	for _, b := range []schedule.Batch{o.Split.Part(1), o.Split.Part(3), o.Split.Part(1), o.Split.Batch} {
		for b.From < b.To {
			reach, err := a.Batch(ctx, b)
			if err != nil {
				t.Fatal(err)
			}
			b.From = reach.Row
		}
	}
	work.Fold = true
	o, err = a.Advance(ctx, work)
	if err != nil || len(o.Left) > 0 || a.Meter.Simulations.Load() != 300 {
		t.Fatalf("%+v and %v after %d simulations, want 300", o, err, a.Meter.Simulations.Load())
	}
	if err := s.End(ctx, job.Claim, record.End{State: record.Done}); err != nil {
		t.Fatal(err)
	}
	if got, want := lab.Resumed("study").CSV("final"), studytest.Run(t, source).CSV("final"); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
