package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Recommendation is one of a cell's scored searches. A mean of their decisions would be none: not of
// choices, and not of two valleys. So it is the run that scored best on the random numbers that they all share.
type Recommendation struct {
	Replication int
	// Numbers are its row of the final table, each with the run's own interval if it has one.
	Numbers []stats.Interval
	// Agreeing is how many of the runs scored as well as it did, for all that their noise can tell.
	Runs, Agreeing int
	// Breaking is how many others were left out of those, since they do less well by the limits.
	Breaking int
}

// IsDisputed reports whether some runs scored clearly worse. It is false of nil.
func (r *Recommendation) IsDisputed() bool { return r != nil && r.Agreeing < r.Runs }

// A recommender finds those.
type recommender struct {
	*analyser
	best   scoredRun             // of the cell so far
	costs  [Broken + 1][]float64 // of all its runs, by their feasibility
	errors stats.Tally           // the standard errors of those
}

type scoredRun struct {
	replication int
	cost        float64 // on the shared random numbers; low is good
	feasibility Feasibility
	warned      bool
	numbers     []float64
}

// beats reports whether a run is the better one to recommend. A run may owe its score to a broken limit, or to what it warns of.
func (r *scoredRun) beats(other *scoredRun) bool {
	if r.feasibility != other.feasibility {
		return r.feasibility < other.feasibility
	}
	if r.warned != other.warned {
		return other.warned
	}
	return r.cost < other.cost
}

func (r *recommender) add(rows *record.Rows) {
	spec := r.Study.Cells[rows.Cell].Spec
	if !r.Recommends || !spec.Kind.ScoresItsDecision() {
		return
	}
	for i, v := range rows.Numbers[r.columns["common_value"]] {
		if math.IsNaN(v) {
			continue
		}
		own := scoredRun{replication: rows.Replication[i], cost: spec.Sign() * v, warned: rows.Warning[i] != ""}
		own.feasibility = r.runFeasibility(rows, i)
		if r.best.numbers == nil || own.beats(&r.best) {
			for _, column := range rows.Numbers {
				own.numbers = append(own.numbers, column[i])
			}
			r.best = own
		}
		r.costs[own.feasibility] = append(r.costs[own.feasibility], own.cost)
		r.errors.AddKnown(rows.Numbers[r.columns["common_se"]][i])
	}
}

// runFeasibility judges one run. Its search has seen more than its score, and warns if it has not shown the limits to hold.
func (r *recommender) runFeasibility(rows *record.Rows, i int) (worst Feasibility) {
	if rows.Warning[i] == "" {
		return Kept
	}
	number := func(column string) float64 {
		if at, ok := r.columns[column]; ok {
			return rows.Numbers[at][i]
		}
		return math.NaN()
	}
	for k := range r.Study.Cells[rows.Cell].Limits {
		switch excess := r.runInterval(rows.Cell, measure.ExcessColumn(k), number); {
		case excess.Low > 0:
			return Broken
		case excess.Mean > 0:
			worst = Borderline
		}
	}
	return worst
}

func (r *recommender) endCell(cell int) {
	if r.best.numbers == nil {
		return
	}
	number := func(column string) float64 {
		if at, ok := r.columns[column]; ok {
			return r.best.numbers[at]
		}
		return math.NaN()
	}
	recommended := &Recommendation{Replication: r.best.replication, Runs: len(r.costs[r.best.feasibility]), Agreeing: r.agreeing()}
	recommended.Breaking = len(slices.Concat(r.costs[:]...)) - recommended.Runs
	for _, column := range r.Study.Final {
		recommended.Numbers = append(recommended.Numbers, r.runInterval(cell, column, number))
	}
	r.Cells[cell].Recommended = recommended
	clear(r.costs[:])
	r.best = scoredRun{}
	r.errors = stats.Tally{}
}

// agreeing counts the cell's runs that scored as well as its best.
func (r *recommender) agreeing() int {
	const (
		falseAlarms = 0.01 // in all the comparisons of a cell whose runs are equally good
		negligible  = 0.02 // of the best score
	)
	costs := r.costs[r.best.feasibility]
	runs := float64(len(costs))
	orderedPairs := max(runs*(runs-1), 2)
	byChance := math.Sqrt2 * distuv.UnitNormal.Quantile(1-falseAlarms/orderedPairs) * r.errors.Mean
	tolerance := max(byChance, negligible*math.Abs(r.best.cost))
	return floats.Count(func(cost float64) bool { return cost <= r.best.cost+tolerance }, costs)
}
