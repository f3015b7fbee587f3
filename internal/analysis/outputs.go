package analysis

import (
	"cmp"
	"slices"
)

// A model may have hundreds of outputs, and a summary has room for a few. This file puts them in the order in which
// they are shown: first those that the study is about, then the others that vary, and last those that never do.

// orderOutputs sets the result's Outputs, Leading and Constant. The last two count the outputs at the front that the
// study names, and those at the back that never vary.
func (a *analyser) orderOutputs() {
	named := a.namedOutputs()

	// A series may have the name of another's item, as ward1 beside ward. The name then stands for the series.
	singleNumbers := slices.DeleteFunc(slices.Clone(a.Study.Outputs), a.IsSeries)
	var leading, varying, constant []string
	for _, output := range slices.Concat(singleNumbers, a.Series) {
		_, isNamed := named[output]
		switch {
		case isNamed:
			leading = append(leading, output)
		case a.IsSeries(output):
			varying = append(varying, output)
		case a.SeriesOf(output) != "":
			continue // it is an item, and its series stands for it
		case a.isConstant(output):
			constant = append(constant, output)
		default:
			varying = append(varying, output)
		}
	}
	slices.SortStableFunc(leading, func(one, other string) int { return cmp.Compare(named[one], named[other]) })
	a.Outputs = slices.Concat(leading, varying, constant)
	a.Leading, a.Constant = len(leading), len(constant)
}

// namedOutputs returns the place of each name in the order in which the study first uses it: in show, and then in each
// cell's objective, limits and other formulas. It may also have texts that are no output, such as a whole formula.
func (a *analyser) namedOutputs() map[string]int {
	places := map[string]int{}
	note := func(names ...string) {
		for _, name := range names {
			if _, isNoted := places[name]; !isNoted {
				places[name] = len(places)
			}
		}
	}
	// The key show lists the outputs that the user wants a summary to lead with.
	note(a.Study.Show...)
	for _, c := range a.Study.Cells {
		note(c.Objective)
		for _, limit := range c.Limits {
			note(cmp.Or(limit.Series, limit.Output))
		}
		// Reads lists the outputs and series that any of the cell's formulas name.
		note(c.Reads...)
	}
	return places
}

// isConstant reports whether an output has been the same in every simulation, of which there were several. Such an
// output tells the reader little, so it is shown last.
func (a *analyser) isConstant(output string) bool {
	var value, runs float64
	for cell := range a.Cells {
		t := a.tally(cell, output)
		if t.N == 0 {
			continue
		}
		if runs == 0 {
			value = t.Mean
		}
		variesBetweenCells := t.Mean != value
		variesBetweenRuns := t.Squares > 0
		// A run of several simulations has each output's standard error in a column whose name ends in _se.
		variesWithinRuns := a.mean(cell, output+"_se") > 0
		if variesBetweenCells || variesBetweenRuns || variesWithinRuns {
			return false
		}
		runs += t.N
	}
	if runs == 1 { // which has had several simulations only if it has a standard error
		return a.mean(0, output+"_se") == 0
	}
	return runs > 1
}

// IsSeries reports whether one of the outputs is a list.
func (r *Result) IsSeries(output string) bool { return slices.Contains(r.Series, output) }

// Notable returns the outputs that the study names or that vary. The answer reports these first, and falls back on the
// constant ones only if it has too little to say.
func (r *Result) Notable() []string { return r.Outputs[:len(r.Outputs)-r.Constant] }

// Numbers returns the notable outputs that are single numbers.
func (r *Result) Numbers() []string { return slices.DeleteFunc(slices.Clone(r.Notable()), r.IsSeries) }

// IsOutcome reports whether a column is one of the result's Outcomes. It does not search them, as they may be many:
// all but the first are outputs. Outcomes are the columns that hold what a single simulation gave: the objective, if
// there is one, and the outputs.
func (r *Result) IsOutcome(column string) bool {
	return len(r.Outcomes) > 0 && (column == r.Outcomes[0] || r.Study.IsOutput(column))
}
