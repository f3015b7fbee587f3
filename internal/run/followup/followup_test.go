package followup

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/testing/celltest"
)

// subjectOf returns the first run of a cell, which has ended at the cell's start.
func subjectOf(cell *setup.Cell) *Subject {
	return &Subject{
		Cell: cell, Ranges: ranges.NewFinder(cell), Replication: 1, Stage: 1,
		Decision: cell.Problem.Region.Start, Findings: &Findings{},
	}
}

// follow takes that run through one follow-up.
func follow(t *testing.T, f FollowUp, cell *setup.Cell) *Findings {
	t.Helper()
	s := subjectOf(cell)
	if f.Begin(s) {
		request, options := f.Ask(s)
		f.Tell(s, celltest.Answer(t, cell, request, options))
	}
	return s.Findings
}

func TestFollowUpsKeepTheIDsThatCheckpointsHold(t *testing.T) {
	for id, want := range map[int]FollowUp{
		0: nil, 1: nil, 2: nil, 4: nil, // the loop's own phases
		3: scoring{}, 5: seedCheck{}, 6: varianceShares{}, 7: neighbours{},
	} {
		if got := WithID(id); got != want {
			t.Errorf("phase %d is %T, want %T", id, got, want)
		}
	}
	purposes := map[setup.Purpose]bool{}
	for _, f := range all {
		d := f.Describe()
		if WithID(d.ID) != f || purposes[d.Purpose] {
			t.Errorf("%T shares its ID or its random numbers with another follow-up", f)
		}
		purposes[d.Purpose] = true
	}
}

func TestARunTakesOnlyTheFollowUpsThatApply(t *testing.T) {
	cell := celltest.New(nil, 1, "a", "b")
	cell.Problem.Model.UserWritten = true
	cell.Post = 1000
	s := subjectOf(cell)
	var taken []FollowUp
	for f := Next(nil, s); f != nil; f = Next(f, s) {
		taken = append(taken, f)
	}
	if want := []FollowUp{scoring{}, varianceShares{}, seedCheck{}}; !slices.Equal(taken, want) {
		t.Errorf("the run takes %#v, want %#v", taken, want)
	}
	celltest.Near(t, "the estimate of its simulations", RunSimulations(cell), 1000+500, 0)
}

// linear costs 3 + 2θ, plus noise with a variance of 1.
func linear(call *part.Call, i int) { call.Values[i] = 3 + 2*call.Theta[0] + call.Stream.Normal() }

func TestScoringTakesItsErrorOverDrawsAndNotOverSimulations(t *testing.T) {
	cell := celltest.New(linear, 1, "a")
	cell.Post = 4000
	found := follow(t, scoring{}, cell)

	// Each of 1,000 draws has four simulations. Were all 4,000 independent, the standard error would be only 0.035.
	se := math.Sqrt((4 + 1.0/4) / 1000)
	celltest.Near(t, "the mean", found.Score.Mean, 3, 4*se)
	celltest.Near(t, "its standard error", found.Score.SE, se, se/10)
	celltest.Near(t, "the low end of the range", found.Ranges.Objective().Low, 3-1.96*2, 0.5)
	celltest.Near(t, "the high end of the range", found.Ranges.Objective().High, 3+1.96*2, 0.5)
	celltest.Near(t, "the number of kept draws", float64(found.Score.ByDraw.Len()), 1000, 0)
}

func TestScoringIsAtTheTrueThetaIfThereIsOne(t *testing.T) {
	cell := celltest.New(linear, 1, "a")
	cell.Post = 2500 // so the rows differ in size
	cell.Problem.Model.Truth = []float64{5}
	found := follow(t, scoring{}, cell)
	se := 1 / math.Sqrt(2500)
	celltest.Near(t, "the mean", found.Score.Mean, 13, 4*se)
	celltest.Near(t, "its standard error", found.Score.SE, se, se/10)
	if found.Ranges.Low != nil || found.Score.ByDraw != nil {
		t.Error("simulations at one θ have given ranges or scores over θ")
	}
}

func TestVarianceSharesAreThoseOfALinearCost(t *testing.T) {
	// The noise is much larger than the effect of θ, so only pairs on one seed can show that.
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = call.Theta[0] + 2*call.Theta[1] + 100*call.Stream.Normal()
	}, 1, "a", "b")
	cell.Post = 8000
	shares := follow(t, varianceShares{}, cell).VarianceShares
	if len(shares) != 2 {
		t.Fatalf("the shares are %v", shares)
	}
	celltest.Near(t, "the share of a", shares[0], 1.0/5, 0.03)
	celltest.Near(t, "the share of b", shares[1], 4.0/5, 0.03)
}

func TestALoneInputHasAllTheVarianceWithoutASimulation(t *testing.T) {
	shares := follow(t, varianceShares{}, celltest.New(nil, 1, "a")).VarianceShares
	if !slices.Equal(shares, []float64{1}) {
		t.Errorf("the shares are %v", shares)
	}
}

// eitherOr has the decisions 0 and 1, of which 1 costs ½ + θ more. Its output is θ.
func eitherOr() *setup.Cell {
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = call.X[0]*(0.5+call.Theta[0]) + call.Stream.Normal()
		call.Outputs[i] = call.Theta[0]
	}, 1, "a")
	cell.Problem.Model.Outputs = []string{"load"}
	cell.Problem.Region.Whole = []bool{true}
	cell.Method.Comparing = 8000
	return cell
}

func TestNeighboursGiveTheValueOfPerfectInformation(t *testing.T) {
	found := follow(t, neighbours{}, eitherOr()).Comparison
	if found == nil || found.Binds || found.Tipping == nil || len(found.InputWorths) != 1 {
		t.Fatalf("the comparison is %+v", found)
	}
	// The neighbour wins where θ < −½. The mean saving from knowing that is the normal loss function at ½.
	loss := func(z float64) float64 { return distuv.UnitNormal.Prob(z) - z*distuv.UnitNormal.Survival(z) }
	celltest.Near(t, "the chance of being best", found.ChanceBest, distuv.UnitNormal.CDF(0.5), 0.03)
	celltest.Near(t, "the tipping point", found.Tipping.Below, -0.5, 0.06)
	celltest.Near(t, "the worth of knowing θ", found.DataWorth, loss(0.5), 0.025)
	// Twice the data would reveal half the variance of θ.
	revealed := math.Sqrt(0.5)
	celltest.Near(t, "the worth of twice the data", found.InputWorths[0].Gain, revealed*loss(0.5/revealed), 0.02)
}

func TestALimitBindsOnlyIfItMayBreak(t *testing.T) {
	// The limit holds with a chance of Φ(bound).
	for bound, binds := range map[float64]bool{1: true, 4: false} {
		cell := eitherOr()
		cell.Problem.Limits = []part.Limit{celltest.UpperLimit("load", bound)}
		found := follow(t, neighbours{}, cell).Comparison
		isNamed := found.Limit == 0 && found.Input == "a"
		if found.Binds != binds || isNamed != binds || math.IsNaN(found.DataWorth) != binds {
			t.Errorf("with a bound of %g, the comparison is %+v", bound, found)
		}
	}
}

func TestTheSeedCheckTellsFaultsFromInnocentModels(t *testing.T) {
	calls := 0.0
	counting := func(call *part.Call, i int) {
		calls++
		call.Values[i] = calls
	}
	frozen := func(call *part.Call, i int) { call.Values[i] = float64(i) }
	for name, c := range map[string]struct {
		model        celltest.Model
		saysItsFixed bool
		want         string
	}{
		"a sound model":      {model: linear},
		"no randomness":      {model: func(call *part.Call, i int) { call.Values[i] = 0.1 }},
		"a failing model":    {model: func(*part.Call, int) { panic("no licence") }},
		"a hidden state":     {model: counting, want: IgnoresSeed},
		"a fixed seed":       {model: frozen, want: FixedSeed},
		"one that was meant": {model: frozen, saysItsFixed: true},
	} {
		cell := celltest.New(c.model, 1, "a")
		cell.Problem.Model.UserWritten = true
		cell.Problem.Model.FixedSeed = c.saysItsFixed
		cell.Method.Simulations = 1000
		if got := follow(t, seedCheck{}, cell).SeedWarning; got != c.want {
			t.Errorf("%s: the warning is %q, want %q", name, got, c.want)
		}
	}
}
