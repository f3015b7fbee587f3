package part

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
)

// An empirical input's mean and standard deviation say little of its tails, so a draw is
// also described by its weight up to each of these places among its observations. The tails come first.
var weighedPlaces = []float64{1, 0.95, 0.88, 0.75, 0.5, 0.25, 0.1, 0}

// mostWeighed is the most inputs that are described so.
const mostWeighed = 4

// weighed returns the samplers whose distributions may be tables, or none if they are too many.
func (d *Description) weighed() (samplers []*Sampler) {
	for i := range d.Samplers {
		if s := &d.Samplers[i]; s.MayBeTable {
			samplers = append(samplers, s)
		}
	}
	if len(samplers) > mostWeighed {
		return nil
	}
	return samplers
}

// Regressors lists the numbers that describe a draw of θ, for finding what scarce data leaves unknown.
func (d *Description) Regressors() (regressors []posterior.Regressor) {
	input := 0
	for k, p := range d.Parameters {
		r := posterior.Regressor{Name: p.Name, IsDetail: p.IsDetail}
		for input < len(d.Samplers) && k >= d.Samplers[input].End {
			input++
		}
		if input < len(d.Samplers) {
			r.Input = d.Samplers[input].Name
		}
		regressors = append(regressors, r)
	}
	for _, s := range d.weighed() {
		for range weighedPlaces {
			regressors = append(regressors, posterior.Regressor{Input: s.Name})
		}
	}
	return regressors
}

// AppendRegressors appends their values at a draw. The weights of an input that is no table are NaN.
func (d *Description) AppendRegressors(dst, theta []float64) []float64 {
	dst = append(dst, d.Shown(theta)...)
	for _, s := range d.weighed() {
		cumulative := s.At(theta).Cumulative
		for _, place := range weighedPlaces {
			weight := math.NaN()
			if len(cumulative) > 1 { // the last is always 1
				weight = cumulative[int(place*float64(len(cumulative)-2))]
			}
			dst = append(dst, weight)
		}
	}
	return dst
}
