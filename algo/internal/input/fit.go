package input

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stats"
)

// A fit is [Kept] inputs that have been fitted to some statistics. Its methods pass over the statistics that they are given.
type fit struct {
	*Kept
	stats   []float64
	each    []inputFit
	moments func() (mean, sd []float64)
}

type inputFit struct {
	data *sample
	// These are nil if the input is bootstrapped.
	family    *distribution
	posterior *posterior
}

func fitInput(family string, data *sample) inputFit {
	own := inputFit{data: data, family: named(family)}
	switch {
	case own.family != nil:
		own.posterior = own.family.fit(data)
	case family == Auto && data.width == 1:
		own.family, own.posterior = choose(data)
	}
	return own
}

func newFit(k *Kept, samples []*sample) *fit {
	f := &fit{Kept: k}
	for i, data := range samples {
		f.each = append(f.each, fitInput(k.inputs[i].Family, data))
	}
	f.moments = sync.OnceValues(f.findMoments)
	return f
}

func (f *fit) DrawPosterior(s *random.Stream, _, theta []float64) {
	for i := range f.each {
		f.set(i, s, theta)
	}
}

func (f *fit) Estimate(_, theta []float64) { f.DrawPosterior(nil, nil, theta) }

// set sets the i-th input's part of θ to a draw, or without a stream to the estimate.
func (f *fit) set(i int, s *random.Stream, theta []float64) {
	p, own := &f.inputs[i], &f.each[i]
	shown, form := theta[p.lo:p.hi], theta[len(f.parameters)+p.form:]
	if own.family == nil {
		bootstrap(s, own.data, shown, form)
		return
	}
	parameters := shown
	if p.family == nil {
		parameters = form[1:][:len(own.family.parameters)]
	}
	if s == nil {
		copy(parameters, own.posterior.best)
	} else {
		own.posterior.draw(s, parameters)
	}
	if p.family == nil {
		form[0] = float64(firstFamily + slices.Index(distributions, own.family))
		shown[0], shown[1] = own.family.moments(parameters)
	}
}

func (f *fit) LogLikelihood(_, theta []float64) (sum float64) {
	for i, own := range f.each {
		parameters := theta[f.inputs[i].lo:f.inputs[i].hi]
		if own.posterior.logLikelihood != nil {
			sum += own.posterior.logLikelihood(parameters)
		} else {
			sum += own.family.logLikelihood(own.data, parameters)
		}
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
		if (p.family != nil || own.family == named("normal")) && own.posterior.moments != nil {
			own.posterior.moments(mean[p.lo:p.hi], sd[p.lo:p.hi])
			continue
		}
		tallies := make([]stats.Tally, p.hi-p.lo)
		for range draws {
			f.set(i, &s, theta)
			for k := range tallies {
				tallies[k].Add(theta[p.lo+k])
			}
		}
		for k, t := range tallies {
			mean[p.lo+k], sd[p.lo+k] = t.Mean, t.SD()
		}
		for column := 0; column < own.data.width && own.family == nil; column++ {
			centre, spread := own.data.moments(column)
			mean[p.lo+2*column], sd[p.lo+2*column] = centre, spread/math.Sqrt(own.data.plain.n+1)
		}
	}
	return mean, sd
}

func (f *fit) Examine(_ []float64, posterior bool) (warnings []string) {
	const fewToBootstrap = 10
	for i, own := range f.each {
		problem := ""
		switch {
		case own.data.width == 1 && own.data.plain.second == 0 && (own.family == nil || !own.family.whole && len(own.family.parameters) > 1):
			problem = isDegenerate
		case own.family == nil && own.data.plain.n < fewToBootstrap:
			problem = "the belief about %s is a bootstrap of so few observations that it understates the doubt, and never goes beyond them; "
		case own.family != nil && posterior && own.posterior.heavyTailed:
			problem = isHeavyTailed
		default:
			continue
		}
		warnings = append(warnings, fmt.Sprintf(problem+"add data", f.inputs[i].Name))
	}
	return warnings
}
