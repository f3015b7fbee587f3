package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file finds the Pareto front of a study that states decision.tradeoff. Each of the two formulas has a column in
// the final table, so the front is found from the cells' means and intervals.

// A Front is the Pareto front of a study's feasible cells, for a trade-off between two formulas that are both to be
// low. One cell dominates another if it is no worse on either formula, and better on at least one.
//
// The means are noisy, so a cell that only seems dominated stays on the front. It is dropped when a test shows that.
type Front struct {
	Formulas []string
	// Efficient lists the cells that are not surely dominated, in rising order of the first formula.
	Efficient []int
	// Steps lead along the cells that are not dominated even by their means, in the same order.
	Steps []Step
}

// A Step is what it costs and gains to go from one cell of a front to the next.
type Step struct {
	From, To int
	Cost     stats.Interval // the rise of the first formula
	Gain     stats.Interval // the fall of the second
}

// The indices of the two formulas.
const (
	firstFormula  = 0
	secondFormula = 1
)

// TradeoffOf returns a cell's means of the two formulas. The summary and the report show them. For a cell that
// recommends one run's decision, they are that run's means where those have intervals.
func (r *Result) TradeoffOf(cell int) [2]stats.Interval {
	return [2]stats.Interval{
		r.AtDecision(cell, measure.TradeoffColumns[firstFormula]),
		r.AtDecision(cell, measure.TradeoffColumns[secondFormula]),
	}
}

// A frontFinder compares cells on both formulas.
type frontFinder struct {
	// cells are those that take part, sorted by the first formula and then by the second.
	cells []int
	means map[int][2]stats.Interval
	// runs has each formula's value by replication, for the cells whose runs are single simulations.
	runs map[int]*[2][]float64
	// pairedInterval gives the interval of some differences between such runs.
	pairedInterval func(differences *stats.Tally, level float64) stats.Interval
}

// findFront sets the front, if the study has a trade-off. It needs the cells' feasibilities.
func (a *analyser) findFront(ctx context.Context) error {
	formulas := a.Study.Tradeoff()
	if formulas == nil {
		return nil
	}
	f := &frontFinder{means: map[int][2]stats.Interval{}, pairedInterval: a.differenceInterval}
	for cell := range a.Cells {
		means := a.TradeoffOf(cell)
		isKnown := !math.IsNaN(means[firstFormula].Mean + means[secondFormula].Mean)
		// A cell that breaks a constraint cannot be chosen, so it must not push another off the front.
		if isKnown && a.Cells[cell].Feasibility != Broken {
			f.cells = append(f.cells, cell)
			f.means[cell] = means
		}
	}
	if err := f.readRuns(ctx, a.Study); err != nil {
		return err
	}
	a.Front = f.find()
	a.Front.Formulas = formulas
	for _, cell := range a.Front.Efficient {
		a.Cells[cell].Efficient = true
	}
	return nil
}

// readRuns reads the first runs of each cell of single simulations. With many cells each gets fewer. The runs are kept
// so that two cells can be compared run by run, on common random numbers.
func (f *frontFinder) readRuns(ctx context.Context, study *record.Study) error {
	const mostRuns = 5_000_000 // of all the cells together, which bounds the memory
	perCell := mostRuns / max(len(f.cells), 1)
	f.runs = map[int]*[2][]float64{}
	// Only the first replications of the final table are read, and of those only the two formulas' columns.
	firstRuns := study.UpTo(perCell).Only(measure.TradeoffColumns[:]...)
	return firstRuns.Each(ctx, record.Final, func(rows *record.Rows) error {
		if !study.Cells[rows.Cell].Kind.IsOneSimulation() {
			return nil
		}
		if f.runs[rows.Cell] == nil {
			runs := min(study.RunsOf(rows.Cell), perCell)
			f.runs[rows.Cell] = &[2][]float64{nans(runs), nans(runs)}
		}
		for formula, values := range f.runs[rows.Cell] {
			for i, replication := range rows.Replication {
				// UpTo leaves out whole blocks, so some later replications may still come.
				if replication <= len(values) {
					values[replication-1] = rows.Numbers[formula][i]
				}
			}
		}
		return nil
	})
}

func (f *frontFinder) mean(cell, formula int) float64 { return f.means[cell][formula].Mean }

// find returns the front of the finder's cells.
func (f *frontFinder) find() *Front {
	slices.SortStableFunc(f.cells, func(i, j int) int {
		return cmp.Or(
			cmp.Compare(f.mean(i, firstFormula), f.mean(j, firstFormula)),
			cmp.Compare(f.mean(i, secondFormula), f.mean(j, secondFormula)))
	})

	// In that order, no earlier cell is worse on the first formula. So a cell is undominated, going by the means,
	// exactly if it is lower on the second formula than every earlier one.
	var undominated, seemDominated []int
	for _, cell := range f.cells {
		if undominated == nil || f.mean(cell, secondFormula) < f.mean(undominated[len(undominated)-1], secondFormula) {
			undominated = append(undominated, cell)
		} else {
			seemDominated = append(seemDominated, cell)
		}
	}

	isEfficient := map[int]bool{}
	for _, cell := range slices.Concat(undominated, f.notSurelyDominated(seemDominated, undominated)) {
		isEfficient[cell] = true
	}
	front := &Front{Efficient: slices.DeleteFunc(f.cells, func(cell int) bool { return !isEfficient[cell] })}
	for k := 1; k < len(undominated); k++ {
		from, to := undominated[k-1], undominated[k]
		front.Steps = append(front.Steps, Step{
			From: from,
			To:   to,
			Cost: f.difference(to, from, firstFormula, stats.Level),
			Gain: f.difference(from, to, secondFormula, stats.Level),
		})
	}
	return front
}

// notSurelyDominated returns those of some cells that none of the undominated ones is shown to dominate.
//
// Many tests are made, so their level is corrected, in two steps as in Holm's method. The first step allows for every
// pair of cells. The second allows only for the pairs that are still open, which makes its tests sharper.
func (f *frontFinder) notSurelyDominated(cells, undominated []int) []int {
	allPairs := len(f.cells) * (len(f.cells) - 1) / 2
	cells = slices.DeleteFunc(cells, func(cell int) bool { return f.isSurelyDominated(cell, undominated, allPairs) })

	const mostForSecondStep = 1000 // counting the open pairs takes quadratic time
	if len(cells) > mostForSecondStep {
		return cells
	}
	seeming := 0
	for _, cell := range cells {
		for _, other := range f.cells {
			if other != cell && f.seemsNoWorse(other, cell) {
				seeming++
			}
		}
	}
	// If two cells are truly tied, one seems to dominate the other only half of the time. So twice as many pairs may
	// be tied as have been counted.
	openPairs := min(2*seeming, allPairs)
	return slices.DeleteFunc(cells, func(cell int) bool { return f.isSurelyDominated(cell, undominated, openPairs) })
}

// seemsNoWorse reports whether neither of one cell's means is above the other cell's.
func (f *frontFinder) seemsNoWorse(one, other int) bool {
	return f.mean(one, firstFormula) <= f.mean(other, firstFormula) &&
		f.mean(one, secondFormula) <= f.mean(other, secondFormula)
}

// isSurelyDominated reports whether one of the undominated cells is shown to dominate a cell, by one-sided tests with
// Bonferroni's correction for so many comparisons.
func (f *frontFinder) isSurelyDominated(cell int, undominated []int, comparisons int) bool {
	// Only the lower end of each interval is used, so a two-sided interval may miss twice as often.
	level := 1 - 2*(1-stats.Level)/float64(comparisons)
	var rivals []int
	for _, other := range undominated {
		if f.seemsNoWorse(other, cell) {
			rivals = append(rivals, other)
		}
	}
	const mostTried = 20 // of the rivals, spread evenly along the front
	stride := 1 + len(rivals)/mostTried
	for k := 0; k < len(rivals); k += stride {
		// These are the least by which the cell is worse than the rival.
		onFirst := f.difference(cell, rivals[k], firstFormula, level).Low
		onSecond := f.difference(cell, rivals[k], secondFormula, level).Low
		if onFirst >= 0 && onSecond >= 0 && (onFirst > 0 || onSecond > 0) {
			return true
		}
	}
	return false
}

// difference returns one cell's mean of a formula minus another's, with its interval at a confidence level.
func (f *frontFinder) difference(cell, other, formula int, level float64) stats.Interval {
	own, theirs := f.means[cell][formula], f.means[other][formula]
	if math.IsInf(own.Mean, 0) && own.Mean == theirs.Mean {
		return stats.Around(0, 0) // neither is better, though ∞ − ∞ is NaN
	}

	// Single simulations of the same replication have common random numbers, so pairing them cancels much noise.
	if f.runs[cell] != nil && f.runs[other] != nil {
		ownRuns, theirRuns := f.runs[cell][formula], f.runs[other][formula]
		var differences stats.Tally
		for i := range min(len(ownRuns), len(theirRuns)) {
			differences.AddKnown(ownRuns[i] - theirRuns[i])
		}
		return f.pairedInterval(&differences, level)
	}

	// Other means are taken to be independent, so their half-widths add in squares. That gives the usual level, and the
	// ratio of two normal quantiles takes it to the wanted one.
	const manyFreedoms = 1e6 // with which Student's t is the normal distribution
	halfWidth := math.Hypot(own.High-own.Low, theirs.High-theirs.Low) / 2
	return stats.Around(own.Mean-theirs.Mean, halfWidth*stats.CriticalT(manyFreedoms, level)/stats.Z)
}
