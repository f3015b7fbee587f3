package part

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
)

// To find how much of a result's uncertainty comes from scarce data, package posterior regresses the results on the
// draws of θ behind them. This file says which numbers describe a draw to that regression.

// A draw of an empirical input gives a weight to each observation. Its mean and standard deviation say little of its
// tails, so the draw is also described by its cumulative weight at each of these places among the sorted observations,
// where 0 is the least and 1 the last but one. The upper tail comes first, since a regression with few draws takes only
// the first regressors.
var cumulativePlaces = []float64{1, 0.95, 0.88, 0.75, 0.5, 0.25, 0.1, 0}

// mostTables is the most inputs that are described by cumulative weights. Each adds eight regressors, and a regression
// needs more draws than it has regressors.
const mostTables = 4

// tableSamplers returns the samplers whose distributions may be tables of weighted observations, or none if there are
// more than mostTables. A description is that of a model, and has a sampler for each of a user's inputs.
func (d *Description) tableSamplers() (samplers []*Sampler) {
	for i := range d.Samplers {
		if s := &d.Samplers[i]; s.MayBeTable {
			samplers = append(samplers, s)
		}
	}
	if len(samplers) > mostTables {
		return nil
	}
	return samplers
}

// Regressors lists the numbers that describe a draw of θ: its shown coordinates, and then the cumulative weights.
func (d *Description) Regressors() (regressors []posterior.Regressor) {
	// Each regressor names the input that it describes, so that the worth of more data can be told input by input. The
	// samplers hold consecutive coordinates of θ, and each one's End is just past its last.
	input := 0
	for k, p := range d.Parameters {
		// A detail adds little to its input's other coordinates, so a regression on few draws may leave it out.
		r := posterior.Regressor{Name: p.Name, IsDetail: p.IsDetail}
		// Move on to the input that coordinate k belongs to. A built-in model has no samplers, and so names no input.
		for input < len(d.Samplers) && k >= d.Samplers[input].End {
			input++
		}
		if input < len(d.Samplers) {
			r.Input = d.Samplers[input].Name
		}
		regressors = append(regressors, r)
	}
	for _, s := range d.tableSamplers() {
		for range cumulativePlaces {
			// A regressor without a name is a weight, and not a coordinate of θ.
			regressors = append(regressors, posterior.Regressor{Input: s.Name})
		}
	}
	return regressors
}

// AppendRegressors appends the value of each of the [Description.Regressors] at a draw. An input that may be a table
// need not turn out to be one, as when its family is chosen automatically. Its cumulative weights are then NaN. That
// keeps the list's length fixed, and the regression leaves out any regressor that has a NaN.
func (d *Description) AppendRegressors(dst, theta []float64) []float64 {
	dst = append(dst, d.Shown(theta)...)
	for _, s := range d.tableSamplers() {
		cumulative := s.At(theta).Cumulative
		for _, place := range cumulativePlaces {
			weight := math.NaN()
			// The last cumulative weight is always 1, so it is passed over.
			if len(cumulative) > 1 {
				weight = cumulative[int(place*float64(len(cumulative)-2))]
			}
			dst = append(dst, weight)
		}
	}
	return dst
}
