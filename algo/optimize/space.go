package optimize

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
)

// A space is the region as the optimizer sees it. A point is a whole decision, and its numbers are those coordinates that a search moves.
type space struct {
	*region.Region
	numbers, choices []int // the free coordinates of each kind
	continuous       int   // how many of the numbers are
	constraints      []region.Linear
	spans            []float64 // a size for each coordinate, which is never 0
}

func newSpace(r *region.Region) *space {
	s := &space{Region: r, constraints: r.Constraints()}
	for i := range r.Start {
		s.spans = append(s.spans, cmp.Or(r.Span(i), 1))
		switch {
		case !r.IsFree(i):
		case r.IsChoice(i):
			s.choices = append(s.choices, i)
		default:
			s.numbers = append(s.numbers, i)
			if !r.IsWhole(i) {
				s.continuous++
			}
		}
	}
	return s
}

func (s *space) isBounded(i int) bool { return !math.IsInf(s.Upper[i]-s.Lower[i], 0) }

// numbersOf returns a point's numbers.
func (s *space) numbersOf(point []float64) []float64 {
	numbers := make([]float64, len(s.numbers))
	for k, i := range s.numbers {
		numbers[k] = point[i]
	}
	return numbers
}

// withNumbers returns a copy of a point that has other numbers.
func (s *space) withNumbers(point, numbers []float64) []float64 {
	point = slices.Clone(point)
	for k, i := range s.numbers {
		point[i] = numbers[k]
	}
	return point
}

// with returns a copy of a point in which one coordinate differs.
func with(point []float64, i int, value float64) []float64 {
	point = slices.Clone(point)
	point[i] = value
	return point
}

// legal returns a point near the given one that may be simulated, or nil. It may change its argument.
func (s *space) legal(point, scale []float64) []float64 {
	if math.IsNaN(dot(point, point)) || !s.Legalise(point, scale) {
		return nil
	}
	return point
}

func (s *space) sameChoices(a, b []float64) bool {
	return !slices.ContainsFunc(s.choices, func(i int) bool { return a[i] != b[i] })
}

// otherChoices returns the points that differ from one in a single choice.
func (s *space) otherChoices(point []float64) (others [][]float64) {
	for _, i := range s.choices {
		for choice := s.Lower[i]; choice <= s.Upper[i]; choice++ {
			if choice != point[i] {
				others = append(others, with(point, i, choice))
			}
		}
	}
	return others
}

// distinct returns the points without repeats and nils, in their order.
func distinct(points [][]float64) (kept [][]float64) {
	for _, point := range points {
		if point != nil && indexOf(kept, point) < 0 {
			kept = append(kept, point)
		}
	}
	return kept
}

func indexOf(points [][]float64, point []float64) int {
	return slices.IndexFunc(points, func(other []float64) bool { return slices.Equal(point, other) })
}

// atMost returns so many of the points, taken at random if there are more.
func atMost(n int, points [][]float64, s *random.Stream) [][]float64 {
	n = max(n, 0)
	if len(points) <= n {
		return points
	}
	kept := make([][]float64, n)
	for k, i := range s.Permutation(len(points))[:n] {
		kept[k] = points[i]
	}
	return kept
}
