package optimize

import "github.com/simsweep/simsweep/internal/part"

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

// excessRows is measureRows for a limit. A row that lacks it is no evidence. So a point's other rows are
// spread out until their standard error is that of those alone, and a point that has none does not keep the limit.
func (o *Optimizer) excessRows(reply *part.Reply, limit, rows int) [][]float64 {
	problem := o.settings.Problem
	measure := len(problem.Model.Outputs) + limit
	points := measureRows(reply, measure, 1, rows, func(int) bool { return false })
	if o.Lacking == nil {
		o.Lacking = make([]tally, len(problem.Limits))
	}
	for p, own := range points {
		present := 0
		for row := range rows {
			if reply.Output(p*rows+row, measure)[part.OutputCount] > 0 {
				present++
			}
		}
		o.Lacking[limit].add(1-float64(present)/float64(rows), float64(rows))
		centre := mean(own)
		for row := 0; row < rows && present < rows; row++ {
			if present == 0 {
				own[row] = max(centre, unmeasured)
			} else {
				own[row] = centre + (own[row]-centre)*float64(rows)/float64(present)
			}
		}
	}
	return points
}

// unmeasured is the least excess of a limit that no simulation has measured.
const unmeasured = 1e-9

// lacks tells, by point and measure, whether a reply has no result. Unless the study skips such simulations, one without the objective is enough.
func (o *Optimizer) lacks(reply *part.Reply, l layout) (lacks [][]bool) {
	problem := o.settings.Problem
	for first := 0; first < reply.Len(); first += l.rows() {
		present := func(measure int) (count int) {
			for row := range l.rows() {
				count += int(reply.Output(first+row, measure)[part.OutputCount])
			}
			return count
		}
		costs := present(reply.Outputs - 1)
		own := []bool{costs == 0 || !problem.Missing.Skip && costs < l.effort()}
		for limit := range problem.Limits {
			own = append(own, present(len(problem.Model.Outputs)+limit) == 0)
		}
		lacks = append(lacks, own)
	}
	return lacks
}

// observeUndefined notes the points that had no objective, in a study that skips none.
func (o *Optimizer) observeUndefined(r *results) {
	if o.settings.Problem.Missing.Skip {
		return
	}
	o.Barren = len(r.points) > 1
	for _, lacks := range r.lacks {
		o.Undefined = o.Undefined || lacks[0]
		o.Barren = o.Barren && lacks[0]
	}
}
