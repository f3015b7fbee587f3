//go:build unix

package baseline_test

import (
	"slices"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/testing/simtest"
)

func TestEachCellIsRecordedOnceBeforeAnyIsRecordedAgain(t *testing.T) {
	b := simtest.NewBench(t, `run: [awk, -v, "k={k}", -f, model.awk]`, "BEGIN { if (k == 3) exit 1; print k }")
	second := b.Target(2)
	var recorder baseline.Recorder
	recorder.NoteTrial(second, second.Typical(0), probe.Sample{Names: []string{"value"}, Values: []float64{2}})

	// A simulation is said to take a minute, which rules out a second round, and any timeout.
	var values []float64
	for _, s := range recorder.Record(t.Context(), slices.Values(b.Cells), record.Trial{Seconds: 60}, time.Hour) {
		values = append(values, s.Values...)
	}
	// The trial's simulation comes first, and the cell that fails has none.
	if want := []float64{2, 1, 4}; !slices.Equal(values, want) {
		t.Errorf("the recorded values are %v, want %v", values, want)
	}
}
