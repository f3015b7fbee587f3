package report

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// This file plots a sweep's results against the swept keys whose values are numbers.

// mostPoints is the most cells on one curve of a sweep.
const mostPoints = 250

// addSweeps adds a plot for each pair of a result and one of the first few numeric keys.
func (r *Report) addSweeps() {
	s := r.status.Study
	// The results are the objective and the outputs, the decision's first coordinate, the column by which the cells are
	// ranked (the yardstick), and the coverage of the runs' confidence intervals.
	decision := r.plottedDecision()
	results := slices.Concat(r.plottedOutcomes(), decision[:min(len(decision), 1)])
	if s.Yardstick != "" && s.Yardstick != "value" {
		results = append(results, s.Yardstick)
	}
	if s.Has("covered") {
		results = append(results, "covered")
	}
	// These are indexes into the swept keys, of which the first ScenarioKeys are the columns of the study's scenarios.
	keys := r.numericKeys()
	if s.ScenarioKeys > 1 { // The columns of scenarios vary together, so no curve shows the effect of one.
		keys = slices.DeleteFunc(keys, func(k int) bool { return k < s.ScenarioKeys })
	}
	for _, k := range keys[:min(len(keys), mostKeys)] {
		families := r.families(k)
		for _, column := range results {
			r.addSweep(k, column, families)
		}
	}
}

// families groups the cells that differ only in the k-th key. Each family is one curve of a plot against that key.
func (r *Report) families(k int) (families [][]int) {
	places := map[string]int{} // The index of each family, under the values of the other keys.
	for i, c := range r.status.Study.Cells {
		others := fmt.Sprintf("%q", slices.Delete(slices.Clone(c.Labels), k, k+1))
		if _, seen := places[others]; !seen {
			places[others] = len(families)
			families = append(families, nil)
		}
		families[places[others]] = append(families[places[others]], i)
	}
	return families
}

// addSweep plots the cells' means of a column against the k-th key, with a curve for each family.
func (r *Report) addSweep(k int, column string, families [][]int) {
	s := r.status.Study
	// The label fields are the table's columns that name a cell, and one of them gives the key's value as a number.
	field := s.LabelFields()[1+k] // The first field is the cell's number.
	var curves []curve
	var cells []int
	// Spread thins a long list evenly, and the caption says so if it has.
	for _, family := range summary.Spread(families, mostCurves) {
		// The label leaves out the k-th key, which is on the axis.
		c := curve{label: r.summary.Label(family[0], k)}
		for _, i := range summary.Spread(family, mostPoints) {
			// A swept key has the same value in every row of a cell, so rows that only name the cell will do.
			c.add(field.Number(&record.Rows{Cell: i}, 0), r.summary.Mean(i, column))
			cells = append(cells, i)
		}
		curves = append(curves, c)
	}
	id, y := column, r.summary.Name(column)
	// The column "covered" tells whether a run's interval held the exact value, so its mean is the coverage.
	if column == "covered" && s.Has(column) {
		id = "coverage"
		y = id
	}
	x := shortLabel(r.summary.Key(k))
	caption := r.bandCaption() + shownOf(len(curves), len(families), "settings of the other keys")
	caption += shownOf(mostPoints, len(families[0]), "values of "+x)
	l := curvePlot{
		name: fmt.Sprintf("sweep%d-%s", k+1, id), title: y + " against " + x, caption: caption, x: x, y: y,
		logX: geometric(curves[0].points), dots: true,
	}
	if f := r.addCurves(l, curves); f != nil {
		// Any limits on the result are drawn as lines. They are not vertical, since the result is on the vertical axis.
		r.addLimits(f, column, cells, false)
	}
}

// geometric reports whether swept values look evenly spaced on a log scale, as 1, 10 and 100 do. The sign is a median
// far below the largest value. Evenly spaced positive values have a median of at least half the largest.
func geometric(points []point) bool {
	xs := make([]float64, len(points))
	for i, p := range points {
		xs[i] = p.x
	}
	slices.Sort(xs)
	return len(xs) > 2 && xs[len(xs)/2] < 0.3*xs[len(xs)-1]
}
