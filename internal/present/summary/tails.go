package summary

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the tails that a study's constraints limit. A tail's interval reaches much further up than down, so
// it is written by its two ends, and never with ±.

// tailSentence gives the tails that are limited at a cell's decision, or is "" if there are none.
func (s *Summary) tailSentence(cell int) string {
	const most = 3 // The table has the others.
	tails := s.Tails(cell)
	var parts []string
	for _, tail := range tails[:min(len(tails), most)] {
		estimate, ends := tailNumbers(tail.Interval)
		if ends != "" {
			ends = "95% interval " + ends
		}
		parts = append(parts, fmt.Sprintf("the %s of %s is %s (%s)",
			riskWords(part.Risk{Kind: tail.Tail.Kind, Alpha: tail.Tail.Alpha}), tailSubject(tail), estimate,
			joinGiven("; ", ends, fmt.Sprintf("limit %.6g", tail.Tail.Bound))))
	}
	if parts == nil {
		return ""
	}
	return "Over single outcomes, " + listOf(parts) + "."
}

// tailSubject returns the formula whose tail is limited, with the item if it is a series.
func tailSubject(tail analysis.LimitedTail) string {
	subject := text.Clip(text.Printable(tail.Tail.Of), 60)
	if tail.Item > 0 {
		return fmt.Sprintf("%s at item %d", subject, tail.Item)
	}
	return subject
}

// tailNumbers writes a tail's estimate, and the ends of its interval. The ends are "" if the estimate is exact, or if
// neither is known.
func tailNumbers(i stats.Interval) (estimate, ends string) {
	hasLow, hasHigh := stats.IsFinite(i.Low), stats.IsFinite(i.High)
	write := func(v float64) string { return fmt.Sprintf("%.4g", v) }
	switch {
	case math.IsInf(i.Mean, 0):
		return PlusMinus(i), ""
	case hasLow && hasHigh && hasError(i):
		write = toPrecisionOf(analysis.Range{Low: i.Low, High: i.High})
		ends = write(i.Low) + " to " + write(i.High)
	case hasLow && !hasHigh:
		ends = write(i.Low) + " or more"
	}
	return write(i.Mean), ends
}

// addTails adds a column for each tail that is limited. It is headed as the constraint spells it.
func (t *table) addTails() {
	var titles []string
	texts := map[int]map[string]string{} // by cell and title
	for _, cell := range t.shown {
		texts[cell] = map[string]string{}
		for _, tail := range t.Tails(cell) {
			title := text.Clip(text.Printable(tail.Tail.Name()), 60)
			if !slices.Contains(titles, title) {
				titles = append(titles, title)
			}
			estimate, ends := tailNumbers(tail.Interval)
			if ends != "" {
				estimate += " (" + ends + ")"
			}
			texts[cell][title] = estimate
		}
	}
	for k, title := range titles[:min(len(titles), mostOutputs)] {
		// These columns are wide. The first ranks with the outputs that the study names, and the others give way to the
		// verdict, which is about them all.
		priority := leadingPriority
		if k > 0 {
			priority = chancePriority
		}
		t.add(title, true, priority, func(cell int) string { return texts[cell][title] })
	}
}

// tooFewForTailWords returns a clause that says how many runs a cell's limits on tails take, or "" if it has so many.
func (s *Summary) tooFewForTailWords(cell int) string {
	if needed := s.RunsToSeeTails(cell); needed > 0 {
		return fmt.Sprintf("it takes at least %s to see the tail that is limited; raise replications",
			text.Count(needed, "run"))
	}
	return ""
}
