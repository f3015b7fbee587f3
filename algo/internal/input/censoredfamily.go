package input

import (
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file fits a parametric family to censored or truncated data. Except for the exponential, the posterior has no
// closed form. But a family has at most two parameters, so Newton's method finds the mode, and draws come from a grid
// around the mode that is scaled by the curvature there.

// chanceToReach returns the chance of a value that is at least v. It is never 0, so that it has a logarithm.
func (d *distribution) chanceToReach(theta []float64, v float64) float64 {
	const least = 1e-16 // below which 1 − cdf has no digits left
	if math.IsInf(v, -1) {
		return 1
	}
	// The cdf includes its argument, so a count reaches v if it lies above the whole number before v.
	if d.whole {
		v = math.Ceil(v) - 1
	}
	return max(1-d.cdf(theta, v), least)
}

// posteriorOf returns the posterior of a family's parameters. In the likelihood, an exact row gives its density, and a
// censored row the chance of reaching its value. A row that came under watch late is in the data only because it
// reached its value at entry, so the chance of that is divided out.
func (f *censoredFit) posteriorOf(d *distribution) *posterior {
	// The fit has three samples: the exact values, the censored ones in bounds, and the values at entry in entries. A
	// sample's plain is the tally of its values.
	exact := f.data
	if d.name == "exponential" { // Only the number of exact values and the total time under watch matter.
		n := exact.plain.n
		// The time that rows had spent before they came under watch does not count.
		watched := exact.plain.sum() + f.bounds.plain.sum() - unwatchedAbove(0, pointsOf(f.entries, false))
		return fitTally(exponential, &sample{plain: tally{n: n, mean: max(watched, 0) / n}})
	}
	known, reached, entered := pointsOf(exact, d.whole), pointsOf(f.bounds, d.whole), pointsOf(f.entries, false)
	logLikelihood := func(theta []float64) (sum float64) {
		for _, e := range known {
			sum += e.weight * d.logDensity(theta, e.value)
		}
		for _, e := range reached {
			sum += e.weight * math.Log(d.chanceToReach(theta, e.value))
		}
		for _, e := range entered {
			sum -= e.weight * math.Log(d.chanceToReach(theta, e.value))
		}
		if math.IsNaN(sum) {
			return math.Inf(-1)
		}
		return sum
	}
	s := newSurface(d, exact, logLikelihood)
	mode := s.climb()
	// The grid is costly, so it is made only if the posterior is drawn from.
	grid := sync.OnceValue(func() *planeGrid { return s.gridAround(mode) })
	// With very few exact values, a few huge draws could decide a study's result. heavyTailed warns of that.
	return &posterior{
		best: s.theta(mode), logLikelihood: logLikelihood, heavyTailed: exact.plain.n <= veryFew,
		draw: func(stream *random.Stream, theta []float64) { copy(theta, s.theta(grid().draw(stream))) },
	}
}

// pointsOf returns one value for each stratum of a sample: the mean of its members. The likelihood is evaluated very
// often, so it takes one term for each stratum. With whole, the means are rounded for a family of counts.
func pointsOf(s *sample, whole bool) (points []entry) {
	for _, own := range s.strata {
		var t stats.Tally
		for _, v := range own.members {
			t.Add(v)
		}
		if whole {
			t.Mean = math.Round(t.Mean)
		}
		points = append(points, entry{value: t.Mean, weight: own.count})
	}
	return points
}

// A point has a family's one or two parameters, as offsets from a first guess. The offset of a positive parameter is in
// its logarithm, and that of a location is in standard deviations. So both are unbounded and free of the data's units.
// With one parameter, the second number has no effect on θ.
type point [2]float64

// A surface is a log posterior over such points.
type surface struct {
	family        *distribution
	first         []float64 // The first guess at the parameters, which is the point {0, 0}.
	logLikelihood func(theta []float64) float64
}

// newSurface takes its first guess from a fit to the exact values alone.
func newSurface(d *distribution, exact *sample, logLikelihood func([]float64) float64) *surface {
	// A few close values would put a shape or a size at its upper limit, so the first guess is capped.
	const largestFirst = 100
	s := &surface{family: d, first: slices.Clone(d.fit(exact).best), logLikelihood: logLikelihood}
	for k, p := range d.parameters {
		switch {
		case p.Name == "size", p.Name == "shape" && exact.plain.n <= veryFew:
			s.first[k] = min(s.first[k], largestFirst)
		// A positive parameter is searched in its logarithm, and so cannot start at 0.
		case p.Lower == 0 && !(s.first[k] > 0):
			s.first[k] = 1
		}
	}
	return s
}

// theta returns the family's parameters at a point.
func (s *surface) theta(at point) []float64 {
	theta := make([]float64, len(s.first))
	for k, p := range s.family.parameters {
		theta[k] = s.first[k] * math.Exp(at[k])
		if p.Lower < 0 { // This is the location of a normal or lognormal, whose second parameter is its spread.
			theta[k] = s.first[k] + at[k]*s.first[1]
		}
	}
	return theta
}

// height returns the log posterior density at a point, up to a constant. The prior is the family's weak one, times a
// wide normal that keeps the posterior proper however much of the data is censored.
func (s *surface) height(at point) float64 {
	const wide = 10
	height := s.logLikelihood(s.theta(at)) - (at[0]*at[0]+at[1]*at[1])/(2*wide*wide)
	for k, p := range s.family.parameters {
		if p.Lower == 0 {
			// The prior is θ^Power, and the change to logarithms multiplies it by θ.
			height += (p.Power + 1) * at[k]
		}
	}
	return height
}

// derivatives returns the gradient at a point, and the lower Cholesky factor L of the negative Hessian as
// [L₁₁, 0, L₂₁, L₂₂]. Both come from central differences. Where that matrix is not positive definite, its diagonal is
// raised until it is. If that fails too, the result is a zero gradient and the identity.
func (s *surface) derivatives(at point) (slopes point, factor [4]float64) {
	const h = 1e-3
	height := func(first, second float64) float64 { return s.height(point{at[0] + first*h, at[1] + second*h}) }
	here, east, west, north, south := height(0, 0), height(1, 0), height(-1, 0), height(0, 1), height(0, -1)
	slopes = point{(east - west) / (2 * h), (north - south) / (2 * h)}
	across := (height(1, -1) + height(-1, 1) - height(1, 1) - height(-1, -1)) / (4 * h * h)
	for raise := 0.0; raise < 1e30; raise = 4*raise + 1e-3 {
		factor = [4]float64{(2*here-east-west)/(h*h) + raise, across, across, (2*here-north-south)/(h*h) + raise}
		if vector.Cholesky(factor[:], 2) {
			return slopes, factor
		}
	}
	return point{}, [4]float64{1, 0, 0, 1}
}

// spread returns L⁻ᵀz, where L is the factor from derivatives. That maps a standard normal z to an offset from the mode
// under the normal approximation to the posterior.
func spread(factor [4]float64, z point) point {
	second := z[1] / factor[3]
	return point{(z[0] - factor[2]*second) / factor[0], second}
}

// climb finds the mode by Newton's method, halving any step that does not rise.
func (s *surface) climb() (at point) {
	const mostSteps, shortest, settled = 100, 1e-6, 1e-6
	for range mostSteps {
		slopes, factor := s.derivatives(at)
		// Solve L·Lᵀ·step = gradient, by forward and then back substitution.
		first := slopes[0] / factor[0]
		step := spread(factor, point{first, (slopes[1] - factor[2]*first) / factor[3]})
		here, before := s.height(at), at
		// The first try is the whole step, cut to a length of at most 1.
		for length := 1 / max(1, math.Hypot(step[0], step[1])); length > shortest; length /= 2 {
			if next := (point{at[0] + length*step[0], at[1] + length*step[1]}); s.height(next) > here {
				at = next
			}
			if at != before {
				break
			}
		}
		if !(s.height(at) > here+settled) {
			break
		}
	}
	return at
}

// A planeGrid is a posterior on a square of cells around its mode, in the coordinates that [spread] takes.
type planeGrid struct {
	mode       point
	factor     [4]float64 // The Cholesky factor of the curvature at the mode.
	cumulative []float64  // The running total of the cells' weights, row after row. It is not normalized.
}

const (
	gridCells = 35  // along each axis
	cellSize  = 0.4 // standard deviations
)

// gridAround weights each cell by the posterior density at its centre.
func (s *surface) gridAround(mode point) *planeGrid {
	const largestRise = 50 // This cap keeps a weight finite if a cell lies far above the mode that was found.
	g := &planeGrid{mode: mode}
	_, g.factor = s.derivatives(mode)
	top, total := s.height(mode), 0.0
	for cell := range gridCells * gridCells {
		if weight := math.Exp(min(s.height(g.within(cell, 0.5, 0.5))-top, largestRise)); weight > 0 {
			total += weight
		}
		g.cumulative = append(g.cumulative, total)
	}
	return g
}

// within returns the point at some fractions of a cell's sides.
func (g *planeGrid) within(cell int, across, up float64) point {
	const middle = gridCells / 2.0
	move := spread(g.factor, point{
		(float64(cell%gridCells) + across - middle) * cellSize,
		(float64(cell/gridCells) + up - middle) * cellSize,
	})
	return point{g.mode[0] + move[0], g.mode[1] + move[1]}
}

// draw picks a cell by its weight, and then a uniform point within the cell.
func (g *planeGrid) draw(s *random.Stream) point {
	last := len(g.cumulative) - 1
	cell := sort.SearchFloat64s(g.cumulative[:last], s.Uniform()*g.cumulative[last])
	return g.within(cell, s.Uniform(), s.Uniform())
}
