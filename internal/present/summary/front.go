package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the Pareto front of a study that states a trade-off between two formulas.
// Both formulas are to be low.
// The cells on the front are called efficient. A step goes from one efficient cell to the next.

// A Side is one formula of a trade-off, as it is shown.
// A formula such as -level is shown as level, with its sign undone.
type Side struct {
	Name string
	Sign float64 // Multiplying the formula's means by this, 1 or −1, gives those of Name.
}

// Sides returns the two sides of the study's trade-off. The study must have one.
func (s *Summary) Sides() (sides [2]Side) {
	for k, formula := range s.Front.Formulas {
		name, isNegated := strings.CutPrefix(formula, "-")
		switch spec := s.Study.Cells[0].Spec; {
		case isNegated && text.IsIdentifier(strings.TrimSpace(name)):
			sides[k] = Side{Name: strings.TrimSpace(name), Sign: -1}
		// A side that is the objective's whole formula takes the objective's short name, such as cost.
		case formula == spec.Objective && !text.IsIdentifier(formula):
			sides[k] = Side{Name: s.objective, Sign: 1}
		default:
			sides[k] = Side{Name: text.Clip(text.Printable(formula), 40), Sign: 1}
		}
	}
	return sides
}

// ChoiceWords names an efficient cell by what tells it from the others, such as "5 nurses". The report's plot of the
// front labels its points so too.
func (s *Summary) ChoiceWords(cell int) string {
	own, _ := s.sweptWords(cell)
	return cmp.Or(own, s.Label(cell))
}

// sweptWords names a cell's swept values: those in which the efficient cells differ, and those that they share.
func (s *Summary) sweptWords(cell int) (own, shared string) {
	var differing, common []string
	for k, label := range s.Study.Cells[cell].Labels {
		differs := slices.ContainsFunc(s.Front.Efficient, func(other int) bool {
			return s.Study.Cells[other].Labels[k] != label
		})
		words := s.valueWords(s.Key(k), text.Clip(text.Printable(label), 60))
		if differs {
			differing = append(differing, words)
		} else {
			common = append(common, words)
		}
	}
	return listOf(differing), listOf(common)
}

// plainly writes a mean with its interval, or alone if it is exact.
func plainly(i stats.Interval) string { return strings.TrimSuffix(PlusMinus(i), " ± 0") }

// frontSentence is the answer of a study that is about its trade-off. It quotes the two ends of the front. Those are
// the answer's two Examples. The writer's quote method writes a mean, and remembers whether it has shown an interval.
func (w *answerWriter) frontSentence() string {
	sides := w.Sides()
	end := func(cell int) string {
		means := w.TradeoffOf(cell)
		return fmt.Sprintf("%s (%s %s, %s %s)", w.ChoiceWords(cell),
			sides[0].Name, w.quote(means[0].Times(sides[0].Sign)),
			sides[1].Name, w.quote(means[1].Times(sides[1].Sign)))
	}
	_, shared := w.sweptWords(w.Answer.Examples[0])
	// If the cells share no swept value, the separator is left out too.
	last := joinGiven(", all with ", end(w.Answer.Examples[1]), shared)
	return fmt.Sprintf("It depends on what you will give in %s for %s: the %s run from %s to %s.",
		sides[0].Name, sides[1].Name,
		text.Count(len(w.Front.Efficient), "efficient choice"), end(w.Answer.Examples[0]), last)
}

// frontSentences are for the conclusion. They say which cells are efficient, and what a few steps cost and gain.
func (s *Summary) frontSentences() []string {
	const mostSteps = 4
	if s.Front == nil || len(s.Cells) == 1 || s.Front.Efficient == nil {
		return nil
	}
	sides, steps := s.Sides(), s.Front.Steps
	sentences := []string{fmt.Sprintf("No other cell surely beats %s on both %s and %s.",
		cellList(slices.Sorted(slices.Values(s.Front.Efficient))), sides[0].Name, sides[1].Name)}
	// Show the two steps that lead to the best cell and the two that follow, as far as the front's ends allow.
	// With no best cell on the front, show the first steps.
	reachesBest := slices.IndexFunc(steps, func(step analysis.Step) bool { return step.To == s.Answer.Cell })
	first := max(min(reachesBest-1, len(steps)-mostSteps), 0)
	for _, step := range steps[first:min(first+mostSteps, len(steps))] {
		// A step's Cost is the rise in the first formula, and its Gain is the fall in the second.
		sentences = append(sentences, fmt.Sprintf("Going from %s to %s %s, and %s.",
			s.ChoiceWords(step.From), s.ChoiceWords(step.To),
			sides[0].change(step.Cost), sides[1].change(step.Gain.Times(-1))))
	}
	if len(steps) > mostSteps {
		sentences = append(sentences, fmt.Sprintf("submit report draws all %d steps.", len(steps)))
	}
	return sentences
}

// change words a rise in the side's formula, which may be negative, as in "adds 3 to cost" or "takes 2 off wait".
func (side Side) change(rise stats.Interval) string {
	rise = rise.Times(side.Sign)
	if math.Signbit(rise.Mean) {
		return fmt.Sprintf("takes %s off %s", plainly(rise.Times(-1)), side.Name)
	}
	return fmt.Sprintf("adds %s to %s", plainly(rise), side.Name)
}
