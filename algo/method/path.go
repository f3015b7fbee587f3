package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
)

// A path is the iterates of a search under a budget, with their slopes. The decision is a mean of the later iterates,
// in which their noise cancels (Polyak and Juditsky, "Acceleration of Stochastic Approximation by Averaging"). A search
// may arrive in its fifth step or in its last, so the path itself decides how far back that mean reaches.
type path []visit

// A visit is one iterate, or the mean of several. Checkpoints hold it as it is, so its fields keep their names.
type visit struct {
	X           []float64
	Gradient    []float64 // The estimated gradient there.
	Slopes      []float64 // The gradient without the part that the region blocks.
	Noises      []float64 // The variance of each slope.
	Simulations float64   // Those behind the slopes, by which the visit is weighted.
}

// merge returns the mean of two visits.
func (v visit) merge(other visit) visit {
	m := visit{X: slices.Clone(v.X), Slopes: slices.Clone(v.Slopes), Simulations: v.Simulations + other.Simulations}
	fraction := other.Simulations / m.Simulations
	blend(m.X, fraction, other.X)
	m.Gradient = slices.Clone(v.Gradient)
	blend(m.Gradient, fraction, other.Gradient)
	blend(m.Slopes, fraction, other.Slopes)
	m.Noises = vector.AddScaled(vector.Scaled((1-fraction)*(1-fraction), v.Noises), fraction*fraction, other.Noises)
	return m
}

// with returns the path with one more visit. A very long path is halved by merging neighbours.
func (p path) with(v visit) path {
	const mostVisits = 256
	if len(p) == mostVisits {
		for i := range mostVisits / 2 {
			p[i] = p[2*i].merge(p[2*i+1])
		}
		p = p[:mostVisits/2]
	}
	return append(p, v)
}

// follow turns the path to sheared axes.
func (p path) follow(s *shear) {
	for i := range p {
		v := &p[i]
		v.X, v.Gradient, v.Slopes, v.Noises = s.point(v.X), s.slopes(v.Gradient), s.slopes(v.Slopes), s.noises(v.Noises)
	}
}

// settled returns the mean of the visits since the search has settled, and how many they are. The rates are those of
// the [pace], which stand for the inverses of the curvatures.
//
// The mean of some slopes is the slope at the mean of their iterates, if the cost is a parabola there. So this takes
// the last visits for which that mean slope, with its noise, promises the least further gain.
func (p path) settled(rates []float64) (best visit, visits int) {
	// The cost is not quite a parabola, so a small part of the iterates' own excess cost is taken to stay in their mean.
	const staying = 0.05
	mean, excess, least := p[len(p)-1], 0.0, math.Inf(1)
	for count := 1; count <= max(1, len(p)*3/4); count++ {
		if count > 1 {
			// The excess is the covariance of the iterates and their slopes, which is updated as a variance would be.
			v := p[len(p)-count]
			fraction := v.Simulations / (v.Simulations + mean.Simulations)
			product := vector.Dot(vector.Sub(v.X, mean.X), vector.Sub(v.Slopes, mean.Slopes))
			excess = (1 - fraction) * (excess + fraction*product)
			mean = mean.merge(v)
		}
		regret := staying * max(0, excess)
		for i, rate := range rates {
			regret += rate * (mean.Slopes[i]*mean.Slopes[i] + mean.Noises[i])
		}
		if regret < least {
			best, visits, least = mean, count, regret
		}
	}
	return best, visits
}

// mean returns the mean of all the visits.
func (p path) mean() visit {
	mean := p[0]
	for _, v := range p[1:] {
		mean = mean.merge(v)
	}
	return mean
}

// gained returns how far the cost has fallen along the path, by the trapezoid rule over the slopes.
func (p path) gained() (gain float64) {
	for k := 1; k < len(p); k++ {
		gain -= vector.Dot(vector.Sub(p[k].X, p[k-1].X), vector.Add(p[k].Slopes, p[k-1].Slopes)) / 2
	}
	return gain
}

// clearSEs is how many standard errors a slope must be from 0 to show that a search is still moving.
const clearSEs = 3.5

// lateChange returns by how much the cost has clearly fallen and risen in the last quarter of the path. It shows a
// search that swings along a ridge, whose mean slope may be 0. A step counts only if the slopes at both its ends agree.
func (p path) lateChange() (change float64) {
	for k := max(1, len(p)-len(p)/4); k < len(p); k++ {
		move, se := vector.Sub(p[k].X, p[k-1].X), 0.0
		for i, noise := range p[k].Noises {
			se = math.Hypot(se, move[i]*math.Sqrt(noise))
		}
		before, after := vector.Dot(p[k-1].Slopes, move), vector.Dot(p[k].Slopes, move)
		if least := min(math.Abs(before), math.Abs(after)); before*after > 0 && least > clearSEs*se {
			change += least
		}
	}
	return change
}

// regretOfDrift returns what the search would gain by going on in the direction in which it moved between its last two
// quarters, or 0 if the slope in that direction may be noise. It is [sgdCheck.regretOfDrift] for a path.
func (p path) regretOfDrift() float64 {
	quarter := len(p) / 4
	if quarter == 0 {
		return 0
	}
	third, fourth := p[len(p)-2*quarter:len(p)-quarter].mean(), p[len(p)-quarter:].mean()
	move := vector.Sub(fourth.X, third.X)
	before, after, se := -vector.Dot(third.Slopes, move), -vector.Dot(fourth.Slopes, move), 0.0
	for i, noise := range fourth.Noises {
		se = math.Hypot(se, move[i]*math.Sqrt(noise))
	}
	if min(before, after) <= clearSEs*se {
		return 0
	}
	return after * after / (2 * max(math.Abs(before-after)+se, after/mostLengths))
}
