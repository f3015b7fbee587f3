package analysis

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A limit may be on the tail of an output, as cvar(loss, 0.95) <= 10 is. The statistic of its excess is then the tail
// of that excess in place of the mean, so that all the steps which judge a limit by its excess serve for it too.
// This file finds that statistic for cells of single simulations. A search's runs report their own.

// A tailReader is the [rowReader] that collects the excesses of those limits.
type tailReader struct {
	*analyser
	excesses map[int][]float64 // of the current cell, by limit
}

func (t *tailReader) add(rows *record.Rows) {
	spec := &t.Study.Cells[rows.Cell]
	if !spec.Kind.IsOneSimulation() {
		return
	}
	for k, limit := range spec.Limits {
		if limit.Tail.Exists() {
			t.excesses[k] = append(t.excesses[k], rows.Numbers[t.columns[measure.ExcessColumn(k)]]...)
		}
	}
}

func (t *tailReader) endCell(cell int) {
	for k, excesses := range t.excesses {
		found := t.Study.Cells[cell].Limits[k].Tail.Interval(excesses, stats.Level)
		if t.IsExact() { // every simulation gives the same
			found = stats.Around(found.Mean, 0)
		}
		t.tails[cellColumn{cell, measure.ExcessColumn(k)}] = found
	}
	clear(t.excesses)
}

// A cellColumn names one statistic of one cell.
type cellColumn struct {
	cell   int
	column string
}

// Tail returns the tail that a cell's k-th limit is on, at the cell's decision and in the output's own terms. It is
// unknown if the cell has no such limit, or if that limit is on a mean.
func (r *Result) Tail(cell, k int) stats.Interval {
	limits := r.Study.Cells[cell].Limits
	if k >= len(limits) || !limits[k].Tail.Exists() {
		return stats.Unknown()
	}
	excess, bound := r.AtDecision(cell, measure.ExcessColumn(k)), limits[k].Tail.Bound
	return stats.Interval{Mean: excess.Mean + bound, Low: excess.Low + bound, High: excess.High + bound}
}

// A LimitedTail is one of a cell's limits on a tail, with what the runs show of that tail.
type LimitedTail struct {
	part.LimitSpec
	stats.Interval
}

// Tails returns the tails that a cell's constraints limit, and that its runs have measured. Of a tail that is limited
// item by item, it returns the item that is nearest to breaking its limit.
func (r *Result) Tails(cell int) (tails []LimitedTail) {
	for k, limit := range r.Study.Cells[cell].Limits {
		own := LimitedTail{LimitSpec: limit, Interval: r.Tail(cell, k)}
		last := len(tails) - 1
		isFurtherItem := limit.Item > 1 && last >= 0 && tails[last].Text == limit.Text && tails[last].Item < limit.Item
		switch {
		case math.IsNaN(own.Mean):
		case !isFurtherItem:
			tails = append(tails, own)
		case own.Mean-own.Tail.Bound > tails[last].Mean-tails[last].Tail.Bound:
			tails[last] = own
		}
	}
	return tails
}

// RunsToSeeTails returns the runs that a cell of single simulations needs before it can be shown to keep its limits on
// tails, if it has fewer. Otherwise it returns 0.
func (r *Result) RunsToSeeTails(cell int) int {
	spec := &r.Study.Cells[cell]
	rarest := part.RarestTail(spec.Limits)
	if !rarest.Exists() || !spec.Kind.IsOneSimulation() || r.IsExact() || r.Cells[cell].OK >= rarest.LeastSample() {
		return 0
	}
	return rarest.LeastSample()
}
