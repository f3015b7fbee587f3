package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A Worth is what more data would do for a choice among cells, or for the decision of a search. Amounts are in the objective's units, and are NaN if unknown.
type Worth struct {
	// LimitBinds tells that the choice hangs on whether a limit holds, which has no price. Then there are no amounts.
	LimitBinds bool
	// Hinge is then that limit. It is zero for a linear constraint.
	Hinge Hinge

	Data   float64            // the mean gain from knowing θ
	Inputs map[string]float64 // and from as many observations again of each input
	// Tipping is nil unless one coordinate of θ could alone make another cell the best. Its costs are low where the objective is good.
	Tipping *posterior.Tipping
	// Contenders are the cells that it compares, the best first. A search's are Decisions instead: its own, and its neighbours.
	Contenders []int
	Decisions  [][]float64
}

// WeighsData reports whether the study may have a worth, which depends on the study alone.
func (r *Result) WeighsData() bool {
	s := r.Study
	lacksDraws := func(c *record.Cell) bool { return !c.Excluded && !plan.HasDraws(c) }
	return len(s.Cells) > 1 && s.Yardstick == "value" && !s.MixesObjectives() && !s.AnyCell(lacksDraws)
}

// WeighedInputs lists the inputs that have a worth in any cell. One whose belief is certain, for example, has none.
func (r *Result) WeighedInputs() (inputs []string) {
	var last *study.Spec
	for _, c := range r.Study.Cells {
		if c.Spec != last {
			inputs = text.Distinct(append(inputs, posterior.InputsOf(c.Regressors)...))
			last = c.Spec
		}
	}
	return inputs
}

// WorthOf returns that which goes with a cell, or nil: that of its own search, or else that of the choice among all cells.
func (r *Result) WorthOf(cell int) *Worth {
	if r.Study.Cells[cell].Kind.ScoresItsDecision() {
		return r.Cells[cell].worth
	}
	return r.Worth
}

// mostWeighed is how many cells are compared over θ.
const mostWeighed = 100

// contenders lists the best cell and then the others that may be the best at some θ. It reports whether it had room for them all.
func (a *analyser) contenders(best int) (cells []int, isWhole bool) {
	for _, i := range a.Ranking.Order {
		if i != best && a.tally(i, "value").N > 0 && !a.Study.Cells[i].Excluded && a.Cells[i].ChanceKept != 0 {
			cells = append(cells, i)
		}
	}
	isWhole = len(cells) < mostWeighed
	if !isWhole { // the nearest, and an even spread of the rest
		near, far := cells[:mostWeighed/2], cells[mostWeighed/2:]
		for k := range mostWeighed/2 - 1 {
			near = append(slices.Clip(near), far[k*len(far)/(mostWeighed/2-1)])
		}
		cells = near
	}
	return append([]int{best}, cells...), isWhole
}

// weighData sets the worth, and each cell's chance of truly being the best. It sets neither if the runs cannot tell.
func (a *analyser) weighData(ctx context.Context, best int) error {
	if !a.WeighsData() {
		return nil
	}
	cells, isWhole := a.contenders(best)
	draws, err := a.alignedDraws(ctx, cells)
	if draws == nil {
		return err
	}
	contest := a.contestOf(draws)
	if contest != nil && isWhole {
		a.setChancesBest(contest, draws)
	}
	if binding := a.bindingCell(best); binding >= 0 { // which takes fewer runs to tell than a contest does
		a.Worth = &Worth{Data: math.NaN(), LimitBinds: true, Hinge: a.Cells[binding].Hinge}
		return nil
	}
	if contest == nil {
		return nil
	}
	a.Worth = &Worth{Data: math.NaN(), Inputs: map[string]float64{}}
	draws = slices.DeleteFunc(draws, func(d *plan.Draws) bool { return a.Cells[d.Cell].Feasibility == Broken })
	if len(draws) < len(cells) {
		contest = a.contestOf(draws)
	}
	if contest == nil {
		return nil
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
		a.Worth.Inputs[input] = min(contest.InputWorth(input), a.Worth.Data)
	}
	return nil
}

// alignedDraws returns those of some cells, all at the first one's draws of θ. It returns nil if they do not share those.
func (a *analyser) alignedDraws(ctx context.Context, cells []int) ([]*plan.Draws, error) {
	draws := make([]*plan.Draws, len(cells))
	err := plan.EachDraws(ctx, a.Study, ranges.MostDraws, func(d *plan.Draws) { draws[slices.Index(cells, d.Cell)] = d }, cells...)
	if err != nil || slices.Contains(draws, nil) {
		return nil, err
	}
	for k, d := range draws[1:] {
		draws[1+k] = align(d, draws[0])
		if draws[1+k] == nil {
			return nil, nil
		}
	}
	return draws, nil
}

// align returns a cell's results at another's draws, with NaN where it has no such run. It returns nil if a replication had another θ.
func align(d, to *plan.Draws) *plan.Draws {
	if d.Design == to.Design {
		return d
	}
	aligned := *to
	aligned.Cell = d.Cell
	aligned.Results = map[string][]float64{}
	for column := range d.Results {
		aligned.Results[column] = slices.Repeat([]float64{math.NaN()}, len(to.Replications))
	}
	differs := func(own, other int) bool {
		return !slices.EqualFunc(d.Thetas, to.Thetas, func(a, b []float64) bool { return math.Float64bits(a[own]) == math.Float64bits(b[other]) })
	}
	for own, replication := range d.Replications {
		other, found := slices.BinarySearch(to.Replications, replication)
		if !found {
			continue
		}
		if differs(own, other) {
			return nil
		}
		for column, results := range d.Results {
			aligned.Results[column][other] = results[own]
		}
	}
	return &aligned
}

func (a *analyser) contestOf(draws []*plan.Draws) *posterior.Contest {
	costs := make([][]float64, len(draws))
	for k, d := range draws {
		for _, v := range d.Results["value"] {
			costs[k] = append(costs[k], a.Study.Cells[d.Cell].Sign()*v)
		}
	}
	return draws[0].Design.NewContest(costs)
}

// setChancesBest counts a cell as the best at a draw only if it keeps its limits there.
func (a *analyser) setChancesBest(contest *posterior.Contest, draws []*plan.Draws) {
	bounds := make([]posterior.Bounds, len(draws))
	for k, d := range draws {
		bounds[k] = a.fits(d).Bounds(a.Study.Cells[d.Cell].Limits)
	}
	chances := contest.ChanceBest(func(k, draw int) bool {
		if bounds[k] == nil {
			return a.Cells[draws[k].Cell].Feasibility != Broken
		}
		return bounds[k].HoldAt(draw)
	})
	for i := range a.Cells {
		if a.Study.Cells[i].Excluded || a.Cells[i].ChanceKept == 0 {
			a.Cells[i].ChanceBest = 0
		}
	}
	for k, d := range draws {
		a.Cells[d.Cell].ChanceBest = chances[k]
	}
}

// bindingCell returns a cell whose limits decide the choice, or −1: the best one if it may break them, or a cheaper one that may keep them.
func (a *analyser) bindingCell(best int) int {
	const slight = followup.SlightChance
	if a.Cells[best].ChanceKept < 1-slight {
		return best
	}
	for i := range a.Cells {
		if a.Cells[i].Feasibility != Kept && a.Cells[i].ChanceKept > slight && a.cost(i, "value") < a.cost(best, "value") {
			return i
		}
	}
	return -1
}
