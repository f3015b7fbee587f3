package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
)

// The triangular family's θ is its low end, its mode and its high end.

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

// fitTriangle keeps the states of a short Metropolis chain, under a flat prior. Its
// random numbers are fixed, so that the posterior is a function of the sample.
func fitTriangle(data *sample) *posterior {
	const burnIn, kept = 300, 3000
	lowest, highest := data.ends()
	span := highest - lowest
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
	step := span / math.Sqrt(data.plain.n)
	steps := []float64{step, step, step}
	here := []float64{max(lowest-step, floor), min(max(3*data.plain.mean-lowest-highest, lowest), highest), highest + step}
	height := logLikelihood(here)
	best, top := slices.Clone(here), height
	var states []float64
	for sweep := range burnIn + kept {
		for k := range here {
			before := here[k]
			here[k] += steps[k] * s.Normal()
			tried := logLikelihood(here)
			const widen, narrow = 1.12, 0.92 // which settle where two moves in five are accepted
			change := narrow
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
		best: best, logLikelihood: logLikelihood, heavyTailed: data.plain.n <= veryFew+1,
		draw: func(s *random.Stream, theta []float64) { copy(theta, states[int(s.Uniform()*kept)*len(here):]) },
	}
}
