package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// After a search, a few neighbours of the chosen decision are simulated, to see whether more data could change the
// choice. This file fills in further decisions along one coordinate by interpolation, so that the best decision at each
// draw of θ need not be one of those few.

// A Line is the costs, at each draw, of some decisions that differ from a favourite in one coordinate.
type Line struct {
	// Steps has each decision's distance from the favourite, with its sign. None is 0.
	Steps []float64
	// Costs is indexed by step and then by draw.
	Costs [][]float64
	// Least and Most bound the steps that the coordinate can take. Both are 0 if no decision lies between or beyond the
	// simulated steps.
	Least, Most float64
	// IsWhole tells that the coordinate takes only whole numbers.
	IsWhole bool
}

// ContestAlong returns the contest among the simulated and the interpolated decisions on a line, or nil as
// [Design.NewContest] does. The contest's favourite is whichever of them is best on average. Otherwise a search that
// had missed the optimum would make more data look worth having. A contest compares decisions at each of the design's
// draws of θ. The follow-up of neighbours finds the worth of more data from it. The argument favourite has the chosen
// decision's cost at each draw.
func (d *Design) ContestAlong(favourite []float64, l Line) *Contest {
	costs := append([][]float64{favourite}, l.Costs...)
	for _, step := range l.furtherSteps() {
		costs = append(costs, l.interpolate(favourite, step))
	}
	// extras has how much more each decision costs than the given favourite, on average.
	extras := make([]float64, len(costs))
	for k, own := range costs {
		difference := floats.SubTo(make([]float64, len(own)), own, favourite)
		// A cost is NaN at a draw whose simulation gave none, and such draws are left out.
		extras[k] = mean(pick(difference, knownRows(difference)))
	}
	best := floats.MinIdx(extras)
	costs[0], costs[best] = costs[best], costs[0]
	return d.NewContest(costs)
}

// furtherSteps returns the steps to interpolate, which lie between the simulated steps and beyond them. There are none
// unless two steps were simulated, since a parabola needs those.
func (l Line) furtherSteps() (steps []float64) {
	// These are fractions of the longest simulated step on each side. They lie closest together near the favourite,
	// where the best decision moves if θ changes only a little.
	fractions := []float64{0.03, 0.08, 0.17, 0.5, 0.7, 1.35, 1.75, 2.25, 3}
	if len(l.Steps) < 2 {
		return nil
	}
	for _, longest := range []float64{min(slices.Min(l.Steps), 0), max(slices.Max(l.Steps), 0)} {
		for _, fraction := range fractions {
			step := fraction * longest
			if l.IsWhole {
				step = math.Round(step)
			}
			// For a choice both ends are 0, so no step is added.
			step = min(max(step, l.Least), l.Most)
			if step != 0 && !slices.Contains(l.Steps, step) && !slices.Contains(steps, step) {
				steps = append(steps, step)
			}
		}
	}
	return steps
}

// interpolate returns the cost of a step at each draw. It lies on the parabola through the favourite and the two
// simulated steps on either side of this one, or the two outermost if this step is beyond them all.
func (l Line) interpolate(favourite []float64, step float64) []float64 {
	ranked := vector.Order(l.Steps)
	above := slices.IndexFunc(ranked, func(k int) bool { return l.Steps[k] > step })
	if above < 0 {
		above = len(ranked) - 1
	}
	// A step below all the simulated ones takes the two lowest.
	above = max(above, 1)
	one, other := ranked[above-1], ranked[above]
	costs := slices.Clone(favourite)
	for _, pair := range [][2]int{{one, other}, {other, one}} {
		own, mate := l.Steps[pair[0]], l.Steps[pair[1]]
		// This is Lagrange's weight for the node own, where the other nodes are 0 and mate.
		weight := step * (step - mate) / (own * (own - mate))
		floats.AddScaled(costs, weight, l.Costs[pair[0]])
		floats.AddScaled(costs, -weight, favourite)
	}
	return costs
}
