package report

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// mostPoints is the most on one curve of a sweep.
const mostPoints = 250

// addSweeps plots results against each of the first few numeric keys.
func (r *Report) addSweeps() {
	s := r.status.Study
	decision := r.plottedDecision()
	results := slices.Concat(r.plottedOutcomes(), decision[:min(len(decision), 1)])
	if s.Yardstick != "" && s.Yardstick != "value" {
		results = append(results, s.Yardstick)
	}
	if s.Has("covered") {
		results = append(results, "covered")
	}
	keys := r.numericKeys()
	for _, k := range keys[:min(len(keys), mostKeys)] {
		families := r.families(k)
		for _, column := range results {
			r.addSweep(k, column, families)
		}
	}
}

// families groups the cells that differ only in the k-th key.
func (r *Report) families(k int) (families [][]int) {
	places := map[string]int{}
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

func (r *Report) addSweep(k int, column string, families [][]int) {
	s := r.status.Study
	field := s.LabelFields()[1+k]
	var curves []curve
	var cells []int
	for _, family := range summary.Spread(families, mostCurves) {
		c := curve{label: r.summary.Label(family[0], k)}
		for _, i := range summary.Spread(family, mostPoints) {
			c.add(field.Number(&record.Rows{Cell: i}, 0), r.summary.Mean(i, column))
			cells = append(cells, i)
		}
		curves = append(curves, c)
	}
	id, y := column, r.summary.Name(column)
	if column == "covered" && s.Has(column) {
		id = "coverage"
		y = id
	}
	x := short(r.summary.Key(k))
	caption := r.bandCaption() + shownOf(len(curves), len(families), "settings of the other keys") + shownOf(mostPoints, len(families[0]), "values of "+x)
	l := layout{name: fmt.Sprintf("sweep%d-%s", k+1, id), title: y + " against " + x, caption: caption, x: x, y: y, logX: geometric(curves[0].points), dots: true}
	if f := r.addCurves(l, curves); f != nil {
		r.addLimits(f, column, cells, false)
	}
}

// geometric reports whether swept values are spaced more evenly in logarithms.
func geometric(points []point) bool {
	xs := make([]float64, len(points))
	for i, p := range points {
		xs[i] = p.x
	}
	slices.Sort(xs)
	return len(xs) > 2 && xs[len(xs)/2] < 0.3*xs[len(xs)-1]
}
