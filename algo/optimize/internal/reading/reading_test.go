package reading

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

var missing = math.NaN()

// An outcome is one simulation's objective, and its excess of the one limit.
type outcome struct{ objective, excess float64 }

// replyOf returns the reply to a batch of the points 0, 1 and so on, with one simulation in each row.
func replyOf(problem *part.Problem, points, rows int, simulate func(p, row int) outcome) Reply {
	r := Reply{
		Reply:   &part.Reply{Outputs: problem.Measures(), Extras: problem.Model.Features()},
		Problem: problem, Layout: sample.Layout{Units: rows, PerRow: 1},
	}
	r.Data = make([]float64, points*rows*r.Width())
	for p := range points {
		r.Batch.Points = append(r.Batch.Points, []float64{float64(p)})
		for row := range rows {
			o := simulate(p, row)
			for measure, v := range map[int]float64{0: o.excess, problem.Measures() - 1: o.objective} {
				if !math.IsNaN(v) {
					r.output(p, row, measure).Add(v)
				}
			}
		}
	}
	return r
}

func oneLimit() *part.Problem {
	p := &part.Problem{Limits: make([]part.Limit, 1)}
	p.Region.Sign = 1
	return p
}

func newReader() Reader { return Reader{History: &History{}, Limits: &feasibility.Record{}} }

func TestAMissingObjectiveIsSkippedOrPutsItsPointLast(t *testing.T) {
	objectives := [][]float64{{4, 8, 6}, {1, missing, 3}}
	for skip, want := range map[bool][]float64{true: {1, 2, 3}, false: {12, 12, 12}} {
		problem, reader := oneLimit(), newReader()
		problem.Missing.Skip = skip
		reply := replyOf(problem, 2, 3, func(p, row int) outcome { return outcome{objective: objectives[p][row]} })
		results := reader.Read(reply, part.Risk{})
		if !slices.Equal(results.Costs(1), want) || reader.History.SawUndefined == skip {
			t.Errorf("with skip %t the costs are %g, and the history %+v", skip, results.Costs(1), reader.History)
		}
	}
}

func TestALimitIsSuspectedOnlyIfTheDecisionMakesItMissing(t *testing.T) {
	for name, c := range map[string]struct {
		isMissing   func(p, row int) bool
		isSuspected bool
	}{
		"by the scenario": {func(_, row int) bool { return row < 10 }, false},
		"by the decision": {func(p, row int) bool { return p == 1 && row < 10 }, true},
	} {
		reply := replyOf(oneLimit(), 2, 20, func(p, row int) outcome {
			if c.isMissing(p, row) {
				return outcome{excess: missing}
			}
			return outcome{excess: -1}
		})
		reader := newReader()
		isSuspected := reader.History.SuspectLimits(reply, false)
		breaksLimit := vector.Mean(reader.Read(reply, part.Risk{}).Excesses(1, 0)) > 0
		if isSuspected != c.isSuspected || breaksLimit != c.isSuspected {
			t.Errorf("missing %s: suspected %t, broken %t", name, isSuspected, breaksLimit)
		}
		// For two points Cochran's test is McNemar's, and ten discordant pairs, all one way, give χ² = 10.
		got, want := reply.cochranPValue(0), math.Erfc(math.Sqrt(5))
		if c.isSuspected && math.Abs(got-want) > 1e-9 {
			t.Errorf("the p-value is %g, not %g", got, want)
		}
	}
}

func TestOneInfiniteExcessRulesAPointOutForGood(t *testing.T) {
	reader := newReader()
	for _, first := range []float64{math.Inf(1), -1} {
		excesses := []float64{first, -1, -1}
		reply := replyOf(oneLimit(), 1, 3, func(_, row int) outcome { return outcome{excess: excesses[row]} })
		if got := vector.Mean(reader.Read(reply, part.Risk{}).Excesses(0, 0)); got != 10 {
			t.Errorf("when the first excess is %g, the mean is %g", first, got)
		}
	}
}

func TestAnAssuranceLimitsAQuantileOverTheta(t *testing.T) {
	// The excess is −3 + 2θ for a standard normal θ, so its 90% quantile is −3 + 2·1.2816.
	const rows = 1000
	theta := func(row int) float64 { return distuv.UnitNormal.Quantile((float64(row*37%rows) + 0.5) / rows) }
	problem := oneLimit()
	problem.Assurance = 0.9
	problem.Model.Parameters = make([]part.Parameter, 1)
	reply := replyOf(problem, 1, rows, func(_, row int) outcome { return outcome{excess: -3 + 2*theta(row)} })
	for row := range rows {
		reply.Extra(row)[0] = theta(row)
	}
	got := vector.Mean(newReader().Read(reply, part.Risk{}).Excesses(0, 0))
	if want := -3 + 2*1.2816; math.Abs(got-want) > 0.02 {
		t.Errorf("the mean of the assured excesses is %g, not %g", got, want)
	}
}
