package method

import "math"

// This file chooses the width of the probes and the step size for four-point and its baselines (see fourpoint.go), when
// the study leaves them out. Both follow from the curvature and the noise of the cost, which the probes themselves
// measure. Each default depends only on earlier iterations, which keeps the confidence interval valid. The pilot is the
// first part of the iterations, in which those measurements are still rough.

// A curvatureFit measures a black box's noise and curvature from iterations with four probes.
//
// With near probes at distance c and far ones at kc, an iteration's bend is the second difference
//
//	(sum of the far means − sum of the near means) / (k² − 1).
//
// On a parabola that is c² times the second derivative along the probes' direction.
// So the curvature is the slope of a regression through the origin of the bend on c², which is cross/fourth.
type curvatureFit struct {
	lastValue float64 // The previous iteration's estimate of the cost.
	noise     float64 // The variance of one iteration's estimate of the cost.

	cross  float64 // The weighted mean of c² × bend.
	fourth float64 // The weighted mean of c⁴.
	spread float64 // The sum of c⁴ times its squared weight, which the variance of the slope needs.
}

// add takes in iteration t, which had the width c and gave an estimate of the cost and a bend.
// With forget, early iterations fade from the regression, since they were far from the optimum.
func (f *curvatureFit) add(t int, value, bend, c float64, forget bool) {
	if t > 1 {
		// Half the squared difference of successive values estimates their variance, even while their mean drifts.
		change := value - f.lastValue
		f.noise += recentWeight(t-1, 1) * (change*change/2 - f.noise)
	}
	f.lastValue = value
	w := recentWeight(t, 0)
	if forget {
		w = recentWeight(t, 1)
	}
	c2 := c * c
	f.cross += w * (c2*bend - f.cross)
	f.fourth += w * (c2*c2 - f.fourth)
	f.spread = (1-w)*(1-w)*f.spread + w*w*c2*c2
}

// bendVariance returns the variance of one iteration's bend. The bend and the value are both linear in the four means,
// so the variance of the bend is a known multiple of the variance of the value, which has been measured. A prober is
// one run of the method.
func (m *prober) bendVariance() float64 {
	z := m.settings
	// The variances of a near and of a far mean, over that of one simulation. Half of an iteration's samples lie on
	// each side of the centre, and farSamples of those at the far probe.
	near := 1 / float64(z.samples/2-z.farSamples)
	far := 1 / float64(z.farSamples)
	// The far probes are k times as far out as the near ones, and kFourth is k⁴.
	return m.curvature.noise * 4 * (near + far) / (z.kFourth*near + far)
}

// meanCurvature returns the mean second derivative along a direction, and its standard error. The defaults below and
// the warning that the probes see no curvature both use it.
func (m *prober) meanCurvature() (h, se float64) {
	f := &m.curvature
	return f.cross / f.fourth, math.Sqrt(m.bendVariance()*f.spread) / f.fourth
}

// cautiousCurvature returns the mean curvature, or its standard error if that is larger.
// The defaults divide by it, so a curvature that is near 0 by chance would make them far too large.
func (m *prober) cautiousCurvature() float64 {
	h, se := m.meanCurvature()
	return max(h, se)
}

// defaultWidth returns the distance c to the near probes in iteration t, whose farthest probe is reach·c from the
// centre. The width starts as large as the region allows. Later it shrinks as t^−0.2, and narrows further to let the
// centre approach a bound. The result pinned is true if a bound is so near that the width cannot narrow enough.
func (m *prober) defaultWidth(t int, reach float64) (c float64, pinned bool) {
	const (
		firstIterations    = 10   // In so few iterations the curvature is only a guess.
		firstBendToNoise   = 2.6  // The bend that is aimed at when t and the dimension are 1, in SDs of the noise.
		mostNarrowing      = 1000 // Noise and curvature divide the widest width by at most this much.
		mostBoundNarrowing = 3    // A nearby bound divides the width by at most this much more.
		gapFraction        = 0.8  // The far probes may go this fraction of the way to a bound.
	)
	z := m.settings
	// The room is the farthest that the region lets any probe be from the centre.
	widest := z.room / reach
	if t <= max(firstIterations, z.pilot/10) {
		return widest, false
	}
	c = widest
	if h := m.cautiousCurvature(); h > 0 {
		// The bend is h·c². Solve for the c that makes it the wanted multiple of the noise's standard deviation.
		// cubeRoot is the cube root of the dimension.
		bendToNoise := firstBendToNoise * z.cubeRoot * math.Pow(float64(t), -0.4)
		c = max(min(math.Sqrt(bendToNoise*math.Sqrt(m.curvature.noise)/h), widest), widest/mostNarrowing)
	}
	fitting := gapFraction * m.gapToBoundary() / reach
	return max(min(c, fitting), c/mostBoundNarrowing), fitting < c/mostBoundNarrowing
}

// gapToBoundary returns how far the recent iterates are from the region's edge, in the probes' units (see
// zerothSettings.axes).
func (m *prober) gapToBoundary() float64 {
	region, axes := &m.settings.region, m.settings.axes
	// First take the distance to the plane on which the coordinates sum to their limit. With no limit it is infinite.
	slack := region.SumAtMost
	squares := 0.0
	for i, axis := range axes {
		slack -= m.recentX[i]
		squares += axis * axis
	}
	// Then see whether any bound of a free coordinate is nearer.
	gap := slack / math.Sqrt(squares)
	for i, axis := range axes {
		if axis > 0 {
			gap = min(gap, (m.recentX[i]-region.Lower[i])/axis, (region.Upper[i]-m.recentX[i])/axis)
		}
	}
	return gap
}

// defaultStep returns the step size of iteration t, or 0 while nothing is known of the curvature h.
//
// On a quadratic, the best size is Newton's 1/h divided by t. It is multiplied by the dimension, because the slope
// along one random direction carries on average 1/dimension of the gradient. The iteration moves against its estimated
// slope by that size times the slope.
func (m *prober) defaultStep(t int) float64 {
	const aboveNewton = 1.2 // A step that is too short costs more than one that is too long.
	z := m.settings
	h := m.cautiousCurvature()
	if !(h > 0) {
		return 0
	}
	// The age stands in for t. It grows only as √t until halfway through the pilot, so that early steps stay long.
	age := math.Sqrt(float64(t))
	if half := z.pilot / 2; t > half {
		age = math.Sqrt(float64(half)) + float64(t-half)
	}
	return aboveNewton * z.dimension / (h * (age + 2*z.dimension))
}
