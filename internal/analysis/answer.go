package analysis

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// This file is the last step of the analysis. It chooses what the answer says and which cells it quotes, and package
// summary then puts that into words.

// An Answer is what a study has to say first: the facts behind the opening sentences of its summary.
type Answer struct {
	Form Form
	// Cell is the one that the answer is about: the only one, or the best. It is −1 if there is none.
	Cell int
	// Rivals are the cells that Cell has not been shown to beat.
	Rivals []int
	// Doubt is the weightiest reason not to act on the answer.
	Doubt Doubt

	// Column is the outcome or the series that an [Extremes] answer is about.
	Column string
	// Examples are the cells that an answer quotes if it is not about one cell. Its form says which they are.
	Examples []int
	// Interim is the best decision so far of an unfinished search, which is all that can be said before a run ends. It
	// may be nil. It is read from the store after this step, and only if the form is NoAnswer.
	Interim *record.Interim
}

// A Form is what sort of thing an answer says.
type Form int

// The forms.
const (
	// NoAnswer is for a study in which no run has ended well yet.
	NoAnswer Form = iota
	// NoneFeasible says that every cell breaks a constraint.
	NoneFeasible
	// OneCell gives the results of the only cell, or of the best one.
	OneCell
	// Extremes is for simulations that are not ranked. It quotes the cells with the least and the greatest mean.
	Extremes
	// Unranked is for other cells that are not ranked. It quotes the first and the last that have a result.
	Unranked
	// Tradeoff quotes the two ends of the Pareto front; see [Front].
	Tradeoff
	// Calibrated gives what was learnt of the unknowns. It quotes the first and the last cell that have a result.
	Calibrated
)

// answer sets the answer, and what it would say of each cell. It is the last step, and needs all the others.
func (a *analyser) answer() {
	for i := range a.Cells {
		a.Cells[i].Doubt = a.cellDoubt(i)
		a.Cells[i].Headline = a.headline(i)
	}
	answer := &a.Answer
	// Best is noCell, which is −1, if the cells are not ranked.
	answer.Cell = a.Ranking.Best
	if len(a.Cells) == 1 {
		answer.Cell = 0
	}

	// A cell that breaks a linear constraint is excluded. Its runs end well, but simulate nothing.
	withResults := a.CellsThat(func(c *Cell) bool { return c.OK > 0 })
	hasSimulated := slices.ContainsFunc(withResults, func(i int) bool { return !a.Study.Cells[i].Excluded })
	switch {
	case !hasSimulated:
		answer.Form = NoAnswer
	case a.Study.EveryKind(part.Kind.Calibrates):
		answer.Form = Calibrated
		answer.Examples = firstAndLast(withResults)
	case len(a.Cells) > 1 && len(a.CellsWith(Infeasible)) == len(a.Cells):
		answer.Form = NoneFeasible
	case a.answersWithFront():
		// The steps lead from each cell of the front to the next, so the first and the last hold its two ends.
		steps := a.Front.Steps
		answer.Form, answer.Cell = Tradeoff, noCell
		answer.Examples = []int{steps[0].From, steps[len(steps)-1].To}
	case answer.Cell != noCell:
		answer.Form = OneCell
		answer.Rivals = a.rivals(answer.Cell)
		// The worth of more data that is quoted is that of the cell's own search, or else that of the whole sweep.
		a.Worth = a.WorthOf(answer.Cell)
	case a.onlySimulates() && !a.Study.MixesObjectives():
		a.answerWithExtremes()
	default:
		answer.Form = Unranked
		answer.Examples = firstAndLast(withResults)
	}
	answer.Doubt = a.answerDoubt()
}

// firstAndLast returns the two ends of a list of cells, or its only cell. An answer that cannot name a best cell quotes
// those, to show the two ends of the sweep.
func firstAndLast(cells []int) []int { return slices.Compact([]int{cells[0], cells[len(cells)-1]}) }

// answersWithFront reports whether the Pareto front says more than the best cell would.
//
// Among simulations, a best cell is a true answer to the study's objective. Searches trace a front by differing in a
// limit, and the best of them is merely the one whose limit is loosest.
func (a *analyser) answersWithFront() bool {
	if a.Front == nil || a.Front.Steps == nil {
		return false
	}
	return a.Answer.Cell == noCell || !a.onlySimulates()
}

// headline returns the column that best tells how good a cell's decision is.
func (a *analyser) headline(cell int) string {
	// An obstacle here is what keeps the cells from being ranked. The objective's column has a run's own value, and the
	// post column its mean in the post-replications.
	obstacle := a.Ranking.Obstacle
	switch {
	case obstacle == AssumedTruth: // the post-replications are at a θ that the user never stated
		return objectiveColumn
	case obstacle == MixedRisks: // they give the mean, and the cell is about its own risk
		return objectiveColumn
	case len(a.Cells) > 1 && a.Ranking.Column != "":
		return a.Ranking.Column
	case a.Cells[cell].Recommended == nil && a.Study.Has(postColumn): // a recommended run has scored itself
		return postColumn
	}
	return objectiveColumn
}

// rivals lists the cells that the chosen one has not been shown to beat.
func (a *analyser) rivals(chosen int) (rivals []int) {
	selection := a.selection()
	// A study has a selection only under until.best_within. Its open cells are those that it has not yet ruled out.
	hasLeader := selection != nil && selection.Leader != noCell
	for i, c := range a.Cells {
		if i == chosen || c.Verdict == Worse || c.Verdict == Infeasible {
			continue
		}
		// A sequential selection drops a cell once it cannot be better by the tolerance, even if it may tie.
		if hasLeader && selection.States[i] != sequential.Open {
			continue
		}
		rivals = append(rivals, i)
	}
	return rivals
}

// answerWithExtremes quotes the least and the greatest mean of the first column that has any. The objective comes
// first, unless the study lists what to show. If no column has a mean, the form stays [NoAnswer].
func (a *analyser) answerWithExtremes() {
	columns := a.Outputs
	if a.Study.Has(objectiveColumn) && a.Study.Show == nil {
		columns = append([]string{objectiveColumn}, columns...)
	}
	for _, column := range columns {
		cells := slices.DeleteFunc(a.allCells(), func(i int) bool { return math.IsNaN(a.meanOrPeak(i, column)) })
		if len(cells) == 0 {
			continue
		}
		byMean := func(i, j int) int { return cmp.Compare(a.meanOrPeak(i, column), a.meanOrPeak(j, column)) }
		a.Answer.Form, a.Answer.Column = Extremes, column
		a.Answer.Examples = []int{slices.MinFunc(cells, byMean), slices.MaxFunc(cells, byMean)}
		return
	}
}

// meanOrPeak returns a cell's mean of a column, or the peak of its mean of a series. A series has no single mean, so
// the cells are ordered by its peak.
func (a *analyser) meanOrPeak(cell int, name string) float64 {
	if summary, isSeries := a.Cells[cell].SeriesSummaries[name]; isSeries {
		return summary.Peak.Mean
	}
	return a.mean(cell, name)
}
