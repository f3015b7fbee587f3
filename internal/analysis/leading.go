package analysis

import (
	"cmp"
	"math"
	"slices"
)

// orderOutputs sets the order in which outputs and series are shown: first those that the study
// is about, and last those that never vary. It needs the cells' statistics.
func (a *analyser) orderOutputs() {
	const unnamed, constant = 1 << 30, 1<<30 + 1
	places := map[string]int{}
	name := func(output string) {
		if _, named := places[output]; !named {
			places[output] = len(places)
		}
	}
	for _, output := range a.Study.Show {
		name(output)
	}
	for _, c := range a.Study.Cells {
		name(c.Objective)
		for _, limit := range c.Limits {
			name(cmp.Or(limit.Series, limit.Output))
		}
		for _, output := range c.Reads {
			name(output)
		}
	}
	// A series may have the name of another's item, as ward1 beside ward. The name then stands for the series.
	numbers := slices.DeleteFunc(slices.Clone(a.Study.Outputs), a.IsSeries)
	for _, output := range append(numbers, a.Series...) {
		_, named := places[output]
		switch {
		case named:
			a.Leading++
		case a.IsSeries(output):
			places[output] = unnamed
		case a.SeriesOf(output) != "": // its series stands for it
			continue
		case a.isConstant(output):
			places[output] = constant
			a.Constant++
		default:
			places[output] = unnamed
		}
		a.Outputs = append(a.Outputs, output)
	}
	slices.SortStableFunc(a.Outputs, func(one, other string) int { return places[one] - places[other] })
}

// isConstant reports whether an output has been the same in every simulation, of which there were several.
func (a *analyser) isConstant(output string) bool {
	first, runs := math.NaN(), 0.0
	for i := range a.Cells {
		t := a.tally(i, output)
		if t.N == 0 {
			continue
		}
		if runs == 0 {
			first = t.Mean
		}
		if t.Squares > 0 || t.Mean != first || a.mean(i, output+"_se") > 0 {
			return false
		}
		runs += t.N
	}
	return runs > 1 || runs == 1 && a.mean(0, output+"_se") == 0
}

// IsSeries reports whether one of the outputs is a list.
func (r *Result) IsSeries(output string) bool { return slices.Contains(r.Series, output) }

// Notable returns the outputs that lead or vary.
func (r *Result) Notable() []string { return r.Outputs[:len(r.Outputs)-r.Constant] }

// Numbers returns those of them that are single numbers.
func (r *Result) Numbers() []string { return slices.DeleteFunc(slices.Clone(r.Notable()), r.IsSeries) }
