package method

import "math"

// A curvatureFit measures a black box's noise and curvature from four-point
// iterations, for the default width and step size. Each default depends only
// on earlier iterations, which keeps the interval valid.
//
// An iteration's bend is the second derivative along its direction, times c².
// So the curvature is the slope of a regression of the bend on c².
type curvatureFit struct {
	lastValue float64
	noise     float64 // the variance of one iteration's value, from successive differences

	// Weighted means:
	cross  float64 // of c² × bend
	fourth float64 // of c⁴
	spread float64 // of c⁴ with squared weights, for the slope's variance
}

// add takes in iteration t. With forget, early iterations fade, since they were far from the optimum.
func (f *curvatureFit) add(t int, value, bend, c float64, forget bool) {
	if t > 1 {
		change := value - f.lastValue
		f.noise += recent(t-1, 1) * (change*change/2 - f.noise)
	}
	f.lastValue = value
	w := recent(t, 0)
	if forget {
		w = recent(t, 1)
	}
	c2 := c * c
	f.cross += w * (c2*bend - f.cross)
	f.fourth += w * (c2*c2 - f.fourth)
	f.spread = (1-w)*(1-w)*f.spread + w*w*c2*c2
}

// bendVariance returns the variance of one iteration's bend.
func (m *prober) bendVariance() float64 {
	z := m.settings
	// The variances of a near and of a far mean, over that of one simulation.
	near := 1 / float64(z.samples/2-z.farSamples)
	far := 1 / float64(z.farSamples)
	return m.curvature.noise * 4 * (near + far) / (z.kFourth*near + far)
}

// meanCurvature returns the mean second derivative along a direction, and its standard error.
func (m *prober) meanCurvature() (h, se float64) {
	f := &m.curvature
	return f.cross / f.fourth, math.Sqrt(m.bendVariance()*f.spread) / f.fourth
}

// cautiousCurvature is the curvature, or what the data cannot tell from 0 if that is more.
func (m *prober) cautiousCurvature() float64 {
	h, se := m.meanCurvature()
	return max(h, se)
}

// defaultWidth starts as wide as the region allows. Later it holds the bend at a
// small share of the noise, shrinking as t^−0.2, and narrows further to let
// the centre approach a bound. Pinned tells that it can narrow no more.
func (m *prober) defaultWidth(t int, reach float64) (c float64, pinned bool) {
	const (
		firstIterations = 10   // before which the curvature is a guess
		bendShare       = 2.6  // of the noise, at the first iteration in one coordinate
		narrowest       = 1000 // times narrower than the widest
		nearBound       = 3    // times narrower than it would be elsewhere, at most
		gapShare        = 0.8  // of the way to a bound that the far probes may go
	)
	z := m.settings
	widest := z.room / reach
	if t <= max(firstIterations, z.pilot/10) {
		return widest, false
	}
	c = widest
	if h := m.cautiousCurvature(); h > 0 {
		share := bendShare * z.cubeRoot * math.Pow(float64(t), -0.4)
		c = max(min(math.Sqrt(share*math.Sqrt(m.curvature.noise)/h), widest), widest/narrowest)
	}
	fits := gapShare * m.gapToBoundary() / reach
	return max(min(c, fits), c/nearBound), fits < c/nearBound
}

// gapToBoundary returns how far the recent iterates are from the region's edge, in the probes' units.
func (m *prober) gapToBoundary() float64 {
	region, axes := &m.settings.region, m.settings.axes
	slack := region.SumAtMost
	squares := 0.0
	for i, axis := range axes {
		slack -= m.recentX[i]
		squares += axis * axis
	}
	gap := slack / math.Sqrt(squares)
	for i, axis := range axes {
		if axis > 0 {
			gap = min(gap, (m.recentX[i]-region.Lower[i])/axis, (region.Upper[i]-m.recentX[i])/axis)
		}
	}
	return gap
}

// defaultStep is a little above Newton's step over t, which is the best step
// for a quadratic. The count runs slowly until halfway through the pilot.
func (m *prober) defaultStep(t int) float64 {
	const aboveNewton = 1.2 // a step that is too short costs more than one that is too long
	z := m.settings
	h := m.cautiousCurvature()
	if !(h > 0) {
		return 0
	}
	age := math.Sqrt(float64(t))
	if half := z.pilot / 2; t > half {
		age = math.Sqrt(float64(half)) + float64(t-half)
	}
	return aboveNewton * z.dimension / (h * (age + 2*z.dimension))
}
