package analysis

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/study"
)

// A series is an output that is a list, such as the beds in use on each day. Runs keep the series of some of their
// simulations, and this file averages those item by item. Simulations may differ in length, so an item's mean is over
// the simulations that have it.

// A Curve is one series of one cell, item by item. It is too large to keep for every cell, so a [Result] has only a
// [SeriesSummary], and [Result.EachCurve] reads the curves again.
type Curve struct {
	Cell        int
	Name        string
	Simulations int
	Means       []stats.Interval
	Percentiles []Percentiles // of single simulations
}

// EachCurve calls visit with each series of each cell, in order. If cells are given, it visits only theirs. The
// report's plots and the series table are made from these curves.
func (r *Result) EachCurve(ctx context.Context, visit func(*Curve), cells ...int) error {
	const room = 10_000_000 // the numbers of one cell that are held for its percentiles
	return r.eachSeries(ctx, room, func(cell int, s part.Series, t *seriesTally) {
		visit(&Curve{
			Cell:        cell,
			Name:        s.Name,
			Simulations: t.simulations,
			Means:       r.itemMeans(cell, s, t),
			Percentiles: t.percentiles(),
		})
	}, cells...)
}

// A seriesTally takes in the simulations of one series of one cell.
type seriesTally struct {
	items       []stats.Tally
	simulations int
	// given counts the items of all the simulations that gave the series, and missing those of them that are NaN. A
	// [SeriesSummary] reports their ratio.
	given, missing int

	// Percentiles need the simulations themselves. The earliest are held, until they have as many numbers as there is
	// room for. With no room, none is held.
	held              [][]float64
	heldNumbers, room int
}

// add takes in the series of one simulation.
func (t *seriesTally) add(items []float64) {
	t.simulations++
	if more := len(items) - len(t.items); more > 0 {
		t.items = append(t.items, make([]stats.Tally, more)...)
	}
	isAbsent := len(items) == 1 && math.IsNaN(items[0]) // this stands for a series that was not given at all
	if isAbsent {
		return
	}
	t.given += len(items)
	for i, v := range items {
		if math.IsNaN(v) {
			t.missing++
		} else {
			t.items[i].Add(v)
		}
	}

	const fewestHeld = 100 // simulations, however long they are, since fewer would give poor percentiles
	if t.room > 0 && (t.heldNumbers < t.room || len(t.held) < fewestHeld) {
		t.held = append(t.held, items)
		t.heldNumbers += len(items)
	}
}

// percentiles returns those of each item. They are NaN for an item that none of the held simulations has.
func (t *seriesTally) percentiles() []Percentiles {
	found := make([]Percentiles, len(t.items))
	var values []float64
	for i := range found {
		values = values[:0]
		for _, items := range t.held {
			if i < len(items) && !math.IsNaN(items[i]) {
				values = append(values, items[i])
			}
		}
		found[i] = Percentiles{math.NaN(), math.NaN(), math.NaN()}
		if len(values) > 0 {
			found[i] = percentilesOf(values)
		}
	}
	return found
}

// eachSeries calls visit with the tally of each series of one cell after another. A cell's series share the room for
// percentiles. A cell that recommends a run counts only that one, since its other runs are at other decisions. The
// summaries of the series need no percentiles, and so ask for no room.
func (r *Result) eachSeries(
	ctx context.Context, room int, visit func(cell int, s part.Series, t *seriesTally), cells ...int,
) error {
	current := noCell
	var tallies []seriesTally // of the current cell
	endCurrentCell := func() {
		for k := range tallies {
			visit(current, r.Study.Cells[current].Series[k], &tallies[k])
		}
	}
	err := r.Study.EachDetails(ctx, func(cell, replication int, d *run.Details) {
		if best := r.Cells[cell].Recommended; best != nil && best.Replication != replication {
			return
		}
		if cell != current {
			endCurrentCell()
			current = cell
			tallies = make([]seriesTally, len(r.Study.Cells[cell].Series))
			for k := range tallies {
				tallies[k].room = room / len(tallies)
			}
		}
		for _, simulation := range d.Series {
			for k, items := range simulation {
				tallies[k].add(items)
			}
		}
	}, cells...)
	if err != nil {
		return err
	}
	endCurrentCell()
	return nil
}

// itemMeans returns the mean of each item of a cell's series, with its interval.
//
// The items of a short series also have columns in the final table. Their means are then taken from there, so that the
// curve agrees with the tables, and because a search measures those on more simulations than it keeps.
func (r *Result) itemMeans(cell int, s part.Series, t *seriesTally) []stats.Interval {
	means := make([]stats.Interval, len(t.items))
	criticalT := map[float64]float64{} // by the count of simulations; it is slow to find, and most items share one
	for i := range means {
		item := &t.items[i]
		hasColumn := i < s.ColumnCount() && r.Study.IsOutput(s.Column(i))
		switch {
		case hasColumn:
			means[i] = r.AtDecision(cell, s.Column(i))
		case item.N == 0:
			means[i] = stats.Unknown()
		case item.N == 1:
			means[i] = stats.Around(item.Mean, math.NaN())
		default:
			if _, isKnown := criticalT[item.N]; !isKnown {
				criticalT[item.N] = stats.CriticalT(item.N-1, stats.Level)
			}
			means[i] = stats.Around(item.Mean, criticalT[item.N]*item.SD()/math.Sqrt(item.N))
		}
	}
	return means
}

// SeriesOf returns the series of which a column is an item, or "". The summary uses it to speak of a series once, and
// not of each of its items.
func (r *Result) SeriesOf(column string) string { return r.seriesOf[column] }

// listSeries notes the study's series, and the columns that each says its items have. It is called as the analysis
// begins.
func (r *Result) listSeries() {
	r.Series = r.Study.SeriesNames()
	r.seriesOf = map[string]string{}
	var last *study.Spec
	for _, c := range r.Study.Cells {
		if c.Spec == last { // thousands of cells may share one
			continue
		}
		last = c.Spec
		for _, series := range c.Series {
			for _, column := range series.Columns() {
				r.seriesOf[column] = series.Name
			}
		}
	}
}
