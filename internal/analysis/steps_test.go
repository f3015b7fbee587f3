package analysis

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/stats"
)

// These test single steps on numbers that are given by hand. The package's other tests run whole studies.

func TestTheFrontDropsOnlyCellsThatAreSurelyDominated(t *testing.T) {
	f := &frontFinder{means: map[int][2]stats.Interval{}}
	for cell, means := range [][2]float64{
		{9, 1},
		{1, 9},
		{4, 4},
		{7, 7},     // cell 2 dominates it by far
		{4.1, 4.1}, // and seems to dominate this one, by less than their errors
	} {
		f.cells = append(f.cells, cell)
		f.means[cell] = [2]stats.Interval{stats.Around(means[0], 0.3), stats.Around(means[1], 0.3)}
	}
	front := f.find()
	if !slices.Equal(front.Efficient, []int{1, 2, 4, 0}) || len(front.Steps) != 2 {
		t.Fatalf("the front is %+v", front)
	}
	step := front.Steps[0]
	halfWidth := step.Cost.High - step.Cost.Mean
	if step.From != 1 || step.To != 2 || step.Cost.Mean != 3 || step.Gain.Mean != 5 ||
		math.Abs(halfWidth-0.3*math.Sqrt2) > 1e-4 {
		t.Errorf("the first step is %+v", step)
	}
}

func TestPairingShowsDominationThatTheMeansAloneCannot(t *testing.T) {
	// In every replication, cell 1 is worse than cell 0 by exactly 1 on both formulas.
	own, worse := []float64{0, 10, 20}, []float64{1, 11, 21}
	f := &frontFinder{
		cells: []int{0, 1},
		means: map[int][2]stats.Interval{
			0: {stats.Around(10, 25), stats.Around(10, 25)},
			1: {stats.Around(11, 25), stats.Around(11, 25)},
		},
		runs:           map[int]*[2][]float64{0: {own, own}, 1: {worse, worse}},
		pairedInterval: (*stats.Tally).Interval,
	}
	if efficient := f.find().Efficient; !slices.Equal(efficient, []int{0}) {
		t.Errorf("the efficient cells are %v", efficient)
	}
}

func TestRunsAgreeWithinTheirNoiseOrANegligibleFraction(t *testing.T) {
	// Three runs have six ordered pairs, so the tolerance is √2 · Φ⁻¹(1 − 0.01/6) = 4.15 standard errors.
	if n := countAgreeing([]float64{10, 14.1, 14.2}, 10, 1); n != 2 {
		t.Errorf("%d noisy runs agree, want 2", n)
	}
	if n := countAgreeing([]float64{-100, -98.1, -97.9}, -100, 0); n != 2 {
		t.Errorf("%d exact runs agree, want 2", n)
	}
}

func TestPercentilesInterpolateExceptTowardsInfinity(t *testing.T) {
	if got := percentilesOf([]float64{40, 0, 80}); got != (Percentiles{4, 40, 76}) {
		t.Errorf("the percentiles are %v", got)
	}
	inf := math.Inf(1)
	if got := percentilesOf([]float64{-inf, 1, inf}); got != (Percentiles{-inf, 1, inf}) {
		t.Errorf("the percentiles with infinities are %v", got)
	}
}

func TestARareItemOfASeriesIsThePeakOnlyIfItSurelyIs(t *testing.T) {
	// Two of five simulations have a third item, and one item of the twelve is missing.
	var tally seriesTally
	for _, items := range [][]float64{{1, 5}, {1, 5}, {math.NaN(), 5}, {1, 5, 8}, {1, 5, 8}} {
		tally.add(items)
	}
	for halfWidth, want := range map[float64]SeriesSummary{
		4: {Peak: stats.Around(5, 0), PeakItem: 2, PeakFraction: 1},
		2: {Peak: stats.Around(8, 2), PeakItem: 3, PeakFraction: 0.4},
	} {
		want.Items, want.UsualItems, want.Missing = 3, 2, 1.0/12
		got, _ := tally.summarise([]stats.Interval{stats.Around(1, 0), stats.Around(5, 0), stats.Around(8, halfWidth)})
		if got != want {
			t.Errorf("the summary is %+v, want %+v", got, want)
		}
	}
}

func TestRunsAreAlignedByReplicationIfTheirDrawsAgree(t *testing.T) {
	draws := func(replications []int, thetas, results []float64) *plan.Draws {
		return &plan.Draws{
			Replications: replications, Thetas: [][]float64{thetas},
			Results: map[string][]float64{"value": results}, Design: new(posterior.Design),
		}
	}
	reference := draws([]int{1, 2, 4}, []float64{0.1, 0.2, 0.4}, nil)
	got := align(draws([]int{2, 3, 4}, []float64{0.2, 0.3, 0.4}, []float64{20, 30, 40}), reference).Results["value"]
	if !math.IsNaN(got[0]) || !slices.Equal(got[1:], []float64{20, 40}) {
		t.Errorf("the aligned results are %v", got)
	}
	if align(draws([]int{2}, []float64{0.25}, []float64{20}), reference) != nil {
		t.Error("runs at different draws have been aligned")
	}
}

func TestWarningsAreCountedWithTheirCauses(t *testing.T) {
	lacking := "some simulations lack an output of the limit wait <= 5; " + run.MissingInLimitCure
	causes := run.Causes{followup.FixedSeed: run.InSimulator, lacking: run.InMissingOutput}
	a := &analyser{Result: &Result{}}
	a.addWarnings(0, "the search was still moving"+run.WarningSeparator+followup.FixedSeed, causes)
	a.addWarnings(2, lacking, causes)
	a.addWarnings(2, lacking, causes)
	first, third := a.WarningsOf(0), a.WarningsOf(2)
	if len(first) != 2 || first[0].Cause != run.InRun || first[1].Cause != run.InSimulator {
		t.Errorf("the first cell has %+v", first)
	}
	if len(third) != 1 || third[0].Cause != run.InMissingOutput || third[0].Runs != 2 || len(third[0].Cells) != 1 {
		t.Errorf("the third cell has %+v", third)
	}
}
