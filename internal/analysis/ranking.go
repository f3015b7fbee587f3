package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Verdict is how a cell compares with the best.
type Verdict string

// The verdicts. A cell that could not be compared has none.
const (
	Best  Verdict = "best"
	Tied  Verdict = "tied" // it cannot be told from the best
	Worse Verdict = "worse"
	// Unsure is for a cell that would win, but only on the runs that did not fail,
	// on runs that mostly warn, or if it keeps a limit that it is near.
	// It is also for one whose only run is over a limit.
	Unsure     Verdict = "unsure"
	Infeasible Verdict = "infeasible"
)

// A Ranking says by what the cells are compared, or why they are not.
type Ranking struct {
	Obstacle Obstacle
	// Yardstick is the column by which they can be compared, or "".
	Yardstick string
	// Best is the cell that the others are compared with, or −1. Its verdict may be unsure.
	Best int
	// Order lists the cells from the best mean to the worst, and then those that are infeasible or have none. It is nil without a best.
	Order []int
	// OmitsScarcity tells that the cells share scarce data, and that the ranking leaves out what that leaves unknown.
	OmitsScarcity bool
}

// An Obstacle is what keeps cells from being ranked.
type Obstacle int

// The obstacles.
const (
	NoObstacle      Obstacle = iota
	AssumedTruth             // runs on real data were scored under a θ that the study never stated
	MixedRisks               // neither attitude is better than the other; see [Trade]
	MixedObjectives          // the cells differ in their objective or their goal
	NoObjective              // they are simulations, and the study has none
	MixedBeliefs             // each scores its decision under its own belief
	OwnValues                // each has only its own method's estimate
	TooFewRuns
)

// obstacle returns what in the study itself keeps its cells from being ranked.
func (a *analyser) obstacle() Obstacle {
	s := a.Study
	switch {
	case s.AssumedTruth:
		return AssumedTruth
	case s.MixesRisks():
		return MixedRisks
	case s.MixesGoals(), s.MixesObjectives():
		return MixedObjectives
	case s.Yardstick != "":
		return NoObstacle
	case s.EveryKind(part.Kind.IsOneSimulation):
		return NoObjective
	case s.Has("post_value"):
		return MixedBeliefs
	}
	return OwnValues
}

// rank gives the cells their verdicts, or where they differ in their attitude to risk, their trades.
func (a *analyser) rank(ctx context.Context) error {
	if a.Ranking.Obstacle == AssumedTruth {
		return nil
	}
	risks, err := a.scoreRisks(ctx)
	switch {
	case err != nil:
		return err
	case a.Ranking.Obstacle == MixedRisks:
		return a.weighCaution(ctx, risks)
	case a.Ranking.Obstacle != NoObstacle:
		return nil
	}
	a.Ranking.Yardstick = a.Study.Yardstick
	a.Ranking.OmitsScarcity = a.Study.Yardstick == "post_value" && a.Study.HasRealData() && !a.Study.StatesTruth()
	return a.compare(ctx)
}

// cost returns a cell's mean of a column that is or stands in for the yardstick, with the sign that makes low values good.
func (a *analyser) cost(cell int, column string) float64 {
	return a.Study.YardstickSign(cell) * a.mean(cell, column)
}

// leader returns the cell with the best mean among those that pass a test, or −1.
func (a *analyser) leader(column string, passes func(cell int) bool) int {
	best := -1
	for i := range a.Cells {
		if a.tally(i, column).N == 0 || !passes(i) {
			continue
		}
		if best < 0 || a.cost(i, column) < a.cost(best, column) {
			best = i
		}
	}
	return best
}

func (a *analyser) isRanked(cell int) bool {
	return a.tally(cell, a.Ranking.Yardstick).N >= a.fewestRuns() && a.Cells[cell].Verdict != Infeasible
}

// pickBest returns the best of the most trustworthy cells. Runs that fail may be
// just the bad ones, so a cell with any comes last, and before it one that mostly warns.
func (a *analyser) pickBest() int {
	if selection := a.selection(); selection != nil && selection.Leader >= 0 {
		return selection.Leader
	}
	for _, trusted := range []func(*Cell) bool{
		func(c *Cell) bool { return c.Failed == 0 && c.Feasibility == Kept && !c.MostlyWarned() },
		func(c *Cell) bool { return c.Failed == 0 && c.Feasibility == Kept },
		func(c *Cell) bool { return c.Failed == 0 },
	} {
		isCandidate := func(i int) bool { return a.isRanked(i) && trusted(&a.Cells[i]) }
		if best := a.leader(a.Ranking.Yardstick, isCandidate); best >= 0 {
			return best
		}
	}
	return a.leader(a.Ranking.Yardstick, a.isRanked)
}

// compare pairs each cell's runs with the best cell's. Since the best is picked
// by the same data, the intervals are Bonferroni's for every pair of cells.
func (a *analyser) compare(ctx context.Context) error {
	ranked := 0
	for i := range a.Cells {
		if a.isRanked(i) {
			ranked++
		}
	}
	// A lone ranked cell is the best only if it has outlasted some that are infeasible.
	if ranked == 0 || ranked == 1 && a.CellsWith(Infeasible) == nil {
		a.Ranking.Obstacle = TooFewRuns
		_, err := a.findChances(ctx, a.leader("post_value", func(int) bool { return true }))
		return err
	}
	best := a.pickBest()
	a.Ranking.Best = best
	a.Ranking.Order = a.order()
	differences, err := a.pairedDifferences(ctx, a.Ranking.Yardstick, func(int) int { return best })
	if err != nil {
		return err
	}
	beatsBest, err := a.findChances(ctx, best)
	if err != nil {
		return err
	}
	if err := a.weighData(ctx, best); err != nil {
		return err
	}
	pairs := max(1, ranked*(ranked-1)/2)
	level := 1 - (1-stats.Level)/float64(pairs)
	for i, difference := range differences {
		c := &a.Cells[i]
		switch {
		case c.Verdict == Infeasible:
		case i == best && (c.Failed > 0 || c.Feasibility == Borderline):
			c.Verdict = Unsure
		case i == best:
			c.Verdict = Best
		case difference.N >= a.fewestRuns():
			c.Versus = a.differenceInterval(&difference, level)
			a.judge(i, beatsBest[i])
		}
	}
	return nil
}

func (a *analyser) order() []int {
	cells := a.CellsThat(func(*Cell) bool { return true })
	goodness := make([]float64, len(cells))
	for i := range cells {
		goodness[i] = -a.cost(i, a.Ranking.Yardstick)
		if a.Cells[i].Verdict == Infeasible {
			goodness[i] = math.Inf(-1)
		}
	}
	// NaN compares below all else, so cells with no result come last.
	slices.SortStableFunc(cells, func(i, j int) int { return cmp.Compare(goodness[j], goodness[i]) })
	return cells
}

// judge gives a verdict on a cell other than the best, given the chance that it truly beats that one.
func (a *analyser) judge(cell int, beatsBest float64) {
	c, yardstick := &a.Cells[cell], a.Ranking.Yardstick
	extraCost := c.Versus.Times(a.Study.YardstickSign(cell))
	isDoubted := c.Failed > 0 || c.MostlyWarned() || c.Feasibility == Borderline
	seemsBetter := extraCost.Mean < 0 || a.cost(cell, yardstick) < a.cost(a.Ranking.Best, yardstick)
	switch {
	case isDoubted && seemsBetter:
		c.Verdict = Unsure
	case extraCost.Low <= 0:
		c.Verdict = Tied
	case beatsBest > 1-stats.Level || c.ChanceBest > 1-stats.Level:
		c.Verdict = Tied
		c.OpenByData = true
	default:
		c.Verdict = Worse
	}
}

// pairedDifferences tallies, for each cell, a column of its runs minus that of
// the same replications of another cell, which against names. It may name −1 for none.
func (a *analyser) pairedDifferences(ctx context.Context, column string, against func(cell int) int) ([]stats.Tally, error) {
	study := a.Study.Only(column)
	values := map[int][]float64{} // of the cells that others are paired with, by replication
	var references []int
	for i := range a.Cells {
		if other := against(i); other >= 0 && values[other] == nil {
			values[other] = slices.Repeat([]float64{math.NaN()}, a.Study.RunsOf(other)+1)
			references = append(references, other)
		}
	}
	differences := make([]stats.Tally, len(a.Cells))
	if references == nil {
		return differences, nil
	}
	err := study.Each(ctx, record.Final, func(rows *record.Rows) error {
		for i, replication := range rows.Replication {
			values[rows.Cell][replication] = rows.Numbers[0][i]
		}
		return nil
	}, references...)
	if err != nil {
		return nil, err
	}
	return differences, study.Each(ctx, record.Final, func(rows *record.Rows) error {
		other := values[against(rows.Cell)]
		for i, replication := range rows.Replication {
			if replication < len(other) {
				differences[rows.Cell].AddKnown(rows.Numbers[0][i] - other[replication])
			}
		}
		return nil
	})
}
