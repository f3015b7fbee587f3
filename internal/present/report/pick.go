package report

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
)

// The most columns that get plots.
const (
	mostCoordinates = 3
	mostOutputs     = 6
	mostKeys        = 2
)

// pick returns at most so many cells, spread evenly and with the best among them, and a sentence if that leaves some out.
func (r *Report) pick(most int) (cells []int, note string) {
	all := r.summary.Shown(math.MaxInt)
	cells = summary.Spread(all, most)
	if len(cells) == len(all) {
		return cells, ""
	}
	if best := r.summary.Ranking.Best; best >= 0 && !slices.Contains(cells, best) {
		at, _ := slices.BinarySearch(cells, best)
		cells[min(at, most-1)] = best
	}
	return cells, shownOf(len(cells), len(all), "cells")
}

// plottedDecision returns the first few columns of the decision that are numbers, and that runs may move.
func (r *Report) plottedDecision() []string {
	s := r.status.Study
	if r.onlySimulates || s.EveryKind(part.Kind.Calibrates) {
		return nil
	}
	columns := slices.DeleteFunc(s.DecisionColumns(), s.IsChoice)
	return columns[:min(len(columns), mostCoordinates)]
}

// plottedOutputs returns the first few that are single numbers, and all that the study is about, within reason.
func (r *Report) plottedOutputs() []string {
	outputs := r.summary.Numbers()
	return outputs[:min(len(outputs), max(mostOutputs, min(r.summary.Leading, 2*mostOutputs), len(r.status.Study.Show)))]
}

// plottedOutcomes returns the objective, unless it is simply an output or there is none, and then those outputs.
func (r *Report) plottedOutcomes() []string {
	s := r.status.Study
	objective := "value"
	if name := r.summary.Name("value"); r.onlySimulates && slices.Contains(s.Outputs, name) {
		objective = name
	}
	outputs := slices.DeleteFunc(slices.Clone(r.plottedOutputs()), func(output string) bool { return output == objective })
	if !slices.Contains(s.Final, objective) && (len(outputs) > 0 || r.summary.Series != nil) {
		return outputs
	}
	return append([]string{objective}, outputs...)
}

// unplotted says which columns have no plots.
func (r *Report) unplotted() string {
	s := r.status.Study
	note := shownOf(len(r.plottedOutputs())+len(r.plottedSeries()), len(r.summary.Outputs), "outputs")
	if !r.onlySimulates {
		note += shownOf(len(r.plottedDecision()), len(s.DecisionColumns()), "columns of the decision")
	}
	return note + shownOf(mostKeys, len(r.numericKeys()), "swept keys with numbers")
}

// numericKeys lists the swept keys whose values are numbers.
func (r *Report) numericKeys() (keys []int) {
	for k, field := range r.status.Study.LabelFields()[1:] {
		if field.Number != nil {
			keys = append(keys, k)
		}
	}
	return keys
}
