package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
)

// A prober is one run of four-point, or of its baselines two-point and search-then-evaluate. Four-point is the method
// of Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint Optimization and Statistical Inference for Zero-th Order Simulation
// Optimization". It minimises a mean cost without gradients, and estimates the optimal value from the same simulations.
//
// Each iteration draws a direction u, and simulates at the near probes x ± cu and the far probes x ± kcu. It combines
// the four means so that the curvature cancels from its estimate of the cost at x, and the third derivative cancels
// from its estimate of the slope. It then steps along u against that slope.
//
// This file has the iteration. The settings are in zeroth.go, the default width and step size in curvature.go, and the
// confidence interval and its checks in interval.go and shape.go.
type prober struct {
	settings *zerothSettings
	key      random.Key

	done      int          // The number of iterations that have ended.
	x         []float64    // The iterate.
	recentX   []float64    // A mean of the iterates that favours late ones. It tells how near the bounds are.
	curvature curvatureFit // The fit from which the default width and step size come.
	sums      valueSums    // The sums from which the optimal value and its interval come.
	shape     shapeFit     // The sums for the tests of the cost's shape, which may give a warning.

	// Ask sets the rest afresh for each iteration, so a checkpoint does not hold them.
	vars      formula.Vars  // The values of the variables in the study's formulas for the width and step size.
	width     float64       // The distance c from the centre to the near probes.
	size      float64       // The step size.
	direction []float64     // The unit vector u.
	centre    []float64     // The iterate, moved far enough inside the region that all probes fit.
	pinned    bool          // A bound has kept the centre or the width from what it would be.
	points    []float64     // The probes, one after another: near +, near −, far +, far −.
	counts    [4]int        // The simulations at each probe.
	inside    region.Region // The smaller region in which the centre may lie.
}

// start returns a new run, at the region's start. The pull sums the slopes times their directions, from which
// interval.go tells whether the search has settled.
func (z *zerothSettings) start(k random.Key) part.Method {
	vector := func() []float64 { return slices.Clone(z.region.Start) }
	d := len(z.region.Start)
	return &prober{
		settings: z, key: k, x: vector(), recentX: vector(), sums: valueSums{pull: make([]float64, d)},
		direction: vector(), centre: vector(), points: make([]float64, 4*d),
		inside: region.Region{Lower: vector(), Upper: vector()},
	}
}

// probes returns how many points iteration t simulates.
// Once search-then-evaluate has ended its search, it simulates only the point that it found.
// The baselines otherwise use two probes, except in the pilot, which needs four to measure the curvature.
func (z *zerothSettings) probes(t int) int {
	switch {
	case t > z.search:
		return 1
	case z.name == fourPoint || t <= z.pilot:
		return 4
	}
	return 2
}

// Ask requests the next iteration, with one row for each probe.
func (m *prober) Ask(clock part.Clock, r *part.Request) (bool, error) {
	z := m.settings
	t := m.done + 1
	if t > z.iterations {
		return false, nil
	}
	probes := z.probes(t)
	// Each iteration has an address of its own, and so gets independent random numbers.
	*r = part.Request{Address: t, Rows: probes, X: m.points[:probes*len(m.x)], Counts: m.counts[:probes]}
	reach := 1.0 // The distance to the farthest probe, in widths.
	switch probes {
	case 1:
		copy(r.X, m.x)
		m.counts[0] = z.samples
		return true, nil
	case 2:
		m.counts = [4]int{z.samples / 2, z.samples / 2}
	default:
		near := z.samples/2 - z.farSamples
		m.counts = [4]int{near, near, z.farSamples, z.farSamples}
		reach = z.k
	}
	m.vars = varsAt(clock, t)
	if err := m.setWidthAndSize(t, reach); err != nil {
		return false, err
	}
	m.drawDirection(t)
	m.placeCentre(m.width * reach)
	m.placeProbes()
	return true, nil
}

// setWidthAndSize sets the width and the step size of iteration t, from the study's formulas or else by default.
func (m *prober) setWidthAndSize(t int, reach float64) (err error) {
	z := m.settings
	m.pinned = false
	if z.width == nil {
		m.width, m.pinned = m.defaultWidth(t, reach)
	} else {
		m.width, err = positive("width", z.width, &m.vars)
	}
	if err != nil {
		return err
	}
	// Even a width that the study states must leave all the probes inside the region.
	m.width = min(m.width, z.room/reach)
	if z.stepSize == nil {
		m.size = m.defaultStep(t)
	} else {
		m.size, err = positive("step_size", z.stepSize, &m.vars)
	}
	return err
}

// drawDirection draws a uniformly random unit vector in the coordinates that the bounds leave free.
// The draw depends only on the run's key and on t, so an iteration that is asked for again gets the same direction.
func (m *prober) drawDirection(t int) {
	var s random.Stream
	s.Open(m.key.Child(t))
	// An axis is the length of the probes' unit in a coordinate, and is 0 if the bounds fix that coordinate.
	for i, axis := range m.settings.axes {
		m.direction[i] = s.Normal()
		if axis == 0 {
			m.direction[i] = 0
		}
	}
	floats.Scale(1/math.Sqrt(floats.Dot(m.direction, m.direction)), m.direction)
}

// placeCentre sets the centre to the nearest point to the iterate that is a margin inside the region. The probes then
// all fit. Clipping a probe to the region instead would spoil the cancellation, which needs them to be symmetric.
func (m *prober) placeCentre(margin float64) {
	z := m.settings
	for i, axis := range z.axes {
		m.inside.Lower[i] = z.region.Lower[i] + margin*axis
		m.inside.Upper[i] = z.region.Upper[i] - margin*axis
	}
	m.inside.SumAtMost = z.region.SumAtMost - margin*math.Sqrt(floats.Dot(z.axes, z.axes))
	copy(m.centre, m.x)
	m.inside.Project(m.centre)
	m.pinned = m.pinned || !slices.Equal(m.centre, m.x)
}

// placeProbes writes all four probes to m.points. A request for two probes uses only the near pair.
func (m *prober) placeProbes() {
	z := m.settings
	d := len(m.x)
	for p, offset := range [4]float64{m.width, -m.width, z.k * m.width, -z.k * m.width} {
		for i := range d {
			// The clip removes rounding error only.
			x := m.centre[i] + offset*m.direction[i]*z.axes[i]
			m.points[p*d+i] = min(max(x, z.region.Lower[i]), z.region.Upper[i])
		}
	}
}

// Tell estimates the cost at the centre and the slope along the direction, and takes a step.
func (m *prober) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	z := m.settings
	m.done++
	// y(0) and y(1) are the mean costs at the near probes, and y(2) and y(3) those at the far probes.
	y := func(i int) float64 { return reply.Row(i)[part.Mean] }
	var value, slope float64
	switch r.Rows {
	case 1:
		value = y(0)
	case 2:
		value = (y(0) + y(1)) / 2
		slope = (y(0) - y(1)) / (2 * m.width)
	case 4:
		// This is Richardson extrapolation. The errors of the two-point value and slope grow as the square of the
		// width, so the far pair's are k² times the near pair's, and these weights cancel them.
		k, k2 := z.k, z.k*z.k
		value = (k2*(y(0)+y(1)) - (y(2) + y(3))) / (2 * (k2 - 1))
		slope = (k*k2*(y(0)-y(1)) - (y(2) - y(3))) / (2 * m.width * k * (k2 - 1))
		// The bend is c² times the second derivative along the direction.
		bend := (y(2) + y(3) - y(0) - y(1)) / (k2 - 1)
		// The fit of the curvature sets the default width and step size, and forgets its early iterations if those
		// defaults are in use. The fit of the shape serves only the warnings.
		m.curvature.add(m.done, value, bend, m.width, z.pilot > 0)
		m.fitShape(bend)
	}
	// Only the iterations after the burn-in count towards the estimate of the optimal value.
	if m.done > z.burnIn {
		m.countIteration(value, slope)
	}
	if r.Rows > 1 {
		m.move(slope)
	}
}

// move steps from the centre against the slope. With the default step size, it goes no farther than the near probes.
func (m *prober) move(slope float64) {
	z := m.settings
	distance := m.size * slope
	if z.stepSize == nil {
		distance = max(-m.width, min(distance, m.width))
	}
	for i := range m.x {
		m.x[i] = m.centre[i] - distance*m.direction[i]*z.axes[i]
	}
	z.region.Project(m.x)
	// The default width judges by this mean how near the search is to a bound. With the power 3, the iterate of step s
	// counts about in proportion to s³.
	blend(m.recentX, recentWeight(m.done, 3), m.x)
}

func (m *prober) Decision() []float64 { return m.x }
