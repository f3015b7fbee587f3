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

// A prober is the method of Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint
// Optimization and Statistical Inference for Zero-th Order Simulation
// Optimization", and its two baselines. It samples at x ± cu and x ± kcu for
// a random direction u, and combines the four so that the curvature cancels
// from the value and the third derivative from the slope.
type prober struct {
	settings *zerothSettings
	key      random.Key

	done      int       // iterations
	x         []float64 // the iterate
	recentX   []float64 // a mean of the iterates that favours late ones
	curvature curvatureFit
	sums      valueSums
	shape     shapeFit

	// Of the iteration under way:
	vars      formula.Vars
	width     float64   // c
	size      float64   // of the step
	direction []float64 // u
	centre    []float64 // the iterate, moved far enough inside the region
	pinned    bool      // by a bound, which kept the centre from where it would be
	points    []float64
	counts    [4]int
	inside    region.Region // where the centre may be
}

func (z *zerothSettings) start(k random.Key) part.Method {
	vector := func() []float64 { return slices.Clone(z.region.Start) }
	d := len(z.region.Start)
	return &prober{
		settings: z, key: k, x: vector(), recentX: vector(), sums: valueSums{pull: make([]float64, d)},
		direction: vector(), centre: vector(), points: make([]float64, 4*d),
		inside: region.Region{Lower: vector(), Upper: vector()},
	}
}

// probes returns how many points iteration t samples. A pilot needs four to measure the curvature.
func (z *zerothSettings) probes(t int) int {
	switch {
	case t > z.search:
		return 1
	case z.name == fourPoint || t <= z.pilot:
		return 4
	}
	return 2
}

func (m *prober) Ask(clock part.Clock, r *part.Request) (bool, error) {
	z := m.settings
	t := m.done + 1
	if t > z.iterations {
		return false, nil
	}
	probes := z.probes(t)
	*r = part.Request{Address: t, Rows: probes, X: m.points[:probes*len(m.x)], Counts: m.counts[:probes]}
	reach := 1.0 // of the farthest probe, in widths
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
	m.width = min(m.width, z.room/reach)
	if z.stepSize == nil {
		m.size = m.defaultStep(t)
	} else {
		m.size, err = positive("step_size", z.stepSize, &m.vars)
	}
	return err
}

// drawDirection draws a unit vector among the free coordinates.
func (m *prober) drawDirection(t int) {
	var s random.Stream
	s.Open(m.key.Child(t))
	for i, axis := range m.settings.axes {
		m.direction[i] = s.Normal()
		if axis == 0 {
			m.direction[i] = 0
		}
	}
	floats.Scale(1/math.Sqrt(floats.Dot(m.direction, m.direction)), m.direction)
}

// placeCentre keeps the centre a margin inside the region, since clipping a probe would spoil the cancellation.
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

func (m *prober) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	z := m.settings
	m.done++
	y := func(i int) float64 { return reply.Row(i)[part.Mean] }
	var value, slope float64
	switch r.Rows {
	case 1:
		value = y(0)
	case 2:
		value = (y(0) + y(1)) / 2
		slope = (y(0) - y(1)) / (2 * m.width)
	case 4:
		k, k2 := z.k, z.k*z.k
		value = (k2*(y(0)+y(1)) - (y(2) + y(3))) / (2 * (k2 - 1))
		slope = (k*k2*(y(0)-y(1)) - (y(2) - y(3))) / (2 * m.width * k * (k2 - 1))
		bend := (y(2) + y(3) - y(0) - y(1)) / (k2 - 1)
		m.curvature.add(m.done, value, bend, m.width, z.pilot > 0)
		m.fitShape(bend)
	}
	if m.done > z.burnIn {
		m.countIteration(value, slope)
	}
	if r.Rows > 1 {
		m.move(slope)
	}
}

// move steps from the centre against the slope. A default step stays within the near probes.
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
	blend(m.recentX, recent(m.done, 3), m.x)
}

func (m *prober) Decision() []float64 { return m.x }
