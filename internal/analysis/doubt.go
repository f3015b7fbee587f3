package analysis

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file decides whether a result can be acted on. It weighs what the other steps have found, for each cell and for
// the answer, and package summary words the doubt that it picks.

// A Doubt is a reason not to act on a result. An answer that has one is doubtful, and does not say "Use".
// Several may apply, but an answer has room for only one, so the weightiest is kept.
type Doubt int

// The doubts, the weightiest first.
const (
	NoDoubt        Doubt = iota
	BreaksLimit          // the cell surely breaks a constraint
	FailedRuns           // some of its runs have failed, and they may have been the bad ones
	LostData             // live data that the study should have read may be gone
	StudyWarns           // there is a warning about the data, or from the trial of the simulator
	SimulatorWarns       // some run, of any cell, has a warning about the simulator
	MissingInLimit       // simulations that lack an output could break a limit; see [MissingOutput]
	SkipsMore            // its objective is missing, and so skipped, more often than that of other cells
	RunsDisagree         // some of its searches ended at clearly worse decisions than the best one
	RunsWarn             // at least half of its runs have a warning
	NearLimit            // its runs cannot tell whether it keeps a limit
)

// IsOfStudy reports whether a doubt holds for every cell alike. The summary tells such a doubt once, and not with each
// cell.
func (d Doubt) IsOfStudy() bool { return d == LostData || d == StudyWarns || d == SimulatorWarns }

// studyDoubt returns the weightiest of the doubts that hold for every cell alike.
func (a *analyser) studyDoubt() Doubt {
	switch {
	case a.MayLackLiveData:
		return LostData
	case len(a.StudyWarnings) > 0:
		return StudyWarns
	case slices.ContainsFunc(a.RunWarnings, func(w Warning) bool { return w.Cause.IsInSimulator() }):
		return SimulatorWarns
	}
	return NoDoubt
}

// cellDoubt returns the weightiest reason not to act on a cell's result. answer.go stores it with each cell.
func (a *analyser) cellDoubt(cell int) Doubt {
	c := &a.Cells[cell]
	ofStudy := a.studyDoubt()
	switch {
	case c.Feasibility == Broken:
		return BreaksLimit
	case c.Failed > 0:
		return FailedRuns
	case ofStudy != NoDoubt:
		return ofStudy
	case c.MissingOutput != nil:
		return MissingInLimit
	case cell == a.Ranking.Best && a.skipsMore(cell):
		return SkipsMore
	// A recommendation is disputed if some of the cell's searches scored clearly worse than the best.
	case c.Recommended.IsDisputed():
		return RunsDisagree
	case c.MostlyWarned():
		return RunsWarn
	case c.Feasibility == Borderline && c.Recommended == nil: // a scored search knows more, and would have warned
		return NearLimit
	}
	return NoDoubt
}

// skipsMore reports whether a cell of single simulations may owe its rank to those that have no objective. They are
// left out of its mean, and may have been its bad days. That can favour it only if the cells really differ in how
// often they skip, and another feasible cell skips less often.
func (a *analyser) skipsMore(cell int) bool {
	if !a.onlySimulates() {
		return false
	}
	var skipped, runs []float64
	anotherSkipsLess := false
	for i, c := range a.Cells {
		if a.Study.Cells[i].Excluded || c.Verdict == Infeasible {
			continue
		}
		skipped = append(skipped, float64(c.OK)-a.tally(i, objectiveColumn).N)
		runs = append(runs, float64(c.OK))
		if a.missingFraction(i, objectiveColumn) < a.missingFraction(cell, objectiveColumn) {
			anotherSkipsLess = true
		}
	}
	// MissingRatesDiffer is a chi-squared test that the cells differ by more than chance.
	return anotherSkipsLess && part.MissingRatesDiffer(skipped, runs)
}

// answerDoubt returns the weightiest reason not to act on the answer, whose form must have been set. The form says
// whether there is an answer at all, and whether it is about one cell. The examples are the cells that any other answer
// quotes.
func (a *analyser) answerDoubt() Doubt {
	switch a.Answer.Form {
	case NoAnswer:
		return NoDoubt
	case OneCell:
		return a.Cells[a.Answer.Cell].Doubt
	}

	// Any other answer quotes a few cells, and recommends none. So only doubts about their numbers count.
	anyQuoted := func(has func(*Cell) bool) bool {
		return slices.ContainsFunc(a.Answer.Examples, func(i int) bool { return has(&a.Cells[i]) })
	}
	ofStudy := a.studyDoubt()
	switch {
	case anyQuoted(func(c *Cell) bool { return c.Failed > 0 }):
		return FailedRuns
	case ofStudy != NoDoubt:
		return ofStudy
	case anyQuoted(func(c *Cell) bool { return c.MissingOutput != nil }):
		return MissingInLimit
	case anyQuoted((*Cell).MostlyWarned):
		return RunsWarn
	}
	return NoDoubt
}
