package analysis

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/study"
)

// A Shape sums up the mean of a cell's series. Items are counted from 1.
// An item's mean is over the simulations that have it.
type Shape struct {
	Items      int // of its longest simulation
	UsualItems int // that at least half of its simulations have
	Peak       stats.Interval
	PeakItem   int
	PeakShare  float64 // of its simulations, that have that item
	Missing    float64 // the fraction of all the items that were given as missing
	// Settles is the item from which it has stopped drifting, or 0 if it never does.
	Settles int
}

// A Curve is a cell's series, item by item. It is too large to keep for every cell; see [Result.EachCurve].
type Curve struct {
	Cell        int
	Name        string
	Simulations int
	Means       []stats.Interval
	Percentiles []Percentiles // of single simulations
}

// A seriesTally takes in one series of one cell.
type seriesTally struct {
	items       []stats.Tally
	simulations int
	// given counts the items of all the simulations that gave the series,
	// and missing those of them that have no number.
	given, missing int
	// first are the earliest simulations' own, for percentiles. They have so many numbers in all.
	first   [][]float64
	numbers int
}

// Percentiles come from the first simulations of a cell that hold so many numbers, but from no fewer than so many.
const (
	percentileNumbers     = 10_000_000
	percentileSimulations = 100
)

// add keeps the items themselves while it has fewer numbers than room.
func (t *seriesTally) add(items []float64, room int) {
	t.simulations++
	if more := len(items) - len(t.items); more > 0 {
		t.items = append(t.items, make([]stats.Tally, more)...)
	}
	if len(items) == 1 && math.IsNaN(items[0]) { // the whole series is missing; see part.AbsentSeries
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
	if t.numbers < room || room > 0 && len(t.first) < percentileSimulations {
		t.first = append(t.first, items)
		t.numbers += len(items)
	}
}

func (t *seriesTally) percentiles() []Percentiles {
	found := make([]Percentiles, len(t.items))
	var values []float64
	for i := range found {
		values = values[:0]
		for _, items := range t.first {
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

// eachSeries shows visit each series of one cell after another. Those of a search are at the decision that it recommends.
func (r *Result) eachSeries(ctx context.Context, room int, visit func(cell int, s part.Series, t *seriesTally), cells ...int) error {
	current, tallies := -1, []seriesTally(nil)
	endCell := func() {
		for k := range tallies {
			visit(current, r.Study.Cells[current].Series[k], &tallies[k])
		}
	}
	err := r.Study.EachDetails(ctx, func(cell, replication int, d *run.Details) {
		if best := r.Cells[cell].Recommended; best != nil && best.Replication != replication {
			return
		}
		if cell != current {
			endCell()
			current, tallies = cell, make([]seriesTally, len(r.Study.Cells[cell].Series))
		}
		for _, sample := range d.Series {
			for k, items := range sample {
				tallies[k].add(items, room/len(tallies))
			}
		}
	}, cells...)
	if err == nil {
		endCell()
	}
	return err
}

// itemMeans returns the mean of each item. Where one has a column, it is that column's, which a search measures on more simulations.
func (r *Result) itemMeans(cell int, s part.Series, t *seriesTally) []stats.Interval {
	means := make([]stats.Interval, len(t.items))
	critical := map[float64]float64{} // by the count, since most items share one
	for i := range means {
		switch own := &t.items[i]; {
		case i < s.ColumnCount() && r.Study.IsOutput(s.Column(i)):
			means[i] = r.AtDecision(cell, s.Column(i))
		case own.N == 0:
			means[i] = stats.Unknown()
		case own.N == 1:
			means[i] = stats.Around(own.Mean, math.NaN())
		default:
			if critical[own.N] == 0 {
				critical[own.N] = stats.CriticalT(own.N-1, stats.Level)
			}
			means[i] = stats.Around(own.Mean, critical[own.N]*own.SD()/math.Sqrt(own.N))
		}
	}
	return means
}

// EachCurve shows visit each series of each cell, in order. With cells, it shows only theirs.
func (r *Result) EachCurve(ctx context.Context, visit func(*Curve), cells ...int) error {
	return r.eachSeries(ctx, percentileNumbers, func(cell int, s part.Series, t *seriesTally) {
		visit(&Curve{Cell: cell, Name: s.Name, Simulations: t.simulations, Means: r.itemMeans(cell, s, t), Percentiles: t.percentiles()})
	}, cells...)
}

// findShapes sets those of every cell. It needs the cells' statistics.
func (a *analyser) findShapes(ctx context.Context) error {
	if a.Series == nil {
		return nil
	}
	return a.eachSeries(ctx, 0, func(cell int, s part.Series, t *seriesTally) {
		shape, ok := shapeOf(t, a.itemMeans(cell, s, t))
		if !ok {
			return
		}
		if a.Cells[cell].Shapes == nil {
			a.Cells[cell].Shapes = map[string]Shape{}
		}
		a.Cells[cell].Shapes[s.Name] = shape
	})
}

// shapeOf sums up a series, given the mean of each item. It reports false if no item has one.
func shapeOf(t *seriesTally, means []stats.Interval) (shape Shape, ok bool) {
	most := 0.0
	for _, item := range t.items {
		most = max(most, item.N)
	}
	if most == 0 {
		return Shape{}, false
	}
	shape.Missing = float64(t.missing) / float64(t.given)
	for i, item := range t.items {
		if item.N > 0 {
			shape.Items = i + 1
		}
		if 2*item.N >= most {
			shape.UsualItems = i + 1
		}
	}
	var known []float64 // the means of the usual items
	var items []int     // of those
	highest := 0.0
	for i, mean := range means[:shape.Items] {
		height := mean.Mean
		if i >= shape.UsualItems {
			// Only a few long simulations have this item, so its mean may be high by chance.
			// It counts for what it surely is.
			height = mean.Low
		} else if !math.IsNaN(height) {
			known, items = append(known, height), append(items, i+1)
		}
		if !math.IsNaN(height) && (shape.PeakItem == 0 || height > highest) {
			highest = height
			shape.Peak, shape.PeakItem, shape.PeakShare = mean, i+1, t.items[i].N/float64(t.simulations)
		}
	}
	if warmUp, settles := sequential.WarmUp(known); settles {
		shape.Settles = items[warmUp]
	}
	return shape, shape.PeakItem > 0
}

// SeriesOf returns the series of which a column is an item, or "".
func (r *Result) SeriesOf(column string) string { return r.seriesOf[column] }

func (r *Result) findItemColumns() {
	r.Series, r.seriesOf = r.Study.SeriesNames(), map[string]string{}
	var last *study.Spec
	for _, c := range r.Study.Cells {
		if c.Spec == last { // as it mostly is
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
