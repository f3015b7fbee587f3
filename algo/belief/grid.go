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

// This file is the grid belief, which applies Bayes' rule on a finite set of θ. The set is the product of one axis of
// values for each coordinate, and a point is known by its index in that product, with the last axis running fastest.
//
// A grid may have millions of points, of which the data soon leaves few with any weight.
// So each update keeps only those few, which are called the support, and draws and summaries use the support alone.
// The next update looks at the whole grid again, so a point comes back if the data turns its way.

var gridEntry = entry{
	Name: "grid",
	Help: "Bayes' rule on a finite set of θ.",
	Keys: []key.Key{
		{Name: "points", Kind: key.Axes,
			Help: "The values of each coordinate of θ. The three-item newsvendor has a default."},
		{Name: "weights", Kind: key.Axes, Range: key.NonNegative,
			Help: "The prior weight of each value in points. Uniform by default."},
	},
	Build: buildGrid,
}

// maxGridPoints bounds the time and the memory of an update, which may visit every point.
const maxGridPoints = 20_000_000

// A lattice is the set of points and their prior, which all the runs of a cell share.
type lattice struct {
	axes, logPrior [][]float64 // For each coordinate of θ, its values and the logs of their prior weights.
	inputs         part.Inputs
	// fast returns the inputs' own quicker search of the grid, which is built at its first use.
	// It is nil if they have none.
	fast  func() part.Grid
	size  int     // The number of points.
	drop  float64 // A point whose log posterior is this far below the highest is left out of the support.
	truth int32   // The index of the true θ, or −1 if that is unknown or is no point of the grid.
}

func buildGrid(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
	l, err := newLattice(s, &p.Model)
	if err != nil {
		return nil, err
	}
	plan := &part.BeliefPlan{
		New: func() part.Belief { return &grid{lattice: l} },
		// The time of a run's updates. True says that the memo of [grid.scan] spares revisiting earlier groups.
		Seconds: updateSeconds(p, l.size, true),
	}
	if gridder, ok := l.inputs.(part.Gridder); ok {
		l.fast = sync.OnceValue(func() part.Grid { return gridder.Grid(l.axes, l.logPrior) })
		// Roughly, that search is 500 times as quick, once it has been built.
		plan.Seconds = plan.Seconds/500 + 5e-8*float64(l.size)
	}
	// If the true θ is a point of the grid, the tables show how much probability the belief gives to that point.
	if l.truth >= 0 {
		plan.Columns = []string{"truth_mass"}
	}
	return plan, nil
}

// newLattice reads the points and their weights, and checks them against the model.
func newLattice(s key.Settings, m *part.Description) (*lattice, error) {
	// A built-in model may have a default grid, which the key points replaces.
	l := &lattice{axes: m.Grid, inputs: m.Inputs, size: 1}
	if s.Has("points") {
		l.axes = s.Axes("points")
	}
	if len(l.axes) != len(m.Parameters) {
		return nil, key.Errorf("points", "must have a list or a {from, to, step} for each of: %s", m.Names())
	}
	weights := s.Axes("weights")
	fitsAxis := func(w, axis []float64) bool { return len(w) == len(axis) && floats.Max(w) > 0 }
	if weights != nil && !slices.EqualFunc(weights, l.axes, fitsAxis) {
		return nil, key.Errorf("weights", "must have the shape of points, with a positive weight for each coordinate")
	}
	lowest := make([]float64, len(l.axes))
	highest := make([]float64, len(l.axes))
	for i, axis := range l.axes {
		l.size *= len(axis)
		if l.size > maxGridPoints {
			return nil, key.Errorf("points",
				"make a grid above the limit of %d points; use a coarser one, or a chain", maxGridPoints)
		}
		lowest[i], highest[i] = floats.Min(axis), floats.Max(axis)
		logPrior := make([]float64, len(axis))
		if weights != nil {
			for j := range axis {
				logPrior[j] = math.Log(weights[i][j])
			}
		}
		l.logPrior = append(l.logPrior, logPrior)
	}
	// If two opposite corners are within the bounds of θ, so is every point.
	for _, corner := range [][]float64{lowest, highest} {
		if problem := m.Check(corner); problem != "" {
			return nil, &key.Error{Key: "points", Problem: problem}
		}
	}
	// Each point that is left out weighs under 10⁻¹⁰/size, so all of them together weigh under 10⁻¹⁰.
	l.drop = math.Log(float64(max(l.size, 1e6)) * 1e10)
	l.truth = l.find(m.Truth)
	return l, nil
}

// find returns the index of the point that equals theta up to rounding, or −1 if there is none.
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

// grid is the belief of one run: the posterior of Liu, Lin and Zhou on a finite set.
type grid struct {
	*lattice
	support    part.Support // The points that have any weight, with their posterior probabilities.
	cumulative []float64    // The running sums of the support's weights, before those are scaled to sum to 1.

	// This memory is kept between calls.
	theta     []float64
	marginals []float64
}

// Update finds the log posterior of the points, and makes the support of those that are near enough to the highest.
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
	// The weights are logs so far.
	// Take them relative to the highest, so that they cannot overflow, and move the points that are kept to the front.
	top, total, kept := floats.Max(s.Weight), 0.0, 0
	b.cumulative = part.Grow(b.cumulative, len(s.Weight))
	for i, logPosterior := range s.Weight {
		if logPosterior > top-b.drop {
			weight := math.Exp(logPosterior - top)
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

// scan puts in the support every point at which the data is possible, with its log posterior up to a constant.
//
// Some inputs have no statistic of fixed size. Their statistics are a growing list of groups, of which only the last
// still changes, and the log-likelihood is a sum over the groups. To save visiting them all in every update, the run
// keeps a memo in its checkpoints:
//
//	memo[i], for i < size   the log-likelihood at point i of the groups that no longer change
//	memo[size]              how many numbers of the statistics those groups take up
func (b *grid) scan(e *part.Evidence) {
	b.theta = part.Grow(b.theta, len(b.axes))
	// open are the statistics that may still change. closing are the groups that have become final since the last
	// update, and have yet to be added to the memo.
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
	// Inputs that keep the data itself are fitted to it once here, and not again at every point.
	inputs := fitted(b.inputs, open)
	for i := range b.size {
		// input.Point sets b.theta to the point with index i, and returns that point's log prior.
		logPosterior := input.Point(b.axes, b.logPrior, i, b.theta) + inputs.LogLikelihood(open, b.theta)
		if len(memo) > 0 {
			// Add group by group, so that the rounding of the sum does not depend on when the updates happened.
			for at := 0; at < len(closing); at += group {
				memo[i] += b.inputs.LogLikelihood(closing[at:at+group], b.theta)
			}
			logPosterior += memo[i]
		}
		if logPosterior > math.Inf(-1) {
			s.Index = append(s.Index, int32(i))
			s.Weight = append(s.Weight, logPosterior)
		}
	}
}

// Draw picks a point of the support by inverting the cumulative weights.
func (b *grid) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	last := len(b.cumulative) - 1
	at, _ := slices.BinarySearch(b.cumulative[:last], s.Uniform()*b.cumulative[last])
	input.Point(b.axes, b.logPrior, int(b.support.Index[at]), theta)
}

// Warnings tells if the data fits even the most probable point far worse than it fits the maximum-likelihood θ.
// The posterior would then settle on a wrong point and look sure of it. Warnings implements [part.Doubter].
func (b *grid) Warnings(stats []float64) []string {
	// A grid that holds the true θ has a point that fits.
	if b.truth >= 0 {
		return nil
	}
	theta := make([]float64, len(b.axes))
	b.inputs.Estimate(stats, theta)
	unrestricted := b.inputs.LogLikelihood(stats, theta)
	input.Point(b.axes, b.logPrior, int(b.support.Index[floats.MaxIdx(b.support.Weight)]), theta)
	// This is a likelihood-ratio test. If a point of the grid is true, twice the loss is chi-squared (Wilks).
	loss := unrestricted - b.inputs.LogLikelihood(stats, theta)
	// The negated comparison also passes over a loss of NaN.
	if !(loss > 0) || math.IsInf(loss, 0) {
		return nil
	}
	const significance = 1e-4
	if (distuv.ChiSquared{K: float64(len(theta))}).Survival(2*loss) > significance {
		return nil
	}
	return []string{"the data fits no point of the grid, so the belief is sure of a θ that is wrong; " +
		"widen or refine belief.points"}
}

// Score sets dst to the gradient in x of the log of the mixture density, Σ weight·f(row; x, θ) over the support.
// That is the mean of the points' own scores, each weighted by weight·f. Score implements [part.Mixture]. The
// score-function estimator of a gradient needs this score, where the decision changes the distribution of the inputs.
// The row is one simulation's inputs, and f is their density.
func (b *grid) Score(row, x, dst, scratch []float64) {
	if b.fast != nil {
		b.fast().Score(&b.support, row, x, dst)
		return
	}
	scorer := b.inputs.(part.Scorer)
	theta := scratch[:len(b.axes)]
	score := scratch[len(b.axes):][:len(x)]
	clear(dst)
	// The densities come as logs. To avoid underflow, the sums are kept relative to the largest density so far, and are
	// scaled down whenever a larger one comes.
	total, top := 0.0, math.Inf(-1)
	for i, index := range b.support.Index {
		input.Point(b.axes, b.logPrior, int(index), theta)
		logDensity := scorer.Score(row, x, theta, score)
		// The exponentials take most of the time, so none is computed whose value is known.
		weight := b.support.Weight[i]
		switch {
		case i == 0 && logDensity > top: // There is nothing to scale down yet.
			top = logDensity
		case logDensity > top:
			shrink := math.Exp(top - logDensity)
			total, top = total*shrink, logDensity
			floats.Scale(shrink, dst)
		default:
			weight *= math.Exp(logDensity - top)
		}
		total += weight
		floats.AddScaled(dst, weight, score)
	}
	floats.Scale(1/total, dst)
}

// Summarise gives the posterior mean and standard deviation of each coordinate, and the probability of the true θ.
func (b *grid) Summarise(s *part.Summary) {
	// Turning every index of the support into a θ would be slow. So first sum the weights into two joint marginals:
	// front over the first half of the axes, and back over the rest. An index is frontIndex·backSize + backIndex.
	half := len(b.axes) / 2
	backSize := int32(input.Size(b.axes[half:]))
	b.marginals = part.Grow(b.marginals, int(backSize)+b.size/int(backSize))
	clear(b.marginals)
	back, front := b.marginals[:backSize], b.marginals[backSize:]
	s.TruthMass = 0
	for i, index := range b.support.Index {
		front[index/backSize] += b.support.Weight[i]
		back[index%backSize] += b.support.Weight[i]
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

// moments sets the mean and standard deviation of the coordinates from lo up to hi, given their joint marginal.
// It uses Welford's update with weights, and sd holds sums of squares until the end.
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
			deviation := v - mean[j]
			mean[j] += deviation * (weight / total)
			sd[j] += weight * deviation * (v - mean[j])
		}
	}
	for j := range sd {
		sd[j] = math.Sqrt(max(0, sd[j]/total))
	}
}
