package run

import "github.com/simsweep/simsweep/internal/part"

// Details are what a run has found that has no place in the tables.
// The store holds them as they are, so the fields here and within keep their names.
type Details struct {
	Comparison *Comparison
	Series     []SeriesSample
	Posterior  *part.Posterior
}

// HasDetails reports whether the plan's runs may have any.
func (p *Plan) HasDetails() bool {
	return p.ComparesNeighbours() || p.Problem.Model.Series != nil || p.calibrates()
}

func (r *Run) details() *Details {
	posterior := r.posterior()
	if r.score.comparison == nil && r.score.series == nil && posterior == nil {
		return nil
	}
	return &Details{Comparison: r.score.comparison, Series: r.score.series, Posterior: posterior}
}
