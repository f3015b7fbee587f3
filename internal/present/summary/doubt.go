package summary

import (
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words doubts, which are reasons not to act on an answer. The analysis has picked the weightiest doubt for
// the answer and for each cell. "As told below" refers to the warnings that follow the answer in a summary.

// doubtSentence gives the reason not to act on the answer, or is "" if there is none.
func (s *Summary) doubtSentence() string {
	var reason string
	switch doubt := s.Answer.Doubt; {
	case doubt == analysis.NoDoubt:
		return ""
	case doubt == analysis.LostData:
		reason = "some of the live data may have been lost"
	case doubt == analysis.StudyWarns:
		reason = "the study has " + text.Count(len(s.StudyWarnings), "warning") + ", as told below"
	case doubt == analysis.SimulatorWarns:
		reason = "there is a warning about the simulator, as told below"
	// The doubts above concern the whole study. The others come from cells. If the answer is about one cell, they
	// can be worded exactly, and otherwise only in general.
	case s.Answer.Form == analysis.OneCell:
		reason = s.ownDoubtWords(s.Answer.Cell)
	case doubt == analysis.FailedRuns:
		reason = "that leaves out the runs that failed"
	case doubt == analysis.MissingInLimit:
		reason = "some simulations lack the output of a limit, as told below"
	default:
		reason = "the runs warn, as told below"
	}
	return "But " + reason + "."
}

// ownDoubtWords returns a clause with the reason not to act on a cell's result, to follow "but".
// It returns "" if the cell has no doubt, or only one that concerns the whole study.
func (s *Summary) ownDoubtWords(cell int) string {
	switch c := &s.Cells[cell]; c.Doubt {
	case analysis.BreaksLimit:
		if c.BrokenLimit != "" {
			return "it breaks a limit, " + text.Printable(c.BrokenLimit)
		}
		return "it breaks a limit"
	case analysis.FailedRuns:
		return "that leaves out " + text.Count(c.Failed, "failed run")
	case analysis.MissingInLimit:
		lacking := "its simulations, which lack the output"
		if c.MissingOutput.Series != "" {
			lacking = "the items of " + c.MissingOutput.Series + ", which are missing"
		}
		limit := text.Printable(c.MissingOutput.Limit)
		return "the limit " + limit + " is judged without " + percent(c.MissingOutput.Fraction) + " of " + lacking
	case analysis.SkipsMore:
		return "more of its simulations are skipped than in other cells, and they may be the bad ones; " +
			"set decision.missing to what such a simulation costs"
	case analysis.RunsDisagree:
		return "its runs do not agree"
	case analysis.RunsWarn:
		return "its runs warn, as told below"
	// With a single run, being over a limit or under it may be chance.
	case analysis.NearLimit:
		if c.ExceedsOnce {
			return "its only run is over a limit"
		}
		if words := s.tooFewForTailWords(cell); words != "" {
			return words
		}
		if c.OK == 1 && s.Study.Cells[cell].Kind.IsOneSimulation() {
			return "one run cannot show that it keeps its limits"
		}
		return "it is too near a limit to tell whether it keeps it"
	}
	return ""
}
