package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file picks the best cell, and gives each other cell a verdict: multiple comparisons with the best. All cells
// have common random numbers, so each comparison is a paired t-test over the replications.

// A Verdict is how a cell compares with the best.
type Verdict string

// The verdicts. A cell that could not be compared has none.
const (
	Best  Verdict = "best"
	Tied  Verdict = "tied" // it cannot be told from the best
	Worse Verdict = "worse"
	// Unsure is for a cell that would win, but only on the runs that did not fail, on runs that mostly warn, or if it
	// keeps a limit that it is near. It is also for a cell whose only run is over a limit.
	Unsure     Verdict = "unsure"
	Infeasible Verdict = "infeasible"
)

// A Ranking says by what the cells are compared, or why they are not.
type Ranking struct {
	Obstacle Obstacle
	// Column is the one by which the cells can be compared, or "". The manifest has it as its Yardstick.
	Column string
	// Best is the cell that the others are compared with, or −1. Its verdict may be unsure.
	Best int
	// Order lists the cells from the best mean to the worst, then the infeasible ones, and then those with no mean.
	// It is nil if there is no best cell.
	Order []int
	// OmitsScarcity tells that the cells share scarce data, and that the intervals behind the ranking are only the
	// simulation's error.
	OmitsScarcity bool
}

// An Obstacle is what keeps cells from being ranked. It has nothing to do with the obstacles in a study's status.
type Obstacle int

// The obstacles.
const (
	NoObstacle      Obstacle = iota
	AssumedTruth             // runs on real data were scored under a θ that the study never stated
	MixedRisks               // the cells differ in their risk measure, and no measure is the right one; see [Trade]
	MixedObjectives          // the cells differ in their objective or their goal
	NoObjective              // the runs are simulations, and the study has no objective
	MixedBeliefs             // each cell scores its decision under its own belief
	OwnValues                // each cell has only its own method's estimate
	TooFewRuns               // fewer than two cells have the runs for an interval
)

// obstacle returns what in the study itself keeps its cells from being ranked, whatever its runs show.
func (r *Result) obstacle() Obstacle {
	s := r.Study
	switch {
	case s.AssumedTruth:
		return AssumedTruth
	case s.MixesRisks():
		return MixedRisks
	case s.MixesGoals(), s.MixesObjectives():
		return MixedObjectives
	case s.Yardstick != "":
		return NoObstacle
	}
	// No column measures all the cells alike. What remains is to say why.
	switch {
	case r.onlySimulates():
		return NoObjective
	// The runs have post-replications, and yet those are no yardstick.
	case s.Has(postColumn):
		return MixedBeliefs
	}
	return OwnValues
}

// rank gives the cells their verdicts, or their trades if they differ in their risk measure.
func (a *analyser) rank(ctx context.Context) error {
	if a.Ranking.Obstacle == AssumedTruth {
		return nil
	}
	// Every cell's decisions are scored on each of the study's risk measures, if it has any. Cells with different
	// measures are not ranked. Each gets a trade instead, which sets what it gains against what it gives up.
	risks, err := a.scoreRisks(ctx)
	if err != nil {
		return err
	}
	if a.Ranking.Obstacle == MixedRisks {
		return a.findTrades(ctx, risks)
	}
	if a.Ranking.Obstacle != NoObstacle {
		return nil
	}
	a.Ranking.Column = a.Study.Yardstick
	// With real data and no stated truth, the post-replications draw θ from the belief. Their mean then averages over
	// what the data leaves unknown, and its interval does not show that.
	a.Ranking.OmitsScarcity = a.Ranking.Column == postColumn && a.Study.HasRealData() && !a.Study.StatesTruth()

	ranked := len(slices.DeleteFunc(a.allCells(), func(cell int) bool { return !a.isRanked(cell) }))
	// A lone cell can be called the best only if it has outlasted some that are infeasible.
	if ranked == 0 || ranked == 1 && a.CellsWith(Infeasible) == nil {
		a.Ranking.Obstacle = TooFewRuns
		// The chances need no interval over runs, so one run of each cell is enough for them.
		_, err := a.findChances(ctx, a.cheapest(postColumn, func(int) bool { return true }))
		return err
	}
	a.Ranking.Best = a.pickBest()
	a.Ranking.Order = a.order()
	return a.compareWithBest(ctx, ranked)
}

// cost returns a cell's mean of a column that measures its decision, with the sign that makes low values good.
func (a *analyser) cost(cell int, column string) float64 {
	return a.Study.YardstickSign(cell) * a.mean(cell, column)
}

// cheapest returns the cell with the lowest cost among those that pass a test, or noCell.
func (a *analyser) cheapest(column string, passes func(cell int) bool) int {
	best := noCell
	for cell := range a.Cells {
		if a.tally(cell, column).N == 0 || !passes(cell) {
			continue
		}
		if best == noCell || a.cost(cell, column) < a.cost(best, column) {
			best = cell
		}
	}
	return best
}

// isRanked reports whether a cell takes part: it has enough runs for an interval, and is not infeasible.
func (a *analyser) isRanked(cell int) bool {
	return a.tally(cell, a.Ranking.Column).N >= a.fewestRuns() && a.Cells[cell].Verdict != Infeasible
}

// pickBest returns the cheapest of the most trustworthy cells, unless a sequential selection has chosen one.
func (a *analyser) pickBest() int {
	if selection := a.selection(); selection != nil && selection.Leader != noCell {
		return selection.Leader
	}
	// Each standard of trust is lower than the last. Failed runs are the last thing to be forgiven, because they may
	// have been just the bad ones. A cell's Feasibility is Kept if it keeps its limits, and Borderline if its runs
	// cannot tell.
	standards := []func(*Cell) bool{
		func(c *Cell) bool { return c.Failed == 0 && c.Feasibility == Kept && !c.MostlyWarned() },
		func(c *Cell) bool { return c.Failed == 0 && c.Feasibility == Kept },
		func(c *Cell) bool { return c.Failed == 0 },
	}
	for _, isTrusted := range standards {
		isCandidate := func(cell int) bool { return a.isRanked(cell) && isTrusted(&a.Cells[cell]) }
		if best := a.cheapest(a.Ranking.Column, isCandidate); best != noCell {
			return best
		}
	}
	return a.cheapest(a.Ranking.Column, a.isRanked)
}

// order returns the ranking's Order.
func (a *analyser) order() []int {
	cells := a.allCells()
	goodness := make([]float64, len(cells))
	for _, cell := range cells {
		goodness[cell] = -a.cost(cell, a.Ranking.Column)
		if a.Cells[cell].Verdict == Infeasible {
			goodness[cell] = math.Inf(-1)
		}
	}
	// cmp.Compare puts NaN below all else. So in falling order of goodness, the cells with no mean come last.
	slices.SortStableFunc(cells, func(i, j int) int { return cmp.Compare(goodness[j], goodness[i]) })
	return cells
}

// compareWithBest gives the verdicts, the chances of being the best, and the worth of more data.
func (a *analyser) compareWithBest(ctx context.Context, ranked int) error {
	best := a.Ranking.Best
	differences, err := a.pairedDifferences(ctx, a.Ranking.Column, func(int) int { return best })
	if err != nil {
		return err
	}
	beatsBest, err := a.findChances(ctx, best)
	if err != nil {
		return err
	}
	// For a sweep of single simulations this also sets the chances of being the best, which judge reads below.
	if err := a.findWorth(ctx, best); err != nil {
		return err
	}

	// The same runs have picked the best cell, so any pair of cells might have been compared. Bonferroni's correction
	// therefore allows for all pairs.
	pairs := max(1, ranked*(ranked-1)/2)
	level := 1 - (1-stats.Level)/float64(pairs)
	for cell, difference := range differences {
		c := &a.Cells[cell]
		if c.Verdict == Infeasible {
			continue
		}
		switch {
		case cell == best && (c.Failed > 0 || c.Feasibility == Borderline):
			c.Verdict = Unsure
		case cell == best:
			c.Verdict = Best
		case difference.N >= a.fewestRuns():
			c.Versus = a.differenceInterval(&difference, level)
			a.judge(cell, beatsBest[cell])
		}
	}
	return nil
}

// judge gives a verdict on a cell other than the best, given the chance that it truly beats the best one.
func (a *analyser) judge(cell int, beatsBest float64) {
	const significance = 1 - stats.Level
	c, column := &a.Cells[cell], a.Ranking.Column
	// Versus is the interval of the cell's paired difference from the best, in the study's own sign.
	extraCost := c.Versus.Times(a.Study.YardstickSign(cell))
	isDistrusted := c.Failed > 0 || c.MostlyWarned() || c.Feasibility == Borderline
	// The paired difference and that of the means can disagree, if one of the two cells lacks some runs.
	seemsBetter := extraCost.Mean < 0 || a.cost(cell, column) < a.cost(a.Ranking.Best, column)
	switch {
	case isDistrusted && seemsBetter:
		c.Verdict = Unsure
	case extraCost.Low <= 0:
		c.Verdict = Tied
	case beatsBest > significance || c.ChanceBest > significance:
		// It is surely worse on average over θ, but may well be better at the true θ.
		c.Verdict = Tied
		c.OpenByData = true
	default:
		c.Verdict = Worse
	}
}

// pairedDifferences tallies, for each cell, a column of its runs minus that of the same replications of another cell.
// That other cell is its reference, which may be noCell.
func (a *analyser) pairedDifferences(
	ctx context.Context, column string, referenceOf func(cell int) int,
) ([]stats.Tally, error) {
	var references []int
	byReplication := map[int][]float64{} // of each reference; replications count from 1, so place 0 is not used
	for cell := range a.Cells {
		reference := referenceOf(cell)
		if reference != noCell && byReplication[reference] == nil {
			byReplication[reference] = nans(1 + a.Study.RunsOf(reference))
			references = append(references, reference)
		}
	}
	differences := make([]stats.Tally, len(a.Cells))
	if references == nil {
		return differences, nil
	}

	// The first pass holds the references' runs, so that the second need hold nothing.
	study := a.Study.Only(column)
	err := study.Each(ctx, record.Final, func(rows *record.Rows) error {
		for i, replication := range rows.Replication {
			byReplication[rows.Cell][replication] = rows.Numbers[0][i]
		}
		return nil
	}, references...)
	if err != nil {
		return nil, err
	}
	err = study.Each(ctx, record.Final, func(rows *record.Rows) error {
		reference := byReplication[referenceOf(rows.Cell)]
		for i, replication := range rows.Replication {
			if replication < len(reference) {
				differences[rows.Cell].AddKnown(rows.Numbers[0][i] - reference[replication])
			}
		}
		return nil
	})
	return differences, err
}
