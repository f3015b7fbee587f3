package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Line is the costs, at each draw, of some decisions that differ from a favourite in one coordinate.
type Line struct {
	Steps []float64   // from the favourite; none is 0
	Costs [][]float64 // by step and draw
	// Least and Most bound the steps that the coordinate can take. They are 0 if nothing lies between or beyond those above.
	Least, Most float64
	IsWhole     bool
}

// ContestAlong returns the contest among all the decisions on a line, or nil as [Design.NewContest] does.
// Its favourite is the best of them on average, so that a flaw of the search does not pass for a worth of data.
func (d *Design) ContestAlong(favourite []float64, l Line) *Contest {
	costs := append([][]float64{favourite}, l.Costs...)
	for _, step := range l.furtherSteps() {
		costs = append(costs, l.interpolate(favourite, step))
	}
	extras := make([]float64, len(costs))
	for k, own := range costs {
		difference := floats.SubTo(make([]float64, len(own)), own, favourite)
		extras[k] = mean(pick(difference, knownRows(difference)))
	}
	best := floats.MinIdx(extras)
	costs[0], costs[best] = costs[best], costs[0]
	return d.NewContest(costs)
}

// furtherSteps returns some between those that were simulated, and beyond them.
func (l Line) furtherSteps() (steps []float64) {
	fractions := []float64{0.03, 0.08, 0.17, 0.5, 0.7, 1.35, 1.75, 2.25, 3} // of the longest step to each side
	if len(l.Steps) < 2 {
		return nil
	}
	for _, longest := range []float64{min(slices.Min(l.Steps), 0), max(slices.Max(l.Steps), 0)} {
		for _, fraction := range fractions {
			step := fraction * longest
			if l.IsWhole {
				step = math.Round(step)
			}
			step = min(max(step, l.Least), l.Most)
			if step != 0 && !slices.Contains(l.Steps, step) && !slices.Contains(steps, step) {
				steps = append(steps, step)
			}
		}
	}
	return steps
}

// interpolate returns the costs at a step, on the parabola through the favourite and the two steps around that one.
func (l Line) interpolate(favourite []float64, step float64) []float64 {
	ranked := order(l.Steps)
	above := slices.IndexFunc(ranked, func(k int) bool { return l.Steps[k] > step })
	if above < 0 {
		above = len(ranked) - 1
	}
	above = max(above, 1)
	one, other := ranked[above-1], ranked[above]
	costs := slices.Clone(favourite)
	for _, pair := range [][2]int{{one, other}, {other, one}} {
		own, mate := l.Steps[pair[0]], l.Steps[pair[1]]
		weight := step * (step - mate) / (own * (own - mate)) // Lagrange's
		floats.AddScaled(costs, weight, l.Costs[pair[0]])
		floats.AddScaled(costs, -weight, favourite)
	}
	return costs
}
