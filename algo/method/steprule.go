package method

import (
	"math"

	"github.com/simsweep/simsweep/algo/region"
)

// A stepRule chooses the step sizes of sgd when the study states none.
// It need not know the scale of the costs, which cancels. A coordinate moves by
//
//	reach · gradient / (2 · typical gradient · (1 + turns)^⅔)
//
// where reach is the farthest that the coordinate has been from the start (Ivgi, Hinder and Carmon, "DoG is SGD's Best
// Friend") and turns counts its changes of direction (Kesten, "Accelerated Stochastic Approximation"). So the search
// speeds up while it travels, and slows down once it circles the optimum.
//
// The coordinates of a group share one step size, and coordinate i is in group i % groups. Usually each coordinate is a
// group of its own. Under a limit on their sum they are all one group, because unequal step sizes and the projection
// onto that limit would together stop the search at the wrong point.
type stepRule struct {
	// These have an entry for each group.
	// The typical gradient is the root of squares, a running mean of the gradient's squared length.
	reach, squares, turns []float64
	// lastMove is each coordinate's part of the latest step in which its group moved at all.
	lastMove []float64
}

// firstMoves sets the scale of the first steps: the reach starts at a coordinate's range divided by this number. Adam's
// default step size in sgd.go uses it too.
const firstMoves = 50

func newStepRule(r *region.Region) stepRule {
	d := len(r.Start)
	groups := d
	// SumAtMost is infinite unless the study limits the sum of the coordinates.
	if !math.IsInf(r.SumAtMost, 1) || r.Linear != nil {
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
		size := s.size(group, t, square)
		for i := group; i < len(x); i += groups {
			x[i] -= size * g[i]
		}
	}
}

// size takes in the squared length of a group's gradient at step t, and returns the group's step size.
func (s *stepRule) size(group, t int, square float64) float64 {
	// In this mean, step t counts in proportion to t³, so the slopes near the start are soon forgotten.
	s.squares[group] += recentWeight(t, 3) * (square - s.squares[group])
	if s.squares[group] == 0 { // The group has had no slope yet.
		return 0
	}
	return s.reach[group] / 2 / math.Sqrt(s.squares[group]) / math.Pow(1+s.turns[group], 2.0/3)
}

// moved updates the reach and the turns after a step from one point to another.
// It is given the step after projection, so that a move which a bound has blocked does not count.
func (s *stepRule) moved(r *region.Region, from, to []float64) {
	groups := len(s.reach)
	for group := range groups {
		// alongLast is the dot product of this move with the last one. It is negative if the group has turned back.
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
