package analysis

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A SeriesSummary is the few numbers that describe a cell's mean of a series in a table or a sentence: how long it is,
// where it peaks and when its warm-up ends. Items are counted from 1.
type SeriesSummary struct {
	// Items is the length of its longest simulation.
	Items int
	// UsualItems is the length that at least half of its simulations reach.
	UsualItems int

	// Peak is the highest of the items' means, and PeakItem is that item.
	Peak     stats.Interval
	PeakItem int
	// PeakFraction is the fraction of the simulations that have that item.
	PeakFraction float64

	// Missing is the fraction of all the simulations' items that were given as missing.
	Missing float64
	// Settles is the item from which the mean has stopped drifting, or 0 if it never does.
	Settles int
}

// summariseSeries sets the summaries of every cell's series. It needs the cells' statistics.
func (a *analyser) summariseSeries(ctx context.Context) error {
	// The study has no series.
	if a.Series == nil {
		return nil
	}
	const noRoom = 0 // a summary has no percentiles
	// eachSeries tallies each item over a cell's stored simulations. Its second argument is the room for the values
	// that percentiles need.
	return a.eachSeries(ctx, noRoom, func(cell int, s part.Series, t *seriesTally) {
		summary, ok := t.summarise(a.itemMeans(cell, s, t))
		if !ok {
			return
		}
		c := &a.Cells[cell]
		if c.SeriesSummaries == nil {
			c.SeriesSummaries = map[string]SeriesSummary{}
		}
		c.SeriesSummaries[s.Name] = summary
	})
}

// summarise returns the summary of a series, given the mean of each item. It reports false if no item has one.
func (t *seriesTally) summarise(means []stats.Interval) (summary SeriesSummary, ok bool) {
	summary.Items, summary.UsualItems = t.lengths()
	peak, ok := peakOf(means[:summary.Items], summary.UsualItems)
	if !ok {
		return SeriesSummary{}, false
	}
	summary.Peak, summary.PeakItem = means[peak], peak+1
	summary.PeakFraction = t.items[peak].N / float64(t.simulations)
	// The tally counts the items of all the simulations that gave the series, and those of them that are NaN.
	summary.Missing = float64(t.missing) / float64(t.given)
	summary.Settles = endOfWarmUp(means[:summary.UsualItems])
	return summary, true
}

// lengths returns the last item that any simulation has, and the last one that has at least half as many simulations
// as the commonest item. Both are 0 if no item has any.
func (t *seriesTally) lengths() (longest, usual int) {
	most := 0.0
	for _, item := range t.items {
		most = max(most, item.N)
	}
	for i, item := range t.items {
		if item.N == 0 {
			continue
		}
		longest = i + 1
		if item.N >= most/2 {
			usual = i + 1
		}
	}
	return longest, usual
}

// peakOf returns the index of the highest of some items' means, and whether any is known.
//
// Beyond the usual length, an item is in only a few long simulations, so its mean may be high by chance. It then
// counts only for the lower end of its interval.
func peakOf(means []stats.Interval, usualItems int) (peak int, ok bool) {
	var highest float64
	for i, mean := range means {
		height := mean.Mean
		if i >= usualItems {
			height = mean.Low
		}
		if math.IsNaN(height) {
			continue
		}
		if !ok || height > highest {
			peak, highest, ok = i, height, true
		}
	}
	return peak, ok
}

// endOfWarmUp returns the item, counted from 1, at which some means have stopped drifting, or 0 if they never do. It
// goes by the MSER rule, which cuts where the mean of the remaining items has the least standard error.
func endOfWarmUp(means []stats.Interval) int {
	var known []float64
	var items []int
	for i, mean := range means {
		if !math.IsNaN(mean.Mean) {
			known = append(known, mean.Mean)
			items = append(items, i+1)
		}
	}
	warmUp, settles := sequential.WarmUp(known)
	if !settles {
		return 0
	}
	return items[warmUp]
}
