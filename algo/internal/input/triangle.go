package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
)

// This file has the triangular family, whose parameters are [low, mode, high].

func triangleQuantile(theta []float64, p float64) float64 {
	low, mode, high := theta[0], theta[1], theta[2]
	if p*(high-low) < mode-low {
		return low + math.Sqrt(p*(high-low)*(mode-low))
	}
	return high - math.Sqrt((1-p)*(high-low)*(high-mode))
}

func triangleCDF(theta []float64, v float64) float64 {
	low, mode, high := theta[0], theta[1], theta[2]
	switch {
	case v <= low:
		return 0
	case v >= high:
		return 1
	case v < mode:
		return (v - low) * (v - low) / ((high - low) * (mode - low))
	}
	return 1 - (high-v)*(high-v)/((high-low)*(high-mode))
}

func triangleLogDensity(theta []float64, v float64) float64 {
	low, mode, high := theta[0], theta[1], theta[2]
	switch {
	case v <= low || v >= high || mode < low || mode > high:
		return math.Inf(-1)
	case v < mode:
		return math.Log(2 * (v - low) / ((high - low) * (mode - low)))
	}
	return math.Log(2 * (high - v) / ((high - low) * (high - mode)))
}

// fitTriangle returns the posterior under a flat prior, which has no closed form.
// It runs a short Metropolis chain once, and a draw is then one of the chain's states at random.
// The estimate is the likeliest state that the chain visited.
// The seed is fixed, so that the posterior depends only on the sample.
func fitTriangle(data *sample) *posterior {
	const burnIn, kept = 300, 3000
	lowest, highest := data.ends()
	span := highest - lowest
	// The observations are all equal, so the triangle is one point.
	if span == 0 {
		point := []float64{lowest, lowest, lowest}
		return &posterior{best: point, draw: func(_ *random.Stream, theta []float64) { copy(theta, point) }}
	}
	floor := math.Inf(-1)
	if lowest > 0 { // a time or an amount must not be drawn negative
		floor = 0
	}
	logLikelihood := func(theta []float64) (sum float64) {
		if theta[0] < floor {
			return math.Inf(-1)
		}
		data.each(func(v, weight float64) { sum += weight * triangleLogDensity(theta, v) })
		return sum
	}
	var s random.Stream
	s.Open(random.NewKey(0))
	// The chain's first step size is about the posterior's width, for n observations.
	step := span / math.Sqrt(data.plain.n)
	steps := []float64{step, step, step}
	// Start with the ends just outside the data, and the mode that solves mean = (low + mode + high)/3.
	mode := min(max(3*data.plain.mean-lowest-highest, lowest), highest)
	here := []float64{max(lowest-step, floor), mode, highest + step}
	height := logLikelihood(here)
	best, top := slices.Clone(here), height
	var states []float64 // [low, mode, high] after each sweep that follows the burn-in.
	for sweep := range burnIn + kept {
		for k := range here {
			before := here[k]
			here[k] += steps[k] * s.Normal()
			tried := logLikelihood(here)
			// During the burn-in, these factors tune each step until about two moves in five are accepted.
			const widen, narrow = 1.12, 0.92
			change := narrow
			// This is Metropolis's rule, since the logarithm of a uniform variate is minus an exponential one.
			if tried-height > -s.Exponential() {
				height, change = tried, widen
			} else {
				here[k] = before
			}
			if sweep < burnIn {
				steps[k] *= change
			}
			if height > top {
				best, top = slices.Clone(here), height
			}
		}
		if sweep >= burnIn {
			states = append(states, here...)
		}
	}
	return &posterior{
		// With so few observations, heavyTailed has the user warned that a few huge draws may decide the result.
		best: best, logLikelihood: logLikelihood, heavyTailed: data.plain.n <= veryFew+1,
		draw: func(s *random.Stream, theta []float64) { copy(theta, states[int(s.Uniform()*kept)*len(here):]) },
	}
}
