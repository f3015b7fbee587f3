package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A calibration learns the unknowns of a simulator from what the real system did. Each of its runs leaves draws from
// the posterior of those unknowns. This file pools the draws of a cell's runs, and describes them for the summary, the
// report and the tables.

// A Calibration is what the runs of a cell that calibrates have found together.
type Calibration struct {
	// Draws are those of all its runs. Each has a value for each of its spec's unknowns.
	Draws [][]float64
	// Predictions say what the calibrated model gives for each observed number. They are those of its first run.
	Predictions []part.Prediction
	// TakesInFailures tells that some of the draws lie where the simulator gives no number.
	TakesInFailures bool
}

// A Mode is one of several separate answers that the observations allow.
type Mode struct {
	Share    float64       // of the draws
	Unknowns []Percentiles // within this mode, for each unknown of the cell
}

// takePosterior adds a run's posterior, which may be nil, to its cell's. details.go calls it for each run.
func (a *analyser) takePosterior(cell int, found *part.Posterior) {
	c := &a.Cells[cell]
	if found == nil {
		return
	}
	if c.Calibration == nil {
		c.Calibration = &Calibration{Predictions: found.Predictions}
	}
	c.Calibration.Draws = append(c.Calibration.Draws, found.Draws...)
	c.Calibration.TakesInFailures = c.Calibration.TakesInFailures || found.TakesInFailures
}

// Modes returns the separate answers of a cell that calibrates, or nil unless there are several. One median and
// interval would describe such a posterior badly, so the summary gives each mode its own.
func (r *Result) Modes(cell int) (modes []Mode) {
	found, unknowns := r.Cells[cell].Calibration, r.Study.Cells[cell].Unknowns
	if found == nil || found.TakesInFailures { // whose draws are there for want of evidence, and make no answer
		return nil
	}
	even := make([][]float64, len(found.Draws)) // on the scale on which the prior is even
	for i, draw := range found.Draws {
		even[i] = slices.Clone(draw)
		for k, in := range unknowns {
			// The study has asked for this unknown's prior to be even in its logarithm.
			if in.Unknown.Log {
				even[i][k] = math.Log(draw[k])
			}
		}
	}
	// Each group lists the indices of the draws around one peak.
	groups := posterior.Modes(even)
	if len(groups) == 1 {
		return nil
	}
	for _, group := range groups {
		mode := Mode{Share: float64(len(group)) / float64(len(found.Draws))}
		for k := range unknowns {
			var values []float64
			for _, i := range group {
				values = append(values, found.Draws[i][k])
			}
			mode.Unknowns = append(mode.Unknowns, percentilesOf(values))
		}
		modes = append(modes, mode)
	}
	return modes
}

// Unknowns lists the names of the unknowns that any cell calibrates. The summary and the tables have columns for each
// of them.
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

// DrawsOf returns a cell's draws of an unknown, or nil. The report plots them, and the table of draws lists them.
func (r *Result) DrawsOf(cell int, unknown string) (values []float64) {
	k := slices.IndexFunc(r.Study.Cells[cell].Unknowns, func(in part.Input) bool { return in.Name == unknown })
	if found := r.Cells[cell].Calibration; found != nil && k >= 0 {
		for _, draw := range found.Draws {
			values = append(values, draw[k])
		}
	}
	return values
}

// Learnt returns the mean and the percentiles of a cell's draws of an unknown, and whether there are any. The summary
// and the tables give those as what the calibration has learnt.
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
