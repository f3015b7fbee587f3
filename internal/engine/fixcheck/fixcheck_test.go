package fixcheck

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

func TestResultsAgreeToTheBitUnlessAnotherProcessorMadeThem(t *testing.T) {
	exact, approximate := comparer{}, comparer{tolerance: roundingTolerance}
	for _, c := range []struct {
		a, b                   float64
		isExact, isApproximate bool
	}{
		{1, 1, true, true},
		{math.NaN(), math.NaN(), true, true},
		{math.Inf(1), math.Inf(1), true, true},
		{1, math.Nextafter(1, 2), false, true},
		{1, 1 + 1e-8, false, false},
		{0, 1e-300, false, false},
		{1, math.NaN(), false, false},
		{math.Inf(1), math.Inf(-1), false, false},
		{math.MaxFloat64, math.Inf(1), false, false},
	} {
		if exact.agree(c.a, c.b) != c.isExact || approximate.agree(c.a, c.b) != c.isApproximate {
			t.Errorf("%g and %g agree %t, and to within rounding %t",
				c.a, c.b, exact.agree(c.a, c.b), approximate.agree(c.a, c.b))
		}
	}
}

func TestATenthOfTheRunsIsRepeated(t *testing.T) {
	for _, c := range []struct {
		kind       part.Kind
		runs, want int
	}{
		{part.Simulation, 1, 1},
		{part.Simulation, 19, 1},
		{part.Simulation, 200, 20},
		{part.Simulation, 50_000, mostRuns},
		{part.Search, 9, 0}, // One whole search would be over a tenth.
		{part.Search, 25, 2},
	} {
		cells := []record.Cell{{Spec: &study.Spec{Kind: c.kind}}}
		s := newSample(&record.Study{Manifest: record.Manifest{Final: []string{"value"}, Cells: cells}}, 0)
		for i := range c.runs {
			s.addEnded(&run.Record{Replication: i + 1, Final: []float64{math.Sin(float64(i))}})
		}
		chosen := s.choose()
		isChosen, inSecondHalf := map[int]bool{}, 0
		for _, r := range chosen {
			isChosen[r.replication] = true
			if 2*r.replication > c.runs {
				inSecondHalf++
			}
		}
		if len(chosen) != c.want || len(isChosen) != c.want {
			t.Errorf("of %d runs, %d are repeated, %d of them different; want %d",
				c.runs, len(chosen), len(isChosen), c.want)
		}
		// In a uniform sample, that count is binomial. The bound is four of its standard deviations.
		if n := float64(c.want); math.Abs(float64(inSecondHalf)-n/2) > 2*math.Sqrt(n) {
			t.Errorf("of %d repeated runs, %d are from the second half", c.want, inSecondHalf)
		}
	}
}
