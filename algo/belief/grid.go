package belief

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var gridEntry = entry{
	Name: "grid",
	Help: "Bayes' rule on a finite set of θ.",
	Keys: []key.Key{
		{Name: "points", Kind: key.Axes, Help: "The values of each coordinate of θ. The three-item newsvendor has a default."},
		{Name: "weights", Kind: key.Axes, Range: key.NonNegative, Help: "The prior weight of each value in points. Uniform by default."},
	},
	Build: buildGrid,
}

const maxGridPoints = 20_000_000

// A lattice is what the runs of a cell share of a grid belief.
type lattice struct {
	axes, logPrior [][]float64
	inputs         part.Inputs
	fast           func() part.Grid // nil if the inputs have no search of their own
	size           int
	drop           float64 // points this far below the top, in logs, are left out
	truth          int32   // its index, or −1
}

func buildGrid(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
	l, err := newLattice(s, &p.Model)
	if err != nil {
		return nil, err
	}
	plan := &part.BeliefPlan{New: func() part.Belief { return &grid{lattice: l} }, Seconds: updateSeconds(p, l.size, true)}
	if gridder, ok := l.inputs.(part.Gridder); ok {
		l.fast = sync.OnceValue(func() part.Grid { return gridder.Grid(l.axes, l.logPrior) })
		plan.Seconds = plan.Seconds/500 + 5e-8*float64(l.size)
	}
	if l.truth >= 0 {
		plan.Columns = []string{"truth_mass"}
	}
	return plan, nil
}

func newLattice(s key.Settings, m *part.Description) (*lattice, error) {
	l := &lattice{axes: m.Grid, inputs: m.Inputs, size: 1}
	if s.Has("points") {
		l.axes = s.Axes("points")
	}
	if len(l.axes) != len(m.Parameters) {
		return nil, key.Errorf("points", "must have a list or a {from, to, step} for each of: %s", m.Names())
	}
	weights := s.Axes("weights")
	if weights != nil && !slices.EqualFunc(weights, l.axes, func(w, a []float64) bool { return len(w) == len(a) && floats.Max(w) > 0 }) {
		return nil, key.Errorf("weights", "must have the shape of points, with a positive weight for each coordinate")
	}
	lowest := make([]float64, len(l.axes))
	highest := make([]float64, len(l.axes))
	for i, axis := range l.axes {
		l.size *= len(axis)
		if l.size > maxGridPoints {
			return nil, key.Errorf("points", "make a grid above the limit of %d points; use a coarser one, or a chain", maxGridPoints)
		}
		lowest[i], highest[i] = floats.Min(axis), floats.Max(axis)
		logPrior := make([]float64, len(axis))
		for j := 0; j < len(axis) && weights != nil; j++ {
			logPrior[j] = math.Log(weights[i][j])
		}
		l.logPrior = append(l.logPrior, logPrior)
	}
	for _, corner := range [][]float64{lowest, highest} {
		if problem := m.Check(corner); problem != "" {
			return nil, &key.Error{Key: "points", Problem: problem}
		}
	}
	// All that is left out then weighs under 10⁻¹⁰.
	l.drop = math.Log(float64(max(l.size, 1e6)) * 1e10)
	l.truth = l.find(m.Truth)
	return l, nil
}

// find returns the index of theta, or −1.
func (l *lattice) find(theta []float64) int32 {
	if theta == nil {
		return -1
	}
	index := 0
	for i, axis := range l.axes {
		at := slices.IndexFunc(axis, func(v float64) bool { return math.Abs(v-theta[i]) <= 1e-9*math.Abs(v) })
		if at < 0 {
			return -1
		}
		index = index*len(axis) + at
	}
	return int32(index)
}

// grid is the posterior of Liu, Lin and Zhou on a finite set.
type grid struct {
	*lattice
	support    part.Support
	cumulative []float64
	theta      []float64
	marginals  []float64
}

func (b *grid) Update(_ context.Context, e *part.Evidence) error {
	s := &b.support
	if b.fast != nil {
		b.fast().Scan(e.Stats, b.drop, s)
	} else {
		b.scan(e)
	}
	if len(s.Weight) == 0 {
		return impossible("every point of the grid")
	}
	top, total, kept := floats.Max(s.Weight), 0.0, 0
	b.cumulative = part.Grow(b.cumulative, len(s.Weight))
	for i, log := range s.Weight {
		if log > top-b.drop {
			weight := math.Exp(log - top)
			total += weight
			s.Index[kept] = s.Index[i]
			s.Weight[kept] = weight
			b.cumulative[kept] = total
			kept++
		}
	}
	s.Index = s.Index[:kept]
	s.Weight = s.Weight[:kept]
	b.cumulative = b.cumulative[:kept]
	floats.Scale(1/total, s.Weight)
	return nil
}

// scan takes the likelihood at every point. Of grouped statistics it visits
// only the last group: the memo holds each point's sum over the others, and
// then how many numbers of the statistics those are.
func (b *grid) scan(e *part.Evidence) {
	b.theta = part.Grow(b.theta, len(b.axes))
	open, closing, memo := e.Stats, e.Stats[:0], *e.Memo
	group := b.inputs.Layout().Group
	if group > 0 && len(e.Stats) > group {
		if len(memo) == 0 {
			memo = make([]float64, b.size+1)
			*e.Memo = memo
		}
		last := len(e.Stats) - group
		open = e.Stats[last:]
		closing = e.Stats[int(memo[b.size]):last]
		memo[b.size] = float64(last)
	}
	s := &b.support
	s.Index, s.Weight = s.Index[:0], s.Weight[:0]
	inputs := fitted(b.inputs, open)
	for i := range b.size {
		log := input.Point(b.axes, b.logPrior, i, b.theta) + inputs.LogLikelihood(open, b.theta)
		if len(memo) > 0 {
			// Group by group, so that the sum does not depend on when updates happened.
			for at := 0; at < len(closing); at += group {
				memo[i] += b.inputs.LogLikelihood(closing[at:at+group], b.theta)
			}
			log += memo[i]
		}
		if log > math.Inf(-1) {
			s.Index = append(s.Index, int32(i))
			s.Weight = append(s.Weight, log)
		}
	}
}

func (b *grid) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	last := len(b.cumulative) - 1
	at, _ := slices.BinarySearch(b.cumulative[:last], s.Uniform()*b.cumulative[last])
	input.Point(b.axes, b.logPrior, int(b.support.Index[at]), theta)
}

// Warnings implements [part.Doubter].
func (b *grid) Warnings(stats []float64) []string {
	if b.truth >= 0 {
		return nil
	}
	theta := make([]float64, len(b.axes))
	b.inputs.Estimate(stats, theta)
	free := b.inputs.LogLikelihood(stats, theta)
	input.Point(b.axes, b.logPrior, int(b.support.Index[floats.MaxIdx(b.support.Weight)]), theta)
	// Twice the loss is chi-squared if a point of the grid is true (Wilks).
	loss := free - b.inputs.LogLikelihood(stats, theta)
	if !(loss > 0) || math.IsInf(loss, 0) || (distuv.ChiSquared{K: float64(len(theta))}).Survival(2*loss) > 1e-4 {
		return nil
	}
	return []string{"the data fits no point of the grid, so the belief is sure of a θ that is wrong; widen or refine belief.points"}
}

// Score implements [part.Mixture].
func (b *grid) Score(row, x, dst, scratch []float64) {
	if b.fast != nil {
		b.fast().Score(&b.support, row, x, dst)
		return
	}
	scorer := b.inputs.(part.Scorer)
	theta := scratch[:len(b.axes)]
	score := scratch[len(b.axes):][:len(x)]
	clear(dst)
	total, top := 0.0, math.Inf(-1) // densities are relative to the largest so far
	for i, index := range b.support.Index {
		input.Point(b.axes, b.logPrior, int(index), theta)
		density := scorer.Score(row, x, theta, score)
		if density > top {
			shrink := math.Exp(top - density)
			total, top = total*shrink, density
			floats.Scale(shrink, dst)
		}
		weight := b.support.Weight[i] * math.Exp(density-top)
		total += weight
		floats.AddScaled(dst, weight, score)
	}
	floats.Scale(1/total, dst)
}

func (b *grid) Summarise(s *part.Summary) {
	// Summing over each half of the axes first saves decoding every point.
	half := len(b.axes) / 2
	inner := int32(input.Size(b.axes[half:]))
	b.marginals = part.Grow(b.marginals, int(inner)+b.size/int(inner))
	clear(b.marginals)
	back, front := b.marginals[:inner], b.marginals[inner:]
	s.TruthMass = 0
	for i, index := range b.support.Index {
		front[index/inner] += b.support.Weight[i]
		back[index%inner] += b.support.Weight[i]
		if index == b.truth {
			s.TruthMass = b.support.Weight[i]
		}
	}
	if b.truth < 0 {
		s.TruthMass = math.NaN()
	}
	b.moments(0, half, front, s)
	b.moments(half, len(b.axes), back, s)
}

// moments summarises the coordinates from lo to hi, given their joint marginal.
func (b *grid) moments(lo, hi int, marginal []float64, s *part.Summary) {
	b.theta = part.Grow(b.theta, hi-lo)
	mean, sd, total := s.Mean[lo:hi], s.SD[lo:hi], 0.0
	clear(mean)
	clear(sd)
	for i, weight := range marginal {
		if weight == 0 {
			continue
		}
		total += weight
		input.Point(b.axes[lo:hi], b.logPrior[lo:hi], i, b.theta)
		for j, v := range b.theta {
			off := v - mean[j]
			mean[j] += off * (weight / total)
			sd[j] += weight * off * (v - mean[j])
		}
	}
	for j := range sd {
		sd[j] = math.Sqrt(max(0, sd[j]/total))
	}
}
