package method

import (
	"math"

	"github.com/simsweep/simsweep/algo/region"
)

// A stepRule chooses step sizes without knowing the scale of the costs. A
// coordinate moves by
//
//	reach · gradient / (2 · typical gradient · (1 + turns)^⅔)
//
// where reach is the farthest it has been from the start (Ivgi, Hinder and
// Carmon, "DoG is SGD's Best Friend") and turns counts its changes of
// direction (Kesten, "Accelerated Stochastic Approximation"). So it speeds up
// while it travels and slows down once it circles.
//
// Each coordinate is a group of its own, except under a limit on the sum. All
// are then one group, since the projection would otherwise stop them at the wrong point.
type stepRule struct {
	reach, squares, turns []float64 // for each group; squares is the typical gradient, squared
	lastMove              []float64 // for each coordinate
}

// firstMoves is how many of a default first reach would cross a coordinate's range.
const firstMoves = 50

func newStepRule(r *region.Region) stepRule {
	d := len(r.Start)
	groups := d
	if !math.IsInf(r.SumAtMost, 1) {
		groups = 1
	}
	s := stepRule{
		reach: make([]float64, groups), squares: make([]float64, groups), turns: make([]float64, groups),
		lastMove: make([]float64, d),
	}
	for i := range d {
		s.reach[i%groups] = max(s.reach[i%groups], r.Span(i)/firstMoves)
	}
	return s
}

// step moves x against the gradient g of step t.
func (s *stepRule) step(t int, x, g []float64) {
	groups := len(s.reach)
	for group := range groups {
		square := 0.0
		for i := group; i < len(x); i += groups {
			square += g[i] * g[i]
		}
		s.squares[group] += recent(t, 3) * (square - s.squares[group])
		if s.squares[group] == 0 {
			continue
		}
		size := s.reach[group] / 2 / math.Sqrt(s.squares[group]) / math.Pow(1+s.turns[group], 2.0/3)
		for i := group; i < len(x); i += groups {
			x[i] -= size * g[i]
		}
	}
}

// moved takes note of a step, as it was after projection.
func (s *stepRule) moved(r *region.Region, from, to []float64) {
	groups := len(s.reach)
	for group := range groups {
		var alongLast, length float64
		for i := group; i < len(to); i += groups {
			alongLast += s.lastMove[i] * (to[i] - from[i])
			length += math.Abs(to[i] - from[i])
			s.reach[group] = max(s.reach[group], math.Abs(to[i]-r.Start[i]))
		}
		if alongLast < 0 {
			s.turns[group]++
		}
		if length == 0 {
			continue
		}
		for i := group; i < len(to); i += groups {
			s.lastMove[i] = to[i] - from[i]
		}
	}
}
