package calibrate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A design is the observed cases that a calibration uses, in a random order.
type design struct {
	observed *part.Observed
	cases    []observedCase
	// conditions has those of each group of like cases, as normal scores. One that never varies is left out.
	conditions [][]float64
}

type observedCase struct {
	row       int // among all the observed ones
	group     int // the cases of one have the same conditions and the same blanks
	summaries []float64
}

// newDesign takes as many groups as the budget can give enough simulations each.
func newDesign(observed *part.Observed, budget int, s *random.Stream) *design {
	const perGroup = 20
	d := &design{observed: observed}
	groups := map[string]int{}
	var conditions [][]float64
	for _, row := range s.Permutation(len(observed.Cases)) {
		own := &observed.Cases[row]
		name := groupName(own)
		if _, known := groups[name]; !known && len(groups) >= budget/perGroup || len(d.cases) >= budget/2 {
			continue
		} else if !known {
			groups[name] = len(groups)
			conditions = append(conditions, own.Conditions)
		}
		d.cases = append(d.cases, observedCase{row: row, group: groups[name]})
		last := len(d.cases) - 1
		d.cases[last].summaries = d.summarise(last, own.Values)
	}
	d.conditions = make([][]float64, len(groups))
	for k := range conditions[0] {
		scores := normalScores(columnOf(conditions, k))
		for group := 0; group < len(groups) && slices.Max(scores) > 0; group++ {
			d.conditions[group] = append(d.conditions[group], scores[group])
		}
	}
	return d
}

func (d *design) hasSeveralSeries() bool { return d.observed.Items != nil && len(d.cases) > 1 }

// groupName is the same for cases with the same conditions and the same blanks.
func groupName(c *part.Case) string {
	blanks := make([]bool, len(c.Values))
	for i, v := range c.Values {
		blanks[i] = math.IsNaN(v)
	}
	return fmt.Sprint(c.Conditions, blanks)
}

// summarise returns the numbers by which values under a case are compared. What is blank in the case is 0 in all.
// What only the simulation lacks is −∞, and so unlike any observation.
func (d *design) summarise(own int, values []float64) (summaries []float64) {
	actual := d.observed.Cases[d.cases[own].row].Values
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

// summariseSeries describes the items of a series that the real one has: how much has come by
// four times, how high and when its peak is, where its weight lies and how widely, how jagged it is, and how much it varies.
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
			if i<<(len(totals)-1-k) < len(items) {
				totals[k] += v
			}
		}
		if v > items[peak] {
			peak = i
		}
		time := float64(i)
		weight, moment, secondMoment = weight+math.Abs(v), moment+math.Abs(v)*time, secondMoment+math.Abs(v)*time*time
		squares += v * v
		if i > 0 {
			jumps += (v - items[i-1]) * (v - items[i-1])
		}
	}
	weight, squares = max(weight, math.SmallestNonzeroFloat64), max(squares, math.SmallestNonzeroFloat64)
	centre := moment / weight
	return append(totals, items[peak], float64(peak), centre, secondMoment/weight-centre*centre, jumps/squares, stat.PopVariance(items, nil))
}
