package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/polytope"
)

// slide measures the limits at the incumbent itself, and moves it along their slopes until they hold with a margin.
// A search's own estimate of their levels rests on its model, which a curved limit biases.
type slide struct{ idle }

func (slide) propose(o *Optimizer, t *task) bool {
	later, total := slideWeights[t.Step:], 0.0
	for _, weight := range later {
		total += weight
	}
	b := batch{Points: [][]float64{o.Incumbent}, OfMean: true}
	return o.Searches[0].Model != nil && o.ask(t, b, o.left(t)*later[0]/total, 2)
}

func (slide) learn(o *Optimizer, t *task, r *results) {
	sp, search := o.space, o.Searches[0]
	o.Visits = append(o.Visits, visitOf(r, 0))
	levels := make([]float64, len(o.Evidence.Jumps))
	for limit := range levels {
		excess, se := o.level(limit)
		if t.Step < t.Steps { // aim at the margin that will be needed in the end
			se *= math.Sqrt(1 - o.left(t)/float64(t.Budget))
		}
		levels[limit] = excess + safety*se
	}
	if moved := sp.legal(sp.withNumbers(o.Incumbent, search.slide(sp, o.Incumbent, levels)), search.scale(sp)); moved != nil {
		o.Incumbent = moved
	}
}

// slide returns the numbers nearest to a point's at which limits with the given levels there hold, and those with a multiplier just hold.
// Distance is the cost that the model's curvature adds, and only continuous numbers move.
func (s *search) slide(sp *space, point, levels []float64) []float64 {
	numbers := sp.numbersOf(point)
	directions := make([][]float64, len(s.Metric))
	for k, direction := range s.Metric {
		directions[k] = slices.Clone(direction)
		for j, i := range sp.numbers {
			if sp.IsWhole(i) {
				directions[k][j] = 0
			}
		}
	}
	// At the optimum the cost falls across each limit at its multiplier, which pushes the point up to it.
	push := make([]float64, len(directions))
	var limits []polytope.Constraint
	for limit, level := range levels {
		normal := times(directions, s.Model.slope(1+limit))
		limits = append(limits, polytope.Constraint{Normal: normal, Room: -level})
		if s.Multipliers[limit] > 0 && level < 0 && norm(normal) > 0 {
			floats.AddScaled(push, -level/dot(normal, normal), normal)
		}
	}
	step, _ := solve(push, limits, sp.walls(point, directions))
	move := combine(directions, step)
	return plusScaled(numbers, 1/max(1, largest(s.Model.local(move))/reach), move)
}
