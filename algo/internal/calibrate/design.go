package calibrate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file chooses which of the observed cases a calibration uses, and reduces a case or a simulation to its
// summaries: the few numbers by which the two are compared. A case is one observation of the real system, such as a day
// or a series. Its conditions are the decision and the parameters under which it happened, as numbers.

// A design is the observed cases that a calibration uses, in a random order. Cases with the same conditions and the
// same blanks form a group, since one simulation can stand for any of them.
type design struct {
	observed *part.Observed
	cases    []observedCase
	// conditions has each group's conditions, as normal scores over the groups. A condition that never varies is left
	// out. The regressions in features.go use these scores to allow for the differences between groups.
	conditions [][]float64
}

type observedCase struct {
	// row is the case's index among all the observed cases.
	row int
	// group is the index of the case's group.
	group     int
	summaries []float64
}

// newDesign takes the observed cases in a random order, as far as the budget has enough simulations for each case and
// each group. That is, the budget of simulations caps both numbers, and a case beyond either cap is passed over. The
// order is random so that the cases which remain are a fair sample.
func newDesign(observed *part.Observed, budget int, s *random.Stream) *design {
	const perGroup, perCase = 20, 2 // the least budget for each, in simulations
	d := &design{observed: observed}
	groups := map[string]int{}
	var conditions [][]float64
	for _, row := range s.Permutation(len(observed.Cases)) {
		own := &observed.Cases[row]
		name := groupName(own)
		_, known := groups[name]
		needsOneGroupTooMany := !known && len(groups) >= budget/perGroup
		if needsOneGroupTooMany || len(d.cases) >= budget/perCase {
			continue
		}
		if !known {
			groups[name] = len(groups)
			conditions = append(conditions, own.Conditions)
		}
		d.cases = append(d.cases, observedCase{row: row, group: groups[name]})
		last := len(d.cases) - 1
		d.cases[last].summaries = d.summarise(last, own.Values)
	}
	d.conditions = make([][]float64, len(groups))
	for k := range conditions[0] {
		// A normal score is the normal quantile of a value's rank, so neither a condition's unit nor its outliers
		// matter.
		scores := vector.NormalScores(columnOf(conditions, k))
		varies := slices.Max(scores) > 0 // equal values all have the score 0
		if !varies {
			continue
		}
		for group := range len(groups) {
			d.conditions[group] = append(d.conditions[group], scores[group])
		}
	}
	return d
}

// hasSeveralSeries reports whether the observed outputs are series, and more than one case is used. Items is nil for
// plain outputs.
func (d *design) hasSeveralSeries() bool { return d.observed.Items != nil && len(d.cases) > 1 }

// groupName is the same for cases with the same conditions and the same blanks.
func groupName(c *part.Case) string {
	blanks := make([]bool, len(c.Values))
	for i, v := range c.Values {
		blanks[i] = math.IsNaN(v)
	}
	return fmt.Sprint(c.Conditions, blanks)
}

// summarise returns the summaries of some values, which are those of the case with index own or of a simulation of that
// case. Plain outputs are their own summaries, and a series is reduced by [summariseSeries]. An output that is blank in
// the case is 0, whatever was simulated. A summary that only the simulation lacks is −∞, and so is unlike any
// observation.
func (d *design) summarise(own int, values []float64) (summaries []float64) {
	actual := d.observed.Cases[d.cases[own].row].Values
	// Where the outputs are series, the values hold one whole series after another, each with a number for every item.
	if items := len(d.observed.Items); items > 0 {
		for first := 0; first < len(values); first += items {
			summaries = append(summaries, summariseSeries(values[first:first+items], actual[first:first+items])...)
		}
	} else {
		summaries = slices.Clone(values)
	}
	for k, v := range summaries {
		switch {
		case d.observed.Items == nil && math.IsNaN(actual[k]):
			summaries[k] = 0
		case math.IsNaN(v):
			summaries[k] = math.Inf(-1)
		}
	}
	return summaries
}

// summariseSeries reduces a series to ten numbers, using only the items that the actual, observed series has. They are:
// the sums of its first eighth, quarter and half and of all of it; the height and the time of its peak; the mean and
// the variance of time, weighted by the items' sizes; its squared jumps over its squared items, which tells how jagged
// it is; and its variance.
func summariseSeries(series, actual []float64) []float64 {
	var items []float64
	for i, v := range series {
		if !math.IsNaN(actual[i]) {
			items = append(items, v)
		}
	}
	if items == nil { // the case has only the other outputs, so every simulation gets the same summaries
		items = []float64{0}
	}
	totals := make([]float64, 4) // of the first eighth, quarter and half, and of all
	var weight, moment, secondMoment, squares, jumps float64
	peak := 0
	for i, v := range items {
		for k := range totals {
			// This tests whether i lies in the first 1/8, 1/4, 1/2 or 1/1 of the items.
			if i<<(len(totals)-1-k) < len(items) {
				totals[k] += v
			}
		}
		if v > items[peak] {
			peak = i
		}
		time := float64(i)
		weight += math.Abs(v)
		moment += math.Abs(v) * time
		secondMoment += math.Abs(v) * time * time
		squares += v * v
		if i > 0 {
			jumps += (v - items[i-1]) * (v - items[i-1])
		}
	}
	// A series of zeros must not lead to 0/0.
	weight, squares = max(weight, math.SmallestNonzeroFloat64), max(squares, math.SmallestNonzeroFloat64)
	centre := moment / weight
	return append(totals, items[peak], float64(peak), centre,
		secondMoment/weight-centre*centre, jumps/squares, stat.PopVariance(items, nil))
}
