package method

import "math"

// A gauge measures a black box's noise and curvature from four-point
// iterations, and gives the default width and step size. Each default depends
// only on earlier iterations, which keeps the interval valid.
type gauge struct {
	Last, Noise float64 // the last value, and the variance of one
	// Weighted means for regressing the bend on c², and for that slope's variance.
	Cross, Fourth, Spread float64
}

// see takes an iteration's value and its bend, which is the curvature times c².
// With forget, early iterations fade, since they were far from the optimum.
func (g *gauge) see(t int, value, bend, c float64, forget bool) {
	if t > 1 {
		g.Noise += recent(t-1, 1) * ((value-g.Last)*(value-g.Last)/2 - g.Noise)
	}
	g.Last = value
	w := recent(t, 0)
	if forget {
		w = recent(t, 1)
	}
	c2 := c * c
	g.Cross += w * (c2*bend - g.Cross)
	g.Fourth += w * (c2*c2 - g.Fourth)
	g.Spread = (1-w)*(1-w)*g.Spread + w*w*c2*c2
}

// curvature returns the mean second derivative along a direction, and its standard error.
func (m *prober) curvature() (h, se float64) {
	g, k4 := &m.Gauge, math.Pow(m.k, 4)
	near, far := 1/float64(m.samples/2-m.far), 1/float64(m.far)
	bendVariance := g.Noise * 4 * (near + far) / (k4*near + far)
	return g.Cross / g.Fourth, math.Sqrt(bendVariance*g.Spread) / g.Fourth
}

// sureCurvature is the curvature, or what the data cannot tell from 0 if that is more.
func (m *prober) sureCurvature() float64 {
	h, se := m.curvature()
	return max(h, se)
}

// usualWidth starts as wide as the region allows. Later it holds the bend at a
// small share of the noise, shrinking as t^−0.2, and narrows further to let
// the centre approach a bound. Pinned tells that it can narrow no more.
func (m *prober) usualWidth(t int, reach float64) (c float64, pinned bool) {
	widest := m.room / reach
	if t <= max(10, m.pilot/10) {
		return widest, false
	}
	c = widest
	if h := m.sureCurvature(); h > 0 {
		share := 2.6 * math.Cbrt(m.dimension) * math.Pow(float64(t), -0.4)
		c = max(min(math.Sqrt(share*math.Sqrt(m.Gauge.Noise)/h), widest), widest/1000)
	}
	gap := m.region.SumAtMost
	norm := 0.0
	for i, axis := range m.axes {
		gap, norm = gap-m.Recent[i], norm+axis*axis
	}
	gap /= math.Sqrt(norm)
	for i, axis := range m.axes {
		if axis > 0 {
			gap = min(gap, (m.Recent[i]-m.region.Lower[i])/axis, (m.region.Upper[i]-m.Recent[i])/axis)
		}
	}
	fits := 0.8 * gap / reach
	return max(min(c, fits), c/3), fits < c/3
}

// usualStep is a little above Newton's step over t, which is the best step
// for a quadratic. The count restarts halfway through the pilot.
func (m *prober) usualStep(t int) float64 {
	h := m.sureCurvature()
	if !(h > 0) {
		return 0
	}
	age := math.Sqrt(float64(t))
	if half := m.pilot / 2; t > half {
		age = math.Sqrt(float64(half)) + float64(t-half)
	}
	return 1.2 * m.dimension / (h * (age + 2*m.dimension))
}
