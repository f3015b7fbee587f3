package analysis

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file picks the decision that a cell of several searches stands for, and finds whether the searches agree. It
// does so during the one pass over the final table; see read.go.

// A Recommendation is the best of a cell's runs, where each run is a scored search of the same problem.
//
// The mean of their decisions could be a bad one: it may lie between two valleys, and choices have no mean. So one
// run is picked. Each has scored its decision on random numbers that they all share, and they are compared on that.
type Recommendation struct {
	Replication int
	// Numbers are the run's row of the final table, each with the run's own interval if it has one.
	Numbers []stats.Interval
	// Runs counts the cell's runs that keep the limits as well as it does, itself included.
	// Agreeing counts those of them that also scored as well, for all that their noise can tell.
	Runs, Agreeing int
	// Breaking counts the cell's other runs, which do less well by the limits.
	Breaking int
}

// IsDisputed reports whether some runs scored clearly worse. The searches then get stuck in different places, and
// perhaps none has found the optimum. It is false of nil.
func (r *Recommendation) IsDisputed() bool { return r != nil && r.Agreeing < r.Runs }

// A recommender is the [rowReader] that finds each cell's recommendation.
type recommender struct {
	*analyser

	// These are of the current cell.
	best           *scoredRun
	costs          [Broken + 1][]float64 // of all its runs, by their feasibility
	standardErrors stats.Tally           // of those costs
}

// A scoredRun is what is compared of one run, to pick the best.
type scoredRun struct {
	replication int
	cost        float64 // on the shared random numbers; low is good
	feasibility Feasibility
	warned      bool
	numbers     []float64 // its row of the final table
}

// beats reports whether a run is the better one to recommend. The cost counts last, since a run may owe a low cost to
// a broken limit, or to whatever it warns of.
func (r *scoredRun) beats(other *scoredRun) bool {
	if r.feasibility != other.feasibility {
		return r.feasibility < other.feasibility
	}
	if r.warned != other.warned {
		return other.warned
	}
	return r.cost < other.cost
}

// add takes some consecutive runs of the current cell. It keeps the best so far, and the cost of each.
func (r *recommender) add(rows *record.Rows) {
	spec := r.Study.Cells[rows.Cell].Spec
	// Recommends tells that some of the study's cells stand for the decision of their best run.
	if !r.Recommends || !spec.Kind.ScoresItsDecision() {
		return
	}
	for i, replication := range rows.Replication {
		numbers := make([]float64, len(rows.Numbers))
		for at, column := range rows.Numbers {
			numbers[at] = column[i]
		}
		row := r.rowOf(numbers)
		// This column has the decision's value on the simulations that all replications share, and common_se its error.
		score := row("common_value")
		if math.IsNaN(score) { // as it is for a run that failed
			continue
		}
		own := &scoredRun{replication: replication, cost: spec.Sign() * score, numbers: numbers}
		own.warned = rows.Warning[i] != ""
		// A search has seen many more simulations than its row sums up, and warns unless they show its limits to hold.
		// So only a run that warns is judged by its row.
		if own.warned {
			own.feasibility = r.runFeasibility(rows.Cell, row)
		}
		if r.best == nil || own.beats(r.best) {
			r.best = own
		}
		r.costs[own.feasibility] = append(r.costs[own.feasibility], own.cost)
		r.standardErrors.AddKnown(row("common_se"))
	}
}

// rowOf lets one run's numbers be read by the names of their columns.
func (r *recommender) rowOf(numbers []float64) runRow {
	return func(column string) float64 {
		if at, ok := r.columns[column]; ok {
			return numbers[at]
		}
		return math.NaN()
	}
}

// runFeasibility judges one run by its own estimates of its limits' excesses.
func (r *recommender) runFeasibility(cell int, row runRow) Feasibility {
	worst := Kept
	for k := range r.Study.Cells[cell].Limits {
		excess := r.runInterval(cell, measure.ExcessColumn(k), row)
		if excess.Low > 0 {
			return Broken
		}
		if excess.Mean > 0 {
			worst = Borderline
		}
	}
	return worst
}

// endCell is called after a cell's last rows. It makes the best run the cell's recommendation, and counts how many of
// the others agree with it.
func (r *recommender) endCell(cell int) {
	if r.best == nil {
		return
	}
	peers := r.costs[r.best.feasibility]
	recommended := &Recommendation{
		Replication: r.best.replication,
		Runs:        len(peers),
		Agreeing:    countAgreeing(peers, r.best.cost, r.standardErrors.Mean),
	}
	for _, worse := range r.costs[r.best.feasibility+1:] {
		recommended.Breaking += len(worse)
	}
	row := r.rowOf(r.best.numbers)
	for _, column := range r.Study.Final {
		recommended.Numbers = append(recommended.Numbers, r.runInterval(cell, column, row))
	}
	r.Cells[cell].Recommended = recommended
	// Start afresh for the next cell.
	*r = recommender{analyser: r.analyser}
}

// countAgreeing counts the costs that are above the best one by no more than noise explains, or by too little to
// matter. Each cost has the standard error se, so the difference of two has √2·se. Any run could have come out best,
// so Bonferroni's correction allows for all ordered pairs.
func countAgreeing(costs []float64, best, se float64) int {
	const (
		falseAlarms = 0.01 // the chance that a cell whose runs are equally good is disputed
		negligible  = 0.02 // of the best cost
	)
	runs := float64(len(costs))
	orderedPairs := max(runs*(runs-1), 2)
	byChance := math.Sqrt2 * distuv.UnitNormal.Quantile(1-falseAlarms/orderedPairs) * se
	tolerance := max(byChance, negligible*math.Abs(best))
	return floats.Count(func(cost float64) bool { return cost <= best+tolerance }, costs)
}
