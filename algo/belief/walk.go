package belief

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file runs the Markov chain of the beliefs metropolis and langevin (see chain.go), by the Metropolis-Hastings
// algorithm. With ε a vector of standard normals, the proposal from a point z is
//
// 	z + size·shape·(ε + size/2·drift)
//
// where shape is a Cholesky factor that should match the posterior's covariance. The drift is 0 for a random walk.
// For a Langevin chain it is the gradient of the log posterior, in the coordinates of ε.
// Unless the study states proposal_sd, size and shape are tuned during the burn-in.
// They are fixed afterwards, so the kept states are a true Markov chain.

// A walker is the state of a chain while it runs.
//
// It walks in z, which is θ with the positive coordinates in logs. Those are the coordinates whose prior, θ^Power, has
// a power other than 0. If the study states proposal_sd, which is in θ's own units, then z is θ.
type walker struct {
	*chainSettings
	inputs    part.Inputs
	stats     []float64 // The statistics of the data.
	logged    []bool    // For each coordinate, whether z holds its log.
	shape     []float64 // A lower triangular d × d matrix, row after row.
	size      float64
	here, try position  // The current state, and the proposal.
	noise     []float64 // The ε of the latest proposal. Its length is d, the number of coordinates.
	probe     position  // Memory for other points at which the density is needed.
}

// A position is a point of the walk.
type position struct {
	z, theta   []float64
	logDensity float64   // The log of the posterior density of z, up to a constant.
	drift      []float64 // The slope of logDensity along each column of shape, or zeros for a random walk.
}

// walk runs a chain on the data's statistics, and returns its states after the burn-in.
func (c *chainSettings) walk(ctx context.Context, stats []float64, s *random.Stream) (*states, error) {
	w, err := newWalker(c, stats)
	if err != nil {
		return nil, err
	}
	d := len(w.noise)
	kept := make([]float64, 0, c.samples*d)
	tune, accepted := tuner{walker: w}, 0.0
	for i := range c.burnIn + c.samples {
		const movesPerCheck = 1024
		if i%movesPerCheck == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		moved := w.move(s)
		switch {
		case i >= c.burnIn:
			accepted += moved
			kept = append(kept, w.here.theta...)
		case c.proposalSD == nil:
			tune.see(moved)
			// The burn-in has three windows. The last one tunes only the size, for the final shape.
			if i == c.burnIn/3 || i == 2*c.burnIn/3 {
				tune.reshape()
			}
		}
	}
	// diagnose sums up the states, and warns if the chain has mixed badly.
	return &states{kept, diagnose(kept, d, accepted/float64(c.samples))}, nil
}

// newWalker returns a walker at the study's start, or else at the maximum-likelihood θ, with its first proposal set.
func newWalker(c *chainSettings, stats []float64) (*walker, error) {
	d := len(c.model.Parameters)
	fresh := func() position {
		return position{z: make([]float64, d), theta: make([]float64, d), drift: make([]float64, d)}
	}
	// fitted lets the inputs read the statistics once, and not at every move.
	w := &walker{
		chainSettings: c, inputs: fitted(c.model.Inputs, stats), stats: stats,
		logged: make([]bool, d), shape: make([]float64, d*d), size: 1,
		here: fresh(), try: fresh(), probe: fresh(), noise: make([]float64, d),
	}
	z := w.here.z
	if copy(z, c.start) == 0 { // The study states no start.
		w.inputs.Estimate(stats, z)
	}
	for i, p := range c.model.Parameters {
		if p.Power != 0 && z[i] == 0 {
			z[i] = 1e-3 // A positive coordinate cannot start at 0, whose log is infinite.
		}
		w.logged[i] = p.Power != 0 && c.proposalSD == nil
		if w.logged[i] {
			z[i] = math.Log(z[i])
		}
	}
	w.evaluate(&w.here)
	if math.IsInf(w.here.logDensity, 0) {
		// The error says that the data has a likelihood of 0 there.
		return nil, impossible("the chain's start; set belief.start")
	}
	// The first shape is diagonal.
	for i := range d {
		if c.proposalSD != nil {
			w.shape[i*d+i] = c.proposalSD[i]
		} else {
			w.shape[i*d+i], w.size = w.guessSD(i), w.bestSize()
		}
	}
	w.setDrift(&w.here)
	return w, nil
}

// evaluate sets a position's θ and its log density from its z. The log density is −Inf where θ is impossible.
func (w *walker) evaluate(at *position) {
	at.logDensity = 0
	for i, p := range w.model.Parameters {
		switch v := at.z[i]; {
		case w.logged[i]:
			at.theta[i] = math.Exp(v)
			// The prior is θ^Power, and the change to logs multiplies it by the Jacobian θ.
			at.logDensity += (p.Power + 1) * v
		case v < p.Lower || v > p.Upper:
			at.logDensity = math.Inf(-1)
			return
		case p.Power != 0:
			at.logDensity += p.Power * math.Log(v)
			fallthrough
		default:
			at.theta[i] = v
		}
	}
	at.logDensity += w.inputs.LogLikelihood(w.stats, at.theta)
	if math.IsNaN(at.logDensity) {
		at.logDensity = math.Inf(-1)
	}
}

// guessSD returns a rough posterior standard deviation of coordinate i. It doubles a tiny step for as long as the log
// density, on the better side, falls by less than 1. For a normal at its mode, one standard deviation is a fall of ½.
func (w *walker) guessSD(i int) float64 {
	fall := func(h float64) float64 {
		best := math.Inf(-1)
		for _, side := range [2]float64{-h, h} {
			copy(w.probe.z, w.here.z)
			w.probe.z[i] += side
			w.evaluate(&w.probe)
			best = max(best, w.probe.logDensity)
		}
		return w.here.logDensity - best
	}
	// The first step is tiny beside the coordinate, and not 0 even if the coordinate is.
	h := 1e-9 * max(math.Abs(w.here.z[i]), 1e-3)
	const mostDoublings = 100
	for range mostDoublings {
		if !(fall(2*h) < 1) {
			break
		}
		h *= 2
	}
	return h
}

// setDrift sets a position's drift by central differences, if the chain is a Langevin one. An error in the drift makes
// fewer moves accepted, but adds no bias, because the test of acceptance uses the same drift as the proposal.
func (w *walker) setDrift(at *position) {
	if !w.langevin {
		return
	}
	const (
		h         = 1e-3 // The step of a difference, as a fraction of a column of shape.
		mostDrift = 5
	)
	d := len(at.z)
	for j := range d {
		at.drift[j] = 0
		for _, side := range [2]float64{-h, h} {
			for i := range d {
				w.probe.z[i] = at.z[i] + side*w.shape[i*d+j]
			}
			w.evaluate(&w.probe)
			at.drift[j] += w.probe.logDensity / (2 * side)
		}
		if v := at.drift[j]; math.IsNaN(v) || math.IsInf(v, 0) {
			at.drift[j] = 0
		}
		// Far out in a tail the full drift overshoots, and no move is ever accepted.
		at.drift[j] = max(-mostDrift, min(at.drift[j], mostDrift))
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
	threshold := -s.Exponential() // This is the log of a uniform draw.
	w.evaluate(&w.try)
	if math.IsInf(w.try.logDensity, 0) {
		return 0
	}
	w.setDrift(&w.try)
	// The log of the Hastings ratio is that of the two densities, plus that of the chances of the reverse and the
	// forward proposal. The reverse move would need the noise −back. For a random walk the second part is 0.
	logRatio := w.try.logDensity - w.here.logDensity
	for j, noise := range w.noise {
		back := noise + w.size/2*(w.here.drift[j]+w.try.drift[j])
		logRatio += (noise*noise - back*back) / 2
	}
	if logRatio < threshold {
		return 0
	}
	w.here, w.try = w.try, w.here
	return 1
}

// bestSize returns the optimal scaling of Roberts and Rosenthal, which holds if the posterior is normal and shape is
// the factor of its covariance.
func (w *walker) bestSize() float64 {
	d := float64(len(w.noise))
	if w.langevin {
		return 1.65 / math.Pow(d, 1.0/6)
	}
	return 2.38 / math.Sqrt(d)
}

// A tuner adapts the proposal to the states in one window of the burn-in.
type tuner struct {
	*walker
	seen, accepted float64   // The moves in the window so far, and those of them that were accepted.
	mean           []float64 // The mean of z over the window.
	scatter        []float64 // The d × d sums of products of z's deviations from that mean.
}

// see takes in the latest move, for which moved is 1 if it was accepted and 0 if not.
func (t *tuner) see(moved float64) {
	d := len(t.noise)
	if t.seen == 0 {
		t.mean, t.scatter = make([]float64, d), make([]float64, d*d)
	}
	t.seen++
	t.accepted += moved
	// Steer the size towards the best rate of acceptance, by Robbins–Monro steps in its log.
	// In many dimensions that rate is 0.234 for a random walk and 0.574 for a Langevin chain.
	// A random walk in one dimension does best near 0.44.
	target := 0.234 + 0.2/float64(d)
	if t.langevin {
		target = 0.574
	}
	// The steps shrink as the window goes on, and the 10 keeps the first ones from being too large.
	t.size *= math.Exp((moved - target) / math.Sqrt(t.seen+10))
	// This is Welford's update of the mean and the scatter. The probe's memory is free between moves, and saves an
	// allocation.
	deviation := floats.SubTo(t.probe.z, t.here.z, t.mean)
	floats.AddScaled(t.mean, 1/t.seen, deviation)
	for k := range t.scatter {
		t.scatter[k] += deviation[k/d] * deviation[k%d] * (t.seen - 1) / t.seen
	}
}

// reshape makes shape the Cholesky factor of the window's covariance, and starts a new window. It leaves the proposal
// as it is if the window had too few accepted moves to estimate a covariance, or if the estimate cannot be factored.
func (t *tuner) reshape() {
	d := len(t.noise)
	shape := slices.Clone(t.scatter)
	floats.Scale(1/t.seen, shape)
	if t.accepted > float64(10*d*d+20) && vector.Cholesky(shape, d) {
		t.shape, t.size = shape, t.bestSize()
		t.setDrift(&t.here)
	}
	t.seen, t.accepted = 0, 0
}
