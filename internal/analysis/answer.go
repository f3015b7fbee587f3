package analysis

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// An Answer is what a study has to say first.
type Answer struct {
	Form Form
	// Cell is the one that the answer is about: the only one, or the best. It is −1 if there is none.
	Cell int
	// Rivals are the cells that it has not been shown to beat.
	Rivals []int
	// Doubt is the weightiest reason not to act on the answer.
	Doubt Doubt

	// Column is the outcome or the series that an [Extremes] answer is about.
	Column string
	// Examples are the cells with its least and its greatest mean. Those of an [Unranked] answer are the first and the last with a result.
	Examples []int
	// Interim is all that there is to say while no run has ended. It may be nil.
	Interim *record.Interim
}

// A Form is the shape of an answer.
type Form int

// The forms.
const (
	NoAnswer     Form = iota // no run has ended well yet
	NoneFeasible             // every cell breaks a constraint
	OneCell
	Extremes // of simulations that are not ranked
	Unranked
	Tradeoff // see [Front]
	Calibrated
)

// answer sets the answer, and what it says of each cell.
func (a *analyser) answer() {
	for i := range a.Cells {
		a.Cells[i].Doubt = a.cellDoubt(i)
		a.Cells[i].Headline = a.headline(i)
	}
	answer := &a.Answer
	answer.Cell = a.Ranking.Best
	if len(a.Cells) == 1 {
		answer.Cell = 0
	}
	withResults := a.CellsThat(func(c *Cell) bool { return c.OK > 0 })
	switch {
	case !slices.ContainsFunc(withResults, func(i int) bool { return !a.Study.Cells[i].Excluded }):
		answer.Form = NoAnswer
	case a.Study.EveryKind(part.Kind.Calibrates):
		answer.Form = Calibrated
		answer.Examples = slices.Compact([]int{withResults[0], withResults[len(withResults)-1]})
	case len(a.Cells) > 1 && len(a.CellsWith(Infeasible)) == len(a.Cells):
		answer.Form = NoneFeasible
	case a.Front != nil && a.Front.Steps != nil && (answer.Cell < 0 || !a.Study.EveryKind(part.Kind.IsOneSimulation)):
		// Searches that differ in a limit are ranked only by how loose that is.
		answer.Form, answer.Cell = Tradeoff, -1
		answer.Examples = []int{a.Front.Steps[0].From, a.Front.Steps[len(a.Front.Steps)-1].To}
	case answer.Cell >= 0:
		answer.Form = OneCell
		answer.Rivals = a.rivals(answer.Cell)
		a.Worth = a.WorthOf(answer.Cell)
	case a.Study.EveryKind(part.Kind.IsOneSimulation) && !a.Study.MixesObjectives():
		a.answerWithExtremes()
	default:
		answer.Form = Unranked
		answer.Examples = slices.Compact([]int{withResults[0], withResults[len(withResults)-1]})
	}
	answer.Doubt = a.answerDoubt()
}

func (a *analyser) headline(cell int) string {
	switch obstacle := a.Ranking.Obstacle; {
	case obstacle == AssumedTruth, obstacle == MixedRisks:
	case len(a.Cells) > 1 && a.Ranking.Yardstick != "":
		return a.Ranking.Yardstick
	case a.Cells[cell].Recommended == nil && a.Study.Has("post_value"):
		return "post_value"
	}
	return "value"
}

func (a *analyser) rivals(chosen int) (rivals []int) {
	selection := a.selection()
	hasLeader := selection != nil && selection.Leader >= 0
	for i, c := range a.Cells {
		switch {
		case i == chosen, c.Verdict == Worse, c.Verdict == Infeasible:
		case hasLeader && selection.States[i] != sequential.Open: // a selection has its own word on each cell
		default:
			rivals = append(rivals, i)
		}
	}
	return rivals
}

// answerWithExtremes takes the objective, or else the first output that has a result. A series counts by its peak.
func (a *analyser) answerWithExtremes() {
	columns := a.Outputs
	if a.Study.Has("value") && a.Study.Show == nil {
		columns = append([]string{"value"}, columns...)
	}
	for _, column := range columns {
		mean := func(cell int) float64 {
			if shape, ok := a.Cells[cell].Shapes[column]; ok {
				return shape.Peak.Mean
			}
			return a.mean(cell, column)
		}
		cells := slices.DeleteFunc(a.CellsThat(func(*Cell) bool { return true }), func(i int) bool { return math.IsNaN(mean(i)) })
		if len(cells) > 0 {
			byMean := func(i, j int) int { return cmp.Compare(mean(i), mean(j)) }
			a.Answer.Form, a.Answer.Column = Extremes, column
			a.Answer.Examples = []int{slices.MinFunc(cells, byMean), slices.MaxFunc(cells, byMean)}
			return
		}
	}
}
