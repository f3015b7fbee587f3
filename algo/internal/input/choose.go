package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file chooses a family for an input whose family is auto, and has the test of fit on which that choice rests.

// auto chooses a family only for samples between these sizes. With fewer observations, no test could reject a family.
// With more, resampling the data serves without one.
const fewestToChoose, mostToChoose = 6, 2000

// choose returns a family for a sample of one column, with its posterior, or nil if the sample should be resampled.
// It takes the highest penalized likelihood among the families that pass the test of fit and give no wild draws.
func choose(s *sample) (best *distribution, fitted *posterior) {
	// The test's level is high, because a wrong family costs more than a needless bootstrap.
	const level = 0.1
	// Data of only 0 and 1 can be fitted as Bernoulli however short or constant it is. The sample's plain is the tally
	// of its values, and second is their sum of squared deviations.
	showsNoShape := s.plain.n < fewestToChoose || s.plain.second == 0
	if showsNoShape && !s.isBinary() || s.plain.n > mostToChoose {
		return nil, nil
	}
	highest := math.Inf(-1)
	least, most := s.ends()
	for _, d := range distributions {
		if !isCandidate(d, s) {
			continue
		}
		// This is the family's posterior, whose best is the point estimate of the parameters.
		p := d.fit(s)
		score := d.logLikelihood(s, p.best) - complexity(d)
		// A posterior is heavy-tailed if a few huge draws would decide a study's result; see examine.go.
		if !p.heavyTailed && score > highest && !fitsPoorly(d, p.best, s, level) && !runsAway(d, p, least, most) {
			best, fitted, highest = d, p, score
		}
	}
	return best, fitted
}

// runsAway reports whether the posterior predictive distribution puts more than one value in a thousand beyond ten
// times the data's range, counted from the lowest observation. With scarce data, uncertainty about a shape can cause
// that even where the likeliest fit has no such tail. The seed is fixed, so the verdict depends only on the data.
func runsAway(d *distribution, p *posterior, lowest, highest float64) bool {
	const draws, far, often = 400, 10, 1e-3
	var s random.Stream
	s.Open(random.NewKey(0))
	theta, beyond := make([]float64, len(d.parameters)), 0.0
	for range draws {
		p.draw(&s, theta)
		beyond += (1 - d.cdf(theta, lowest+far*(highest-lowest))) / draws
	}
	return highest > lowest && !(beyond <= often)
}

// isBinary reports whether every observation is 0 or 1.
func (s *sample) isBinary() bool {
	lowest, highest := s.ends()
	return s.whole && lowest >= 0 && highest <= 1
}

// isCandidate reports whether a family's draws would be like the data: whole numbers just if the data is, and not
// negative if the data never is.
func isCandidate(d *distribution, s *sample) bool {
	const negligible = 1e-8 // the chance of a negative draw
	lowest, highest := s.ends()
	switch {
	// Only the triangular family has no moments, and auto never chooses it. A nil range of values allows any number.
	case d.moments == nil, d.whole != s.whole, !d.values.Contains(lowest), !d.values.Contains(highest):
		return false
	case d.whole:
		return s.isBinary() == (d.name == "bernoulli")
	case d.values == nil && lowest >= 0:
		// An unbounded family, the normal, is allowed only if its predictive distribution is almost never negative.
		n := s.plain.n
		next := distuv.StudentsT{Mu: s.plain.mean, Sigma: math.Sqrt(s.plain.second / (n - 1) * (1 + 1/n)), Nu: n - 1}
		return next.CDF(0) < negligible
	}
	return true
}

// complexity returns the penalty that is taken off a family's log-likelihood for its parameters. Of the families with
// two parameters, the normal is penalized least, so that it wins where they fit alike.
func complexity(d *distribution) float64 {
	const perParameter, lessPlain = 1.5, 1
	if len(d.parameters) > 1 && d.name != "normal" {
		return perParameter*float64(len(d.parameters)) + lessPlain
	}
	return perParameter * float64(len(d.parameters))
}

// fitsPoorly reports whether the Anderson–Darling test rejects a family at a significance level, where theta was fitted
// to the same sample. The critical values follow Stephens, "EDF Statistics for Goodness of Fit and Some Comparisons".
// Each is the value at 5%, plus a term that is linear in the logarithm of the level.
func fitsPoorly(d *distribution, theta []float64, s *sample, level float64) bool {
	critical := 0.76 + 0.18*math.Log(0.05/level)
	if len(d.parameters) != 2 {
		critical = 1.32 + 0.4*math.Log(0.05/level)
	}
	if d.name == "gamma" { // The gamma's critical values rise as its shape falls.
		critical *= 1 + 0.04/max(theta[0], 0.1)
	}
	return !(andersonDarling(d, theta, s) <= critical)
}

// andersonDarling returns the statistic A² = −n − (2/n)·Σ(r·log p + (n − r)·log(1 − p)), where p is the distribution
// function at each sorted observation, and r is that observation's rank less ½.
//
// Equal observations are spread evenly over the interval that rounds to them. A large sample counts as only
// mostToChoose of its quantiles, so that a misfit too slight to matter is not found.
func andersonDarling(d *distribution, theta []float64, s *sample) float64 {
	var values, counts []float64
	s.each(func(v, weight float64) {
		if len(values) == 0 || v != values[len(values)-1] {
			values = append(values, v)
			counts = append(counts, 0)
		}
		counts[len(counts)-1] += weight
	})
	// A recorded value v stands for the interval from v − half to v + half.
	half := 0.5
	if !d.whole {
		half = resolution(values, s) / 2
	}
	n := min(s.plain.n, mostToChoose)
	sum, before := 0.0, 0.0
	rank := 0.5
	for k, v := range values {
		share := counts[k] * n / s.plain.n
		if rank < before+share {
			from, to := d.cdf(theta, v-half), d.cdf(theta, v+half)
			for ; rank < before+share; rank++ {
				const extreme = 1e-12
				p := min(max(from+(to-from)*(rank-before)/share, extreme), 1-extreme)
				sum += rank*math.Log(p) + (n-rank)*math.Log1p(-p)
			}
		}
		before += share
	}
	return -n - 2*sum/n
}

// resolution returns the step to which some sorted, distinct values seem to be rounded, which is the least gap between
// them. It is at most half a standard deviation, since wider gaps belong to the distribution's shape.
func resolution(values []float64, s *sample) float64 {
	_, sd := s.moments(0)
	step := sd / 2
	for k := 1; k < len(values); k++ {
		step = min(step, values[k]-values[k-1])
	}
	return step
}
