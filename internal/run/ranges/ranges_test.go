package ranges

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/testing/celltest"
)

func TestARangeIsTheSpreadOverThetaWithoutTheNoise(t *testing.T) {
	// The long-run mean is 10 + θ. Single simulations spread √2 times as widely, from 7.2 to 12.8.
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = 0
		call.Outputs[i] = 10 + call.Theta[0] + call.Stream.Normal()
	}, 1, "a")
	cell.Problem.Model.Outputs = []string{"wait"}
	cell.Problem.Limits = []part.Limit{celltest.UpperLimit("wait", 11)}
	request := part.Request{Rows: 4000, X: []float64{0}, Counts: []int{1}, Outputs: true}

	var found Found
	const stage = 3
	NewFinder(cell).Update(&found, celltest.Answer(t, cell, request, compute.Options{}), stage)
	celltest.Near(t, "the low end", found.Output(0).Low, 10-1.96, 0.2)
	celltest.Near(t, "the high end", found.Output(0).High, 10+1.96, 0.2)
	celltest.Near(t, "the chance of keeping the limit", found.Chance(), distuv.UnitNormal.CDF(1), 0.03)

	if later := found.At(stage + 1); !math.IsNaN(later.Output(0).Low) || !math.IsNaN(later.Chance()) {
		t.Errorf("a later stage still has the ranges %+v", later)
	}
}

func TestRowsThatShareAThetaOrASeedAreNotIndependent(t *testing.T) {
	request := part.Request{Rows: 5, Thetas: []int{0, 0, 1, 2, 2}, Seeds: []int{0, 1, 1, 1, 2}}
	if rows := IndependentRows(&request); !slices.Equal(rows, []int{0, 2, 4}) {
		t.Errorf("the independent rows are %v", rows)
	}
}

func TestAnEventThatWasNeverSeenMayYetHappen(t *testing.T) {
	// Wilson's upper end for no events in n trials is z²/(n + z²).
	got := MeanOf(&stats.Tally{N: 20}, 5)
	celltest.Near(t, "the upper end", got.High, stats.Z*stats.Z/(100+stats.Z*stats.Z), 1e-9)
}
