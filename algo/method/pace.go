package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
)

// A pace chooses the steps of sgd under a budget. A [stepRule] has a thousand noisy gradients to settle in. A pace has
// a few dozen, but they are far more precise, and it is told how precise.
//
// Each coordinate moves by a rate of its own times its slope. The rate rises while successive slopes agree, and falls
// when they oppose each other, as in Jacobs, "Increased Rates of Convergence Through Learning Rate Adaptation". Slopes
// count for that only as far as they stand out of their noise. So a rate finds the inverse of the curvature in a few
// steps, whatever the units of the coordinate and of the cost, and then falls slowly once only noise is left.
//
// Checkpoints hold it as it is, so its fields keep their names. Each list has an entry for each coordinate.
type pace struct {
	Rates []float64 // Nil until there has been a slope.
	// Reaches has the length of the recent moves. The next may be only a few times as long, since a rate that was
	// learnt where the cost is flat would throw the search far off where it is steep.
	Reaches []float64
	Last    []float64 // The previous slope, without the part that the region blocked.
	Noises  []float64 // The variance of such a slope.
	Trends  []float64 // A running mean of the slopes since each last clearly changed its sign.
	Moves   []float64 // The previous move.
	Deltas  []float64 // The least step of a finite difference.
	// Straight counts the steps since the slope last clearly changed its sign.
	Straight []int
	// Steps counts those taken on the current objective, and Downhill those since a move last overshot.
	Steps, Downhill int
}

// growth is the most by which a move may exceed the reach, by the number of steps since the slope changed its sign.
// Such a change shows that the optimum lies within the last move, so the next ones close in on it as a bisection does.
// Otherwise a kink with unequal sides, as a newsvendor's cost has, would throw the search back out again and again.
var growth = [...]float64{0.5, 1, 1.2, 1.5, 2}

// firstMove returns the length of a coordinate's first move. Bounds are often far wider than the values of interest, so
// a start other than 0 also tells of its scale.
func firstMove(r *region.Region, i int) float64 {
	span := r.Span(i)
	if r.Start[i] == 0 {
		return span / firstMoves
	}
	const ofStart, least, most = 1.0 / 4, 1.0 / 5000, 1.0 / 20
	return min(max(ofStart*math.Abs(r.Start[i]), least*span), most*span)
}

func newPace(r *region.Region) pace {
	d := len(r.Start)
	p := pace{Last: make([]float64, d), Noises: make([]float64, d), Moves: make([]float64, d), Trends: make([]float64, d)}
	for i := range d {
		p.Reaches = append(p.Reaches, firstMove(r, i))
		p.Deltas = append(p.Deltas, usualDelta(r, r.Start, i))
		p.Straight = append(p.Straight, len(growth))
	}
	return p
}

// usualDelta returns 2% of a coordinate's size, which is the step of a finite difference until it proves unsuitable.
func usualDelta(r *region.Region, x []float64, i int) float64 {
	return 0.02 * min(max(math.Abs(x[i]), 2.5*firstMove(r, i)), r.Span(i))
}

// delta returns the step of a finite difference in a coordinate. It grows with the moves, since detail finer than those
// is of no use and costs precision.
func (p *pace) delta(r *region.Region, i int) float64 {
	return min(max(p.Deltas[i], math.Abs(p.Moves[i])/4), r.Span(i)/10)
}

// adaptDeltas shortens a difference that spans so much of the curve that it would lead to another optimum. That shows
// as a rise which is not small beside the spread of the costs. It lengthens one that sees no change at all.
func (p *pace) adaptDeltas(r *region.Region, x []float64, s *slope) {
	const (
		coarse   = 0.05 // of the costs' standard deviation
		quickest = 4.0  // The most by which one step shortens a difference.
		rounding = 1e-7 // of the coordinate; a shorter difference would be lost in rounding error
	)
	variances := s.variances()
	for i, rise := range s.rises {
		used := p.delta(r, i)
		if rise == 0 && (x[i]-used < r.Lower[i] || x[i]+used > r.Upper[i]) {
			// At a bound the difference is one-sided, and shows no rise. It need be no longer than it takes for the
			// cost to change by its standard deviation.
			rise = coarse * math.Abs(s.gradient[i]) * used
		}
		switch {
		case rise > coarse*s.costSD:
			// A rise grows with the square of the step.
			shorter := used * max(math.Sqrt(coarse*s.costSD/rise), 1/quickest)
			p.Deltas[i] = max(min(shorter, p.Deltas[i]), rounding*max(math.Abs(x[i]), firstMove(r, i)))
		case s.gradient[i] == 0 && variances[i] == 0:
			p.Deltas[i] = 2 * used
		case rise < coarse*s.costSD/quickest && p.Deltas[i] < usualDelta(r, x, i):
			p.Deltas[i] = min(1.5*p.Deltas[i], usualDelta(r, x, i))
		}
	}
}

// begin sets the rates from the first slope, so that each coordinate moves by about its reach. It reports whether it
// could, which takes a slope other than 0.
func (p *pace) begin(r *region.Region, x []float64, s *slope) bool {
	sizes := r.Followable(x, s.gradient, p.Reaches)
	largest := 0.0 // The greatest change in cost over a coordinate's reach.
	for i, variance := range s.variances() {
		sizes[i] = math.Hypot(sizes[i], math.Sqrt(variance))
		if sizes[i] == 0 {
			sizes[i] = math.Abs(s.gradient[i])
		}
		largest = max(largest, sizes[i]*p.Reaches[i])
	}
	if largest == 0 {
		return false
	}
	for i, reach := range p.Reaches {
		rate := reach * reach / largest
		if sizes[i] > 0 {
			rate = reach / sizes[i]
		}
		p.Rates = append(p.Rates, rate)
	}
	return true
}

// target returns where a step from x against a gradient ends.
func (p *pace) target(r *region.Region, x, gradient []float64) []float64 {
	to, scales := slices.Clone(x), make([]float64, len(x))
	for i, rate := range p.Rates {
		to[i] -= rate * gradient[i]
		scales[i] = math.Sqrt(rate)
	}
	r.ProjectScaled(to, scales)
	return to
}

// unblocked returns the gradient that would make the same step from x if there were no constraints.
func (p *pace) unblocked(r *region.Region, x, gradient []float64) []float64 {
	slopes := vector.Sub(x, p.target(r, x, gradient))
	for i, rate := range p.Rates {
		if r.IsFree(i) {
			slopes[i] /= rate
		}
	}
	return slopes
}

// step returns the next iterate after x. The region, the iterates and the slope are along the search's [axes].
func (p *pace) step(r *region.Region, x []float64, s *slope) []float64 {
	if p.Rates == nil && !p.begin(r, x, s) {
		return x
	}
	p.Steps++
	p.adapt(r, x, s)

	// Momentum carries the search along a valley that no single coordinate follows. It builds up while the moves lead
	// downhill, and is dropped once one overshoots (O'Donoghue and Candès, "Adaptive Restart for Accelerated Gradient
	// Schemes").
	p.Downhill++
	if vector.Dot(p.Last, p.Moves) >= 0 {
		p.Downhill = 0
	}
	from := vector.AddScaled(x, float64(p.Downhill)/float64(p.Downhill+3), p.Moves)
	for i, straight := range p.Straight {
		if straight == 0 {
			from[i] = x[i]
		}
	}

	// A rate that would move its coordinate too far is lowered. Constraints pass a move on to other coordinates, so
	// that may take a few rounds, and whatever excess is then left shortens the whole step.
	const rounds = 4
	var to []float64
	var excess float64
	for range rounds {
		to, excess = p.target(r, from, s.gradient), 1
		for i, reach := range p.Reaches {
			longest := growth[min(p.Straight[i], len(growth)-1)] * reach
			if move := math.Abs(to[i] - x[i]); move > longest && r.IsFree(i) {
				excess = max(excess, move/longest)
				p.Rates[i] *= longest / move
			}
		}
		if excess == 1 {
			break
		}
	}
	if excess > 1 {
		to = vector.AddScaled(x, 1/excess, vector.Sub(to, x))
		r.Project(to) // This only removes rounding error.
	}
	for i := range to {
		const fading = 0.6 // So a reach outlasts a few short moves.
		p.Moves[i] = to[i] - x[i]
		if p.Moves[i] != 0 {
			// A move that noise alone would make is within reach. Otherwise each chance run of short moves would lower
			// the rate for good.
			ofNoise := p.Rates[i] * math.Sqrt(p.Noises[i])
			p.Reaches[i] = max(fading*p.Reaches[i], math.Abs(p.Moves[i]), ofNoise)
		}
	}
	return to
}

// wantedShear returns the change of axes that the last step calls for, given the trends before it, or nil for none.
func (p *pace) wantedShear(trends []float64) *shear {
	const firstSteps = 6 // In those all the slopes agree, valley or not, since the rates are still growing.
	if p.Steps <= firstSteps {
		return nil
	}
	return newShear(p.Last, trends, p.Rates, p.Noises)
}

// follow turns the pace to sheared axes.
func (p *pace) follow(s *shear) {
	p.Last, p.Trends, p.Noises, p.Moves = s.slopes(p.Last), s.slopes(p.Trends), s.noises(p.Noises), s.point(p.Moves)
	for i, length := range s.lengths {
		p.Rates[i] *= length * length
		p.Reaches[i] *= length
	}
}

// adapt changes each rate by how well the coordinate's slope agrees with the one before.
func (p *pace) adapt(r *region.Region, x []float64, s *slope) {
	slopes := p.unblocked(r, x, s.gradient)
	noises := make([]float64, len(x))
	for _, e := range s.errors {
		for i, other := range p.unblocked(r, x, vector.Add(s.gradient, e)) {
			noises[i] += (other - slopes[i]) * (other - slopes[i]) / float64(len(s.errors))
		}
	}
	const noiseMemory = 3 // steps
	blend(p.Noises, 1/float64(min(p.Steps, noiseMemory)), noises)
	// Late in the search a chance run of slopes has more to spoil, so it takes more evidence to change a rate.
	caution := 2 + float64(p.Steps)/4
	for i, now := range slopes {
		before := p.Last[i]
		p.Straight[i]++
		const clearVariances = 2 // With the caution, noise alone hardly ever gives such a product.
		if now*before < -clearVariances*caution*p.Noises[i] {
			p.Straight[i] = 0
		}
		p.adaptToTrend(i, now)
		if size := now*now + before*before + caution*p.Noises[i]; size > 0 {
			// The agreement is from −1 to 1. A rate falls faster than it rises, so that it dies away at a kink.
			const rise, fall = 1.7, 2.0
			if agreement := 2 * now * before / size; agreement > 0 {
				p.Rates[i] *= math.Pow(rise, agreement)
			} else {
				p.Rates[i] *= math.Pow(fall, agreement)
			}
		}
	}
	p.Last = slopes
}

// adaptToTrend takes a slope into its trend. It raises the rate if the trend stands out of the noise though single
// slopes hardly do, as on the gentle floor of a valley.
func (p *pace) adaptToTrend(i int, slope float64) {
	const (
		rise           = 1.3
		newest         = 0.2 // The weight of the newest slope.
		clearVariances = 3   // Noise alone gives so large a square in one step in twelve, and less often at a good rate.
		plainVariances = 4   // Beyond this, successive slopes agree plainly enough to raise the rate themselves.
	)
	if p.Straight[i] == 0 {
		p.Trends[i] = 0
	}
	p.Trends[i] += newest * (slope - p.Trends[i])
	if p.Straight[i] < len(growth) { // The search has just crossed the optimum, and is closing in on it.
		return
	}
	square, noiseOfTrend := p.Trends[i]*p.Trends[i], p.Noises[i]*newest/(2-newest)
	if p.Trends[i]*slope > 0 && square > clearVariances*noiseOfTrend && square < plainVariances*p.Noises[i] {
		p.Rates[i] *= rise
	}
}
