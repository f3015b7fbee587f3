package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/formula"
)

// A prober is the method of Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint
// Optimization and Statistical Inference for Zero-th Order Simulation
// Optimization", and its two baselines. It samples at x ± cu and x ± kcu for
// a random direction u, and combines the four so that the curvature cancels
// from the value and the third derivative from the slope.
type prober struct {
	*zerothSettings
	key random.Key
	// The iteration asked for:
	vars          formula.Vars
	c, size       float64
	u, centre, at []float64
	counts        [4]int
	pinned        bool
	inside        part.Region
	proberState
}

type proberState struct {
	Done      int
	X, Recent []float64
	Gauge     gauge
	Ledger    ledger
}

func (z *zerothSettings) start(k random.Key) part.Method {
	vector := func() []float64 { return slices.Clone(z.region.Start) }
	d := len(z.region.Start)
	return &prober{
		zerothSettings: z, key: k, u: vector(), centre: vector(), at: make([]float64, 4*d),
		inside:      part.Region{Lower: vector(), Upper: vector()},
		proberState: proberState{X: vector(), Recent: vector(), Ledger: ledger{Pull: make([]float64, d)}},
	}
}

// probes returns how many points iteration t samples.
func (m *prober) probes(t int) int {
	switch {
	case t > m.search:
		return 1
	case m.name == fourPoint || t <= m.pilot:
		return 4
	}
	return 2
}

func (m *prober) Ask(clock part.Clock, r *part.Request) (_ bool, err error) {
	t := m.Done + 1
	if t > m.iterations {
		return false, nil
	}
	n, d := m.probes(t), len(m.X)
	*r = part.Request{Address: t, Rows: n, X: m.at[:n*d], Counts: m.counts[:n]}
	if n == 1 {
		copy(r.X, m.X)
		m.counts[0] = m.samples
		return true, nil
	}
	m.counts = [4]int{m.samples / 2, m.samples / 2, m.far, m.far}
	reach := 1.0
	if n == 4 {
		m.counts[0], m.counts[1], reach = m.samples/2-m.far, m.samples/2-m.far, m.k
	}
	m.vars, m.pinned = varsAt(clock, t), false
	if m.width == nil {
		m.c, m.pinned = m.usualWidth(t, reach)
	} else if m.c, err = positive("width", m.width, &m.vars); err != nil {
		return false, err
	}
	m.c = min(m.c, m.room/reach)
	if m.stepSize == nil {
		m.size = m.usualStep(t)
	} else if m.size, err = positive("step_size", m.stepSize, &m.vars); err != nil {
		return false, err
	}
	m.place(t, m.c*reach)
	for p, offset := range [4]float64{m.c, -m.c, m.k * m.c, -m.k * m.c} {
		for i := range d {
			// The clip removes rounding error only.
			m.at[p*d+i] = min(max(m.centre[i]+offset*m.u[i]*m.axes[i], m.region.Lower[i]), m.region.Upper[i])
		}
	}
	return true, nil
}

// place draws the direction, and keeps the centre a margin inside the region:
// clipping a probe would spoil the cancellation.
func (m *prober) place(t int, margin float64) {
	var s random.Stream
	s.Open(m.key.Child(t))
	for i, axis := range m.axes {
		if m.u[i] = s.Normal(); axis == 0 {
			m.u[i] = 0
		}
		m.inside.Lower[i], m.inside.Upper[i] = m.region.Lower[i]+margin*axis, m.region.Upper[i]-margin*axis
	}
	floats.Scale(1/math.Sqrt(floats.Dot(m.u, m.u)), m.u)
	m.inside.SumAtMost = m.region.SumAtMost - margin*math.Sqrt(floats.Dot(m.axes, m.axes))
	copy(m.centre, m.X)
	m.inside.Project(m.centre)
	m.pinned = m.pinned || !slices.Equal(m.centre, m.X)
}

func (m *prober) Tell(_ part.Clock, r *part.Request, reply part.Reply) {
	m.Done++
	y := func(i int) float64 { return reply.Row(i)[part.Mean] }
	value, slope := y(0), 0.0
	switch k, k2 := m.k, m.k*m.k; r.Rows {
	case 2:
		value, slope = (y(0)+y(1))/2, (y(0)-y(1))/(2*m.c)
	case 4:
		value = (k2*(y(0)+y(1)) - (y(2) + y(3))) / (2 * (k2 - 1))
		slope = (k*k2*(y(0)-y(1)) - (y(2) - y(3))) / (2 * m.c * k * (k2 - 1))
		m.Gauge.see(m.Done, value, (y(2)+y(3)-y(0)-y(1))/(k2-1), m.c, m.pilot > 0)
	}
	if m.Done > m.burn {
		m.Ledger.add(m, value, slope)
	}
	if r.Rows == 1 {
		return
	}
	move := m.size * slope
	if m.stepSize == nil {
		move = max(-m.c, min(move, m.c))
	}
	for i := range m.X {
		m.X[i] = m.centre[i] - move*m.u[i]*m.axes[i]
	}
	m.region.Project(m.X)
	blend(m.Recent, recent(m.Done, 3), m.X)
}

func (m *prober) Decision() []float64 { return m.X }
func (m *prober) State() any          { return &m.proberState }
