package analysis

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// A Doubt is a reason not to act on a result.
type Doubt int

// The doubts, the weightiest first.
const (
	NoDoubt Doubt = iota
	BreaksLimit
	FailedRuns
	LostData       // live data that the study should have read may be gone
	StudyWarns     // there is a warning about the data, or from the trial of the simulator
	SimulatorWarns // some run has a warning about the simulator
	MissingInLimit // see [Gap]
	SkipsMore      // its objective is missing, and so skipped, more often than that of other cells
	RunsDisagree
	RunsWarn
	NearLimit
)

// IsOfStudy reports whether a doubt holds for every cell alike.
func (d Doubt) IsOfStudy() bool { return d == LostData || d == StudyWarns || d == SimulatorWarns }

// studyDoubt returns the weightiest of the doubts that hold for every cell alike.
func (a *analyser) studyDoubt() Doubt {
	switch {
	case a.MayLackLiveData:
		return LostData
	case len(a.StudyWarnings) > 0:
		return StudyWarns
	case slices.ContainsFunc(a.RunWarnings, Warning.isAboutSimulator):
		return SimulatorWarns
	}
	return NoDoubt
}

// isAboutSimulator tells a warning about the simulator from one about a run's own search. One run is enough to show
// a fault that all the runs share. Indeed only a cell's first run checks how the simulator uses its seed.
func (w Warning) isAboutSimulator() bool {
	return w.Text == followup.IgnoresSeed || w.Text == followup.FixedSeed ||
		strings.HasSuffix(w.Text, run.MissingInLimitCure) || optimize.IsAboutSimulator(w.Text)
}

// cellDoubt returns the weightiest reason not to act on a cell's result.
func (a *analyser) cellDoubt(cell int) Doubt {
	c := &a.Cells[cell]
	switch ofStudy := a.studyDoubt(); {
	case c.Feasibility == Broken:
		return BreaksLimit
	case c.Failed > 0:
		return FailedRuns
	case ofStudy != NoDoubt:
		return ofStudy
	case c.Gap != nil:
		return MissingInLimit
	case cell == a.Ranking.Best && a.skipsMore(cell):
		return SkipsMore
	case c.Recommended.IsDisputed():
		return RunsDisagree
	case c.MostlyWarned():
		return RunsWarn
	case c.Feasibility == Borderline && c.Recommended == nil: // a scored search warns of that itself
		return NearLimit
	}
	return NoDoubt
}

// skipsMore reports whether a cell of single simulations may owe its rank to those that have no objective.
func (a *analyser) skipsMore(cell int) bool {
	if !a.Study.EveryKind(part.Kind.IsOneSimulation) {
		return false
	}
	var skipped, runs []float64
	isLeast := true
	for i, c := range a.Cells {
		if !a.Study.Cells[i].Excluded && c.Verdict != Infeasible {
			skipped = append(skipped, float64(c.OK)-a.tally(i, "value").N)
			runs = append(runs, float64(c.OK))
			isLeast = isLeast && !(a.missing(i, "value") < a.missing(cell, "value"))
		}
	}
	return !isLeast && part.MissingRatesDiffer(skipped, runs)
}

// answerDoubt returns the weightiest reason not to act on the answer, whose form must have been set.
func (a *analyser) answerDoubt() Doubt {
	switch a.Answer.Form {
	case NoAnswer:
		return NoDoubt
	case OneCell:
		return a.Cells[a.Answer.Cell].Doubt
	}
	// Any other answer quotes a few cells, and rests on their runs.
	anyQuoted := func(has func(*Cell) bool) bool {
		return slices.ContainsFunc(a.Answer.Examples, func(i int) bool { return has(&a.Cells[i]) })
	}
	switch ofStudy := a.studyDoubt(); {
	case anyQuoted(func(c *Cell) bool { return c.Failed > 0 }):
		return FailedRuns
	case ofStudy != NoDoubt:
		return ofStudy
	case anyQuoted(func(c *Cell) bool { return c.Gap != nil }):
		return MissingInLimit
	case anyQuoted((*Cell).MostlyWarned):
		return RunsWarn
	}
	return NoDoubt
}
