package analysis

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Calibration is what the runs of a cell that calibrates have found together.
type Calibration struct {
	// Draws are those of all its runs. Each has a value for each of its spec's unknowns.
	Draws [][]float64
	// Predictions are those of its first run.
	Predictions []part.Prediction
}

// takePosterior adds that of a run, which may be nil, to its cell's.
func (a *analyser) takePosterior(cell int, found *part.Posterior) {
	c := &a.Cells[cell]
	switch {
	case found == nil:
	case c.Calibration == nil:
		c.Calibration = &Calibration{Draws: found.Draws, Predictions: found.Predictions}
	default:
		c.Calibration.Draws = append(c.Calibration.Draws, found.Draws...)
	}
}

// Unknowns lists those that any cell calibrates.
func (r *Result) Unknowns() (names []string) {
	for _, c := range r.Study.Cells {
		for _, unknown := range c.Unknowns {
			if !slices.Contains(names, unknown.Name) {
				names = append(names, unknown.Name)
			}
		}
	}
	return names
}

// DrawsOf returns a cell's draws of an unknown, or nil.
func (r *Result) DrawsOf(cell int, unknown string) (values []float64) {
	k := slices.IndexFunc(r.Study.Cells[cell].Unknowns, func(in part.Input) bool { return in.Name == unknown })
	if found := r.Cells[cell].Calibration; found != nil && k >= 0 {
		for _, draw := range found.Draws {
			values = append(values, draw[k])
		}
	}
	return values
}

// Learnt returns the mean and the percentiles of those, and whether there are any.
func (r *Result) Learnt(cell int, unknown string) (mean float64, _ Percentiles, ok bool) {
	values := r.DrawsOf(cell, unknown)
	if values == nil {
		return 0, Percentiles{}, false
	}
	var t stats.Tally
	for _, v := range values {
		t.Add(v)
	}
	return t.Mean, percentilesOf(values), true
}
