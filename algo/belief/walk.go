package belief

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A walker makes Metropolis-Hastings moves. It walks in z, which is θ with
// the positive coordinates in logs, unless the study fixed the proposal.
type walker struct {
	*chainSettings
	inputs    part.Inputs
	stats     []float64
	logged    []bool
	shape     []float64 // lower triangular: a move is size·shape·noise
	size      float64
	here, try position
	noise     []float64
	probe     position
}

type position struct {
	z, theta []float64
	density  float64   // in logs
	drift    []float64 // the density's slope along each column of shape; zero for a random walk
}

// walk burns in and returns the kept states.
func (c *chainSettings) walk(ctx context.Context, stats []float64, s *random.Stream) (*states, error) {
	w, err := newWalker(c, stats)
	if err != nil {
		return nil, err
	}
	d := len(w.noise)
	kept := make([]float64, 0, c.samples*d)
	tune, accepted := tuner{walker: w}, 0.0
	for i := range c.burnIn + c.samples {
		if i%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		moved := w.move(s)
		switch {
		case i >= c.burnIn:
			accepted += moved
			kept = append(kept, w.here.theta...)
		case c.proposalSD == nil:
			tune.see(moved)
			if i == c.burnIn/3 || i == 2*c.burnIn/3 {
				tune.reshape()
			}
		}
	}
	return &states{kept, diagnose(kept, d, accepted/float64(c.samples))}, nil
}

func newWalker(c *chainSettings, stats []float64) (*walker, error) {
	d := len(c.model.Parameters)
	fresh := func() position {
		return position{z: make([]float64, d), theta: make([]float64, d), drift: make([]float64, d)}
	}
	w := &walker{
		chainSettings: c, inputs: fitted(c.model.Inputs, stats), stats: stats, logged: make([]bool, d), shape: make([]float64, d*d), size: 1,
		here: fresh(), try: fresh(), probe: fresh(), noise: make([]float64, d),
	}
	z := w.here.z
	if copy(z, c.start) == 0 {
		w.inputs.Estimate(stats, z)
	}
	for i, p := range c.model.Parameters {
		if p.Power != 0 && z[i] == 0 {
			z[i] = 1e-3
		}
		w.logged[i] = p.Power != 0 && c.proposalSD == nil
		if w.logged[i] {
			z[i] = math.Log(z[i])
		}
	}
	w.weigh(&w.here)
	if math.IsInf(w.here.density, 0) {
		return nil, impossible("the chain's start; set belief.start")
	}
	for i := range d {
		if c.proposalSD != nil {
			w.shape[i*d+i] = c.proposalSD[i]
		} else {
			w.shape[i*d+i], w.size = w.spread(i), w.bestSize()
		}
	}
	w.slope(&w.here)
	return w, nil
}

// weigh sets θ and the log posterior density from z.
func (w *walker) weigh(at *position) {
	at.density = 0
	for i, p := range w.model.Parameters {
		switch v := at.z[i]; {
		case w.logged[i]:
			at.theta[i] = math.Exp(v)
			at.density += (p.Power + 1) * v
		case v < p.Lower || v > p.Upper:
			at.density = math.Inf(-1)
			return
		case p.Power != 0:
			at.density += p.Power * math.Log(v)
			fallthrough
		default:
			at.theta[i] = v
		}
	}
	at.density += w.inputs.LogLikelihood(w.stats, at.theta)
	if math.IsNaN(at.density) {
		at.density = math.Inf(-1)
	}
}

// spread finds how far coordinate i can move before the density falls by about a half, in logs.
func (w *walker) spread(i int) float64 {
	fall := func(h float64) float64 {
		best := math.Inf(-1)
		for _, side := range [2]float64{-h, h} {
			copy(w.probe.z, w.here.z)
			w.probe.z[i] += side
			w.weigh(&w.probe)
			best = max(best, w.probe.density)
		}
		return w.here.density - best
	}
	h := 1e-9 * max(math.Abs(w.here.z[i]), 1e-3)
	for n := 0; n < 100 && fall(2*h) < 1; n++ {
		h *= 2
	}
	return h
}

// slope sets the drift by central differences. Its error costs acceptances but adds no bias.
func (w *walker) slope(at *position) {
	const h = 1e-3
	d := len(at.z)
	for j := 0; j < d && w.langevin; j++ {
		at.drift[j] = 0
		for _, side := range [2]float64{-h, h} {
			for i := range d {
				w.probe.z[i] = at.z[i] + side*w.shape[i*d+j]
			}
			w.weigh(&w.probe)
			at.drift[j] += w.probe.density / (2 * side)
		}
		if v := at.drift[j]; math.IsNaN(v) || math.IsInf(v, 0) {
			at.drift[j] = 0
		}
		// Far out in a tail the full drift overshoots, and no move is ever accepted.
		at.drift[j] = max(-5, min(at.drift[j], 5))
	}
}

// move proposes one move, and returns 1 if it was accepted and 0 if not.
func (w *walker) move(s *random.Stream) float64 {
	d := len(w.noise)
	for j := range d {
		w.noise[j] = s.Normal()
	}
	for i := range d {
		w.try.z[i] = w.here.z[i]
		for j := range i + 1 {
			w.try.z[i] += w.size * w.shape[i*d+j] * (w.noise[j] + w.size/2*w.here.drift[j])
		}
	}
	threshold := -s.Exponential()
	w.weigh(&w.try)
	if math.IsInf(w.try.density, 0) {
		return 0
	}
	w.slope(&w.try)
	ratio := w.try.density - w.here.density
	for j, noise := range w.noise {
		back := noise + w.size/2*(w.here.drift[j]+w.try.drift[j])
		ratio += (noise*noise - back*back) / 2
	}
	if ratio < threshold {
		return 0
	}
	w.here, w.try = w.try, w.here
	return 1
}

// bestSize is the optimal scaling of Roberts and Rosenthal, for a normal posterior of the proposal's shape.
func (w *walker) bestSize() float64 {
	d := float64(len(w.noise))
	if w.langevin {
		return 1.65 / math.Pow(d, 1.0/6)
	}
	return 2.38 / math.Sqrt(d)
}

// A tuner adapts the proposal to a window of the burn-in.
type tuner struct {
	*walker
	seen, accepted float64
	mean, scatter  []float64
}

func (t *tuner) see(moved float64) {
	d := len(t.noise)
	if t.seen == 0 {
		t.mean, t.scatter = make([]float64, d), make([]float64, d*d)
	}
	t.seen++
	t.accepted += moved
	target := 0.234 + 0.2/float64(d)
	if t.langevin {
		target = 0.574
	}
	t.size *= math.Exp((moved - target) / math.Sqrt(t.seen+10))
	off := floats.SubTo(t.probe.z, t.here.z, t.mean)
	floats.AddScaled(t.mean, 1/t.seen, off)
	for k := range t.scatter {
		t.scatter[k] += off[k/d] * off[k%d] * (t.seen - 1) / t.seen
	}
}

// reshape gives the proposal the window's covariance, if the window saw enough, and starts a new one.
func (t *tuner) reshape() {
	d := len(t.noise)
	shape := slices.Clone(t.scatter)
	floats.Scale(1/t.seen, shape)
	if t.accepted > float64(10*d*d+20) && input.Cholesky(shape, d) {
		t.shape, t.size = shape, t.bestSize()
		t.slope(&t.here)
	}
	t.seen, t.accepted = 0, 0
}
