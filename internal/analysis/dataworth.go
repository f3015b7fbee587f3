package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file is a value-of-information analysis for a sweep of single simulations: could more data change which cell is
// the best, and what would that gain? Within a replication, all the cells are simulated at the same draw of θ. So the
// differences between their costs can be regressed on θ, which shows the best cell at each draw.
//
// A search answers the same question for itself, by comparing its decision with nearby ones; see details.go.

// A Worth is what more data would do for a choice among cells, or for the decision of a search.
// Amounts are in the objective's units, and are NaN if unknown.
type Worth struct {
	// LimitBinds tells that the choice hangs on whether a constraint holds. Breaking one has no price, so there are
	// then no amounts.
	LimitBinds bool
	// BindingLimit is that constraint, if it is a limit on outputs. It is zero for a linear constraint.
	BindingLimit BindingLimit

	// Data is the expected value of perfect information: the mean gain from choosing with θ known.
	Data float64
	// Inputs has the expected value of sample information: the mean gain from twice as much data on each input.
	Inputs map[string]float64
	// Tipping is nil unless one coordinate of θ could alone make another choice the best.
	// Its costs are low where the objective is good.
	Tipping *posterior.Tipping
	// Contenders are the cells that were compared, the best first.
	Contenders []int
	// Decisions take the place of the contenders for a search: its own decision, and then the neighbours.
	Decisions [][]float64
}

// MayHaveSweepWorth reports whether the choice among the cells may have a worth. It depends on the study alone. The
// summary table can therefore have the same columns before and after the runs end.
func (r *Result) MayHaveSweepWorth() bool {
	s := r.Study
	// The yardstick is the column that ranks the cells. A cell is excluded if it breaks a linear constraint, and is
	// then never simulated.
	isRankedByOneObjective := s.Yardstick == objectiveColumn && !s.MixesObjectives()
	lacksDraws := func(c *record.Cell) bool { return !c.Excluded && !plan.HasDraws(c) }
	return len(s.Cells) > 1 && isRankedByOneObjective && !s.AnyCell(lacksDraws)
}

// InputsWithWorth lists the inputs that may have a worth in any cell. One with a certain belief has none. The summary
// names them, and the summary table has a column for each.
func (r *Result) InputsWithWorth() (inputs []string) {
	var last *study.Spec
	for _, c := range r.Study.Cells {
		if c.Spec == last { // thousands of cells may share one
			continue
		}
		last = c.Spec
		// The regressors are the numbers that describe a draw of θ. Each names the input that it comes from.
		inputs = text.Distinct(append(inputs, posterior.InputsOf(c.Regressors)...))
	}
	return inputs
}

// WorthOf returns the worth that goes with a cell, or nil: that of its own search, or else that of the whole sweep.
func (r *Result) WorthOf(cell int) *Worth {
	// A search that scores its decision afresh has also compared that decision with its neighbours.
	if r.Study.Cells[cell].Kind.ScoresItsDecision() {
		return r.Cells[cell].worth
	}
	return r.Worth
}

// findWorth sets the sweep's worth, and each cell's chance of truly being the best, as far as the runs can tell. The
// ranking calls it once the best cell is known.
func (a *analyser) findWorth(ctx context.Context, best int) error {
	if !a.MayHaveSweepWorth() {
		return nil
	}
	cells, isComplete := a.contenders(best)
	draws, err := a.alignedDraws(ctx, cells)
	if err != nil || draws == nil {
		return err
	}
	contest := a.contestOf(draws)
	if contest != nil && isComplete { // a cell that was left out might have won at some draws
		a.setChancesBest(contest, draws)
	}
	// It takes fewer runs to see that a limit binds than to hold a contest, so this does not need one.
	if constrained := a.constrainedCell(best); constrained != noCell {
		a.Worth = &Worth{Data: math.NaN(), LimitBinds: true, BindingLimit: a.Cells[constrained].BindingLimit}
		return nil
	}
	if contest == nil {
		return nil
	}

	// The limits do not decide the choice, so the cost does, among the cells that keep them.
	a.Worth = &Worth{Data: math.NaN(), Inputs: map[string]float64{}}
	draws = slices.DeleteFunc(draws, func(d *plan.Draws) bool { return a.Cells[d.Cell].Feasibility == Broken })
	if len(draws) < len(cells) {
		contest = a.contestOf(draws)
		if contest == nil {
			return nil
		}
	}
	for _, d := range draws {
		a.Worth.Contenders = append(a.Worth.Contenders, d.Cell)
	}
	a.Worth.Tipping = contest.Tipping()
	a.Worth.Data = posterior.DataWorth(contest)
	if math.IsNaN(a.Worth.Data) {
		return nil
	}
	for _, input := range posterior.InputsOf(a.Study.Cells[best].Regressors) {
		// Only noise can make some more data seem worth more than all of it.
		a.Worth.Inputs[input] = min(contest.InputWorth(input), a.Worth.Data)
	}
	return nil
}

// mostContenders is how many cells are compared over θ, which bounds the time and the memory.
const mostContenders = 100

// contenders lists the best cell, and then the others that may be the best at some θ, in the order of the ranking.
// It reports whether it had room for them all.
func (a *analyser) contenders(best int) (cells []int, isComplete bool) {
	var rivals []int
	for _, cell := range a.Ranking.Order {
		// A rival needs at least one run with an objective.
		if cell != best && a.tally(cell, objectiveColumn).N > 0 && !a.isNeverFeasible(cell) {
			rivals = append(rivals, cell)
		}
	}
	cells = []int{best}
	if len(rivals) < mostContenders {
		return append(cells, rivals...), true
	}
	// The nearest rivals win at a likely θ, and a far one may win at an extreme θ. So half of the places go to the
	// nearest, and the rest are spread evenly over the others.
	near, far := rivals[:mostContenders/2], rivals[mostContenders/2:]
	cells = append(cells, near...)
	places := mostContenders - len(cells)
	for k := range places {
		cells = append(cells, far[k*len(far)/places])
	}
	return cells, false
}

// isNeverFeasible reports whether a cell breaks a constraint at every draw of θ.
func (a *analyser) isNeverFeasible(cell int) bool {
	// ChanceKept is the probability, given the data, that the cell's limits hold.
	return a.Study.Cells[cell].Excluded || a.Cells[cell].ChanceKept == 0
}

// contestOf regresses some cells' costs on the draws of θ that they share. It returns nil if the runs are too few. The
// contest that it returns can tell which cell is the cheapest at each draw.
func (a *analyser) contestOf(draws []*plan.Draws) *posterior.Contest {
	costs := make([][]float64, len(draws))
	for k, d := range draws {
		for _, objective := range d.Results[objectiveColumn] {
			costs[k] = append(costs[k], a.Study.Cells[d.Cell].Sign()*objective)
		}
	}
	return draws[0].Design.NewContest(costs)
}

// setChancesBest gives each cell the fraction of the draws at which it is the cheapest of those that keep their limits
// at that draw.
func (a *analyser) setChancesBest(contest *posterior.Contest, draws []*plan.Draws) {
	bounds := make([]posterior.Bounds, len(draws))
	for k, d := range draws {
		// A cell's bounds are its limits as fitted functions of θ.
		bounds[k] = a.fits(d).Bounds(a.Study.Cells[d.Cell].Limits)
	}
	chances := contest.ChanceBest(func(k, draw int) bool {
		if bounds[k] == nil { // it has no limits, or too few results to judge them draw by draw
			return a.Cells[draws[k].Cell].Feasibility != Broken
		}
		return bounds[k].HoldAt(draw)
	})
	for cell := range a.Cells {
		if a.isNeverFeasible(cell) {
			a.Cells[cell].ChanceBest = 0
		}
	}
	for k, d := range draws {
		a.Cells[d.Cell].ChanceBest = chances[k]
	}
}

// constrainedCell returns a cell that shows a limit to decide the choice, or noCell. That is the best cell, if it may
// break its limits. Or it is a cheaper cell that was passed over for its limits, and may keep them after all.
func (a *analyser) constrainedCell(best int) int {
	// A chance below SlightChance is too small to count, here as in a search's own comparison.
	if a.Cells[best].ChanceKept < 1-followup.SlightChance {
		return best
	}
	for cell := range a.Cells {
		c := &a.Cells[cell]
		isCheaper := a.cost(cell, objectiveColumn) < a.cost(best, objectiveColumn)
		if isCheaper && c.Feasibility != Kept && c.ChanceKept > followup.SlightChance {
			return cell
		}
	}
	return noCell
}
