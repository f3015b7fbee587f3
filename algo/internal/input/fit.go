package input

import (
	"fmt"
	"math"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file has the joint posterior of [Kept] inputs. Those are a model's independent inputs, when some have no
// sufficient statistics and so the data itself is kept. Each input has the places lo to hi among the shown coordinates
// of θ, and its hidden form comes after all of those.

// A fit is [Kept] inputs that have been fitted to one set of statistics, so that many draws of θ can share that work.
// It implements the same interfaces as Kept, but its methods ignore their argument of statistics.
type fit struct {
	*Kept
	stats   []float64                   // The statistics, which are set only if Kept caches this fit.
	each    []fitted                    // The posterior of each input.
	moments func() (mean, sd []float64) // The result of findMoments, which is computed on first use.
}

func newFit(k *Kept, stats []float64) *fit {
	f := &fit{Kept: k}
	for _, s := range k.summaries(stats) {
		f.each = append(f.each, s.fit())
	}
	f.moments = sync.OnceValues(f.findMoments)
	return f
}

// DrawPosterior sets theta to a draw from the posterior, or to the point estimate if s is nil.
func (f *fit) DrawPosterior(s *random.Stream, _, theta []float64) {
	for i, own := range f.each {
		shown, form := f.split(&f.inputs[i], theta)
		own.set(s, shown, form)
		// Unknown parameters that come from one file must take the same row of it, to keep their joint distribution.
		// The first of them leads, and its form holds the position of the row that it drew.
		if leader := f.leaderOf(i); leader != nil {
			_, leaderForm := f.split(leader, theta)
			own.(*unknownFit).setAt(unknownForm(leaderForm).fraction(), shown, form)
		}
	}
}

// Estimate sets theta to the point estimate, for a belief that uses only one θ.
func (f *fit) Estimate(_, theta []float64) { f.DrawPosterior(nil, nil, theta) }

// A withLikelihood is a fitted input that has a likelihood. Every input without hidden coordinates is one.
type withLikelihood interface {
	logLikelihood(parameters []float64) float64
}

// LogLikelihood sums over the inputs, which are independent. It may be called only if θ has no hidden coordinates. It
// serves the beliefs that work from a likelihood, such as a grid or a Markov chain.
func (f *fit) LogLikelihood(_, theta []float64) (sum float64) {
	for i, own := range f.each {
		sum += own.(withLikelihood).logLikelihood(theta[f.inputs[i].lo:f.inputs[i].hi])
	}
	if math.IsNaN(sum) {
		return math.Inf(-1)
	}
	return sum
}

// Moments gives the posterior's means and standard deviations, for the result tables.
func (f *fit) Moments(_, mean, sd []float64) {
	ownMean, ownSD := f.moments()
	copy(mean, ownMean)
	copy(sd, ownSD)
}

// findMoments returns the posterior mean and standard deviation of each shown coordinate of θ. It uses closed forms
// where there are any, and otherwise Monte Carlo with a fixed seed, so that the result depends only on the data.
func (f *fit) findMoments() (mean, sd []float64) {
	const draws = 1000
	mean, sd = make([]float64, len(f.parameters)), make([]float64, len(f.parameters))
	theta := make([]float64, len(f.parameters)+f.hidden)
	var s random.Stream
	s.Open(random.NewKey(0))
	for i, own := range f.each {
		p := &f.inputs[i]
		ownMean, ownSD := mean[p.lo:p.hi], sd[p.lo:p.hi]
		plain, isPlain := own.(*plainFit)
		// A plain fit is a family or a bootstrap with no transform around it, and only such a fit may have closed
		// forms.
		if isPlain && plain.closedMoments(ownMean, ownSD) {
			continue
		}
		shown, form := f.split(p, theta)
		tallies := make([]stats.Tally, len(shown))
		for range draws {
			own.set(&s, shown, form)
			for k, v := range shown {
				tallies[k].Add(v)
			}
		}
		for k, t := range tallies {
			ownMean[k], ownSD[k] = t.Mean, t.SD()
		}
		if isPlain {
			// The mean of a bootstrap has exact moments, which replace the simulated ones.
			plain.correctMoments(ownMean, ownSD)
		}
		if joint, isJoint := own.(*jointFit); isJoint {
			joint.correctMoments(ownMean, ownSD)
		}
	}
	return mean, sd
}

// Examine returns a warning for each input whose data is too poor to learn from. Posterior tells that θ will be drawn
// from the posterior, and not only estimated.
func (f *fit) Examine(_ []float64, posterior bool) (warnings []string) {
	for i, own := range f.each {
		if problem := own.problem(posterior); problem != "" {
			// A problem is a format with a place for the input's name, and ends where the advice is to follow.
			warnings = append(warnings, fmt.Sprintf(problem+"add data", f.inputs[i].input.Name))
		}
	}
	return warnings
}
