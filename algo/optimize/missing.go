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
	const memory = 0.7 // the weight that earlier batches keep, whose points were further from the decision
	if !o.settings.Problem.Missing.Skip || reply.Len() == rows {
		return
	}
	s := &o.Skipping
	s.Contrasts *= memory
	s.Noise *= memory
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
	const (
		many, some = 0.25, 0.02
		sure, few  = 2, 3 // times the noise; differences that show nothing
	)
	skipped := o.Result.Measures[len(o.Result.Measures)-1].Missing
	depends := o.Skipping.Contrasts > sure*(o.Skipping.Noise+few)
	return !o.settings.Problem.Rules.OverlooksMissing && (skipped > many || skipped > some && depends)
}

// excessRows is measureRows for a limit. A row that lacks it is no evidence. So a point's other rows are
// spread out until their standard error is that of those alone, and a point that has none does not keep the limit.
func (o *Optimizer) excessRows(reply *part.Reply, limit, rows int) [][]float64 {
	problem := o.settings.Problem
	measure := len(problem.Model.Outputs) + limit
	points := measureRows(reply, measure, 1, rows)
	if problem.Rules.OverlooksMissing {
		return points
	}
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
