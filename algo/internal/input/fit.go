package input

import (
	"fmt"
	"math"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stats"
)

// A fit is [Kept] inputs that have been fitted to some statistics. Its methods pass over the statistics that they are given.
type fit struct {
	*Kept
	stats   []float64
	each    []fitted
	moments func() (mean, sd []float64)
}

func newFit(k *Kept, stats []float64) *fit {
	f := &fit{Kept: k}
	for _, s := range k.summaries(stats) {
		f.each = append(f.each, s.fit())
	}
	f.moments = sync.OnceValues(f.findMoments)
	return f
}

func (f *fit) DrawPosterior(s *random.Stream, _, theta []float64) {
	for i, own := range f.each {
		shown, form := f.split(&f.inputs[i], theta)
		own.set(s, shown, form)
		if leader := f.leaderOf(i); leader != nil {
			_, leaders := f.split(leader, theta)
			own.(*unknownFit).setAt(leaders[0], shown, form)
		}
	}
}

func (f *fit) Estimate(_, theta []float64) { f.DrawPosterior(nil, nil, theta) }

// A likely input has a likelihood, as every one has whose θ hides nothing.
type likely interface {
	logLikelihood(parameters []float64) float64
}

func (f *fit) LogLikelihood(_, theta []float64) (sum float64) {
	for i, own := range f.each {
		sum += own.(likely).logLikelihood(theta[f.inputs[i].lo:f.inputs[i].hi])
	}
	if math.IsNaN(sum) {
		return math.Inf(-1)
	}
	return sum
}

func (f *fit) Moments(_, mean, sd []float64) {
	ownMean, ownSD := f.moments()
	copy(mean, ownMean)
	copy(sd, ownSD)
}

// findMoments takes closed forms where there are any, and otherwise a fixed set of draws.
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
			plain.correctMoments(ownMean, ownSD)
		}
	}
	return mean, sd
}

func (f *fit) Examine(_ []float64, posterior bool) (warnings []string) {
	for i, own := range f.each {
		if problem := own.problem(posterior); problem != "" {
			warnings = append(warnings, fmt.Sprintf(problem+"add data", f.inputs[i].input.Name))
		}
	}
	return warnings
}
