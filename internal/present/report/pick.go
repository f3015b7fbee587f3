package report

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
)

// A study may have far more cells, outputs and variables than a page can plot. This file picks which are plotted.

// These are the most coordinates of the decision, outputs and swept keys that get plots.
const (
	mostCoordinates = 3
	mostOutputs     = 6
	mostKeys        = 2
)

// pickCells returns at most the given number of cells, spread evenly over the study and with the best cell among them.
// If that leaves some out, note is a sentence for the caption that says so. It serves the plots that give each cell a
// curve, a box or a dot of its own.
func (r *Report) pickCells(most int) (cells []int, note string) {
	// With no limit, Shown lists every cell in order.
	all := r.summary.Shown(math.MaxInt)
	cells = summary.Spread(all, most)
	if len(cells) == len(all) {
		return cells, ""
	}
	if best := r.summary.Ranking.Best; best >= 0 && !slices.Contains(cells, best) {
		// The best cell replaces a neighbour, so that the cells stay in order.
		at, _ := slices.BinarySearch(cells, best)
		cells[min(at, most-1)] = best
	}
	return cells, shownOf(len(cells), len(all), "cells")
}

// plottedDecision returns the first few numeric columns of the decision. It returns none if the study only simulates
// or only calibrates, since its runs then never move the decision.
func (r *Report) plottedDecision() []string {
	s := r.status.Study
	if r.onlySimulates || s.EveryKind(part.Kind.Calibrates) {
		return nil
	}
	columns := slices.DeleteFunc(s.DecisionColumns(), s.IsChoice)
	return columns[:min(len(columns), mostCoordinates)]
}

// plottedOutputs returns the first few outputs that are single numbers. The outputs that the study names come first,
// and there is room for more than mostOutputs of them: for all under its show key, or up to twice the usual number.
func (r *Report) plottedOutputs() []string {
	// Numbers lists the notable outputs that are no series.
	outputs := r.summary.Numbers()
	// Leading counts the outputs that the study names, under show or in a formula.
	named := min(r.summary.Leading, 2*mostOutputs)
	most := max(mostOutputs, named, len(r.status.Study.Show))
	return outputs[:min(len(outputs), most)]
}

// plottedOutcomes returns the objective's column, if the study has one, followed by the plotted outputs.
func (r *Report) plottedOutcomes() []string {
	s := r.status.Study
	// The objective's column is called "value". But if runs are single simulations and the objective is simply one of
	// the outputs, that output's column stands for it, so that the same numbers are not plotted twice.
	objective := "value"
	if name := r.summary.Name("value"); r.onlySimulates && slices.Contains(s.Outputs, name) {
		objective = name
	}
	outputs := slices.DeleteFunc(slices.Clone(r.plottedOutputs()), func(output string) bool {
		return output == objective
	})
	// Final names the final table's columns, so a study that lacks this one has no objective to plot. The column is
	// kept all the same if there is nothing else, so that the list is not empty.
	if !slices.Contains(s.Final, objective) && (len(outputs) > 0 || r.summary.Series != nil) {
		return outputs
	}
	return append([]string{objective}, outputs...)
}

// unplotted returns sentences for the page that say how many of the outputs, decision columns and swept keys have
// plots. It returns "" if none was left out.
func (r *Report) unplotted() string {
	s := r.status.Study
	note := shownOf(len(r.plottedOutputs())+len(r.plottedSeries()), len(r.summary.Outputs), "outputs")
	if !r.onlySimulates {
		note += shownOf(len(r.plottedDecision()), len(s.DecisionColumns()), "columns of the decision")
	}
	return note + shownOf(mostKeys, len(r.numericKeys()), "swept keys with numbers")
}

// numericKeys returns the indexes of the swept keys whose values are numbers. Only those can be the horizontal axis of
// a plot.
func (r *Report) numericKeys() (keys []int) {
	for k, field := range r.status.Study.LabelFields()[1:] { // The first field is the cell's number.
		if field.Number != nil {
			keys = append(keys, k)
		}
	}
	return keys
}
