package optimize

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A skipping shows whether the objective is missing more often at some of the latest points than at others.
// Two points share their scenarios, so this is McNemar's test, summed over pairs of points.
type skipping struct {
	Contrasts float64 // squared differences of the pairs' counts
	Noise     float64 // what those would be by chance
}

// observeSkips takes in a batch's reply.
func (o *Optimizer) observeSkips(reply *part.Reply, rows int) {
	if !o.settings.Problem.Missing.Skip || reply.Len() == rows {
		return
	}
	s := &o.Skipping
	s.Contrasts *= batchMemory
	s.Noise *= batchMemory
	present := func(row int) float64 { return reply.Output(row, reply.Outputs-1)[part.OutputCount] }
	for first := rows; first < reply.Len(); first += rows {
		contrast := 0.0
		for row := first; row < first+rows; row++ {
			difference := present(row) - present(row-rows)
			contrast += difference
			s.Noise += difference * difference
		}
		s.Contrasts += contrast * contrast
	}
}

// skipsMatter reports whether the decision's skipped simulations are many, or are some and depend on the decision.
func (o *Optimizer) skipsMatter() bool {
	skipped := o.Result.Measures[len(o.Result.Measures)-1].Missing
	depends := o.Skipping.Contrasts > skipContrast*(o.Skipping.Noise+fewSkips)
	return skipped > manySkips || skipped > someSkips && depends
}

// pointTally returns all the simulations of one measure at one of a reply's points, each of which has so many rows.
func pointTally(reply *part.Reply, measure, point, rows int) (t stats.Tally) {
	for row := range rows {
		t.Merge(reply.Output(point*rows+row, measure).Tally())
	}
	return t
}

// lacks tells, by point and measure, whether a reply has no result. One simulation with an infinite objective is
// enough for that, and so is one without the objective, unless the study skips those.
func (o *Optimizer) lacks(reply *part.Reply, l layout) (lacks [][]bool) {
	problem := o.settings.Problem
	for point := range reply.Len() / l.rows() {
		costs := pointTally(reply, reply.Outputs-1, point, l.rows())
		lacksSome := int(costs.N) < l.effort()
		own := []bool{costs.N == 0 || math.IsInf(costs.Mean, 0) || lacksSome && !problem.Missing.Skip}
		for limit := range problem.Limits {
			// A suspected limit has a stand-in wherever it is missing.
			excesses := pointTally(reply, len(problem.Model.Outputs)+limit, point, l.rows())
			own = append(own, excesses.N == 0 && !o.suspects(limit))
		}
		lacks = append(lacks, own)
	}
	return lacks
}

// observeUndefined notes the points whose objective was infinite, or was missing in a study that skips none.
func (o *Optimizer) observeUndefined(r *results) {
	o.Barren = len(r.points) > 1
	for point, lacks := range r.lacks {
		isUndefined := lacks[0]
		if o.settings.Problem.Missing.Skip {
			isUndefined = math.IsInf(pointTally(r.reply, r.reply.Outputs-1, point, r.layout.rows()).Mean, 0)
		}
		o.Undefined = o.Undefined || isUndefined
		o.Barren = o.Barren && isUndefined
	}
}
