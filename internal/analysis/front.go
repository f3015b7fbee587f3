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

// A Front is how the cells stand in a trade-off between two formulas, each of which is to be low.
type Front struct {
	Formulas []string
	// Efficient lists the feasible cells than which no other is surely better on one formula and no worse on the other, by the first.
	Efficient []int
	// Steps lead through those of them that no other beats even on its means.
	Steps []Step
}

// A Step is from one cell of a front to the next.
type Step struct {
	From, To   int
	Cost, Gain stats.Interval // the rise of the first formula, and the fall of the second
}

// TradeoffOf returns a cell's means of the two formulas.
func (r *Result) TradeoffOf(cell int) [2]stats.Interval {
	return [2]stats.Interval{r.AtDecision(cell, measure.TradeoffColumns[0]), r.AtDecision(cell, measure.TradeoffColumns[1])}
}

// A frontFinder compares cells on both formulas.
type frontFinder struct {
	*analyser
	cells []int // that take part, by the first formula and then the second
	means map[int][2]stats.Interval
	runs  map[int]*[2][]float64 // by replication, of the cells whose runs are single simulations
}

// findFront sets it, if the study has a trade-off. It needs the cells' feasibilities.
func (a *analyser) findFront(ctx context.Context) error {
	formulas := a.Study.Tradeoff()
	if formulas == nil {
		return nil
	}
	f := &frontFinder{analyser: a, means: map[int][2]stats.Interval{}, runs: map[int]*[2][]float64{}}
	for i := range a.Cells {
		if means := a.TradeoffOf(i); a.Cells[i].Feasibility != Broken && !math.IsNaN(means[0].Mean+means[1].Mean) {
			f.cells, f.means[i] = append(f.cells, i), means
		}
	}
	slices.SortStableFunc(f.cells, func(i, j int) int {
		return cmp.Or(cmp.Compare(f.means[i][0].Mean, f.means[j][0].Mean), cmp.Compare(f.means[i][1].Mean, f.means[j][1].Mean))
	})
	if err := f.readRuns(ctx); err != nil {
		return err
	}
	var leaders, behind []int // that no other beats on its means, along which the second formula falls; and the others
	for _, i := range f.cells {
		if leaders == nil || f.means[i][1].Mean < f.means[leaders[len(leaders)-1]][1].Mean {
			leaders = append(leaders, i)
		} else {
			behind = append(behind, i)
		}
	}
	for _, i := range slices.Concat(leaders, f.unbeaten(behind, leaders)) {
		a.Cells[i].Efficient = true
	}
	a.Front = &Front{Formulas: formulas, Efficient: slices.DeleteFunc(f.cells, func(i int) bool { return !a.Cells[i].Efficient })}
	for k := 1; k < len(leaders); k++ {
		from, to := leaders[k-1], leaders[k]
		a.Front.Steps = append(a.Front.Steps, Step{From: from, To: to, Cost: f.difference(to, from, 0, stats.Level), Gain: f.difference(from, to, 1, stats.Level)})
	}
	return nil
}

// readRuns reads the first runs of each cell. Many cells get fewer, which bounds the memory.
func (f *frontFinder) readRuns(ctx context.Context) error {
	const numbers = 5_000_000
	most := numbers / max(len(f.cells), 1)
	return f.Study.UpTo(most).Only(measure.TradeoffColumns[:]...).Each(ctx, record.Final, func(rows *record.Rows) error {
		if !f.Study.Cells[rows.Cell].Kind.IsOneSimulation() {
			return nil
		}
		if f.runs[rows.Cell] == nil {
			none := slices.Repeat([]float64{math.NaN()}, min(f.Study.RunsOf(rows.Cell), most))
			f.runs[rows.Cell] = &[2][]float64{none, slices.Clone(none)}
		}
		for k, own := range f.runs[rows.Cell] {
			for i, replication := range rows.Replication {
				if replication <= len(own) {
					own[replication-1] = rows.Numbers[k][i]
				}
			}
		}
		return nil
	})
}

// unbeaten returns those of some cells that no leader surely beats. As in Holm's method, it first allows for every
// pair of cells, and then only for those still in doubt. Chance alone puts half of all tied pairs in doubt, so those count twice.
func (f *frontFinder) unbeaten(cells, leaders []int) []int {
	const mostCounted = 1000
	pairs := len(f.cells) * (len(f.cells) - 1) / 2
	cells = slices.DeleteFunc(cells, func(i int) bool { return f.isBeaten(i, leaders, pairs) })
	if len(cells) > mostCounted {
		return cells
	}
	inDoubt := 0
	for _, i := range cells {
		for _, other := range f.cells {
			if other != i && f.means[other][0].Mean <= f.means[i][0].Mean && f.means[other][1].Mean <= f.means[i][1].Mean {
				inDoubt++
			}
		}
	}
	return slices.DeleteFunc(cells, func(i int) bool { return f.isBeaten(i, leaders, min(2*inDoubt, pairs)) })
}

// isBeaten reports whether one of the leaders surely beats a cell, by one-sided intervals that allow for so many comparisons.
func (f *frontFinder) isBeaten(cell int, leaders []int, comparisons int) bool {
	const mostTried = 20
	level := 1 - 2*(1-stats.Level)/float64(comparisons)
	rivals := slices.DeleteFunc(slices.Clone(leaders), func(i int) bool {
		return f.means[i][0].Mean > f.means[cell][0].Mean || f.means[i][1].Mean > f.means[cell][1].Mean
	})
	for k := 0; k < len(rivals); k += 1 + len(rivals)/mostTried {
		first, second := f.difference(cell, rivals[k], 0, level).Low, f.difference(cell, rivals[k], 1, level).Low
		if min(first, second) >= 0 && max(first, second) > 0 {
			return true
		}
	}
	return false
}

// difference returns one cell's mean of the k-th formula minus another's. Single simulations are paired by replication.
func (f *frontFinder) difference(cell, other, k int, level float64) stats.Interval {
	if own, theirs := f.means[cell][k].Mean, f.means[other][k].Mean; math.IsInf(own, 0) && own == theirs {
		return stats.Around(0, 0) // neither is better, though their difference is no number
	}
	if own, theirs := f.runs[cell], f.runs[other]; own != nil && theirs != nil {
		var t stats.Tally
		for i := range min(len(own[k]), len(theirs[k])) {
			t.AddKnown(own[k][i] - theirs[k][i])
		}
		return f.differenceInterval(&t, level)
	}
	const manyFreedoms = 1e6
	one, another := f.means[cell][k], f.means[other][k]
	halfWidth := math.Hypot(one.High-one.Low, another.High-another.Low) / 2
	return stats.Around(one.Mean-another.Mean, halfWidth*stats.CriticalT(manyFreedoms, level)/stats.Z)
}
