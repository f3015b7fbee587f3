package region

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Neighbour is a legal decision that was made from another by changing one coordinate.
// A study simulates the neighbours of its answer to see whether more data could change that answer.
type Neighbour struct {
	X          []float64
	Coordinate int // the one that was changed
	// IsBent tells that the change broke a linear constraint, so that other coordinates may have moved to mend it. The
	// constraint is then taken to decide the choice, and no worth of more data is reported.
	IsBent bool
}

// Neighbours returns the distinct neighbours of x. A coordinate that is a choice takes each of its other values.
// Any other coordinate moves down and up by each of the sizes, which are increasing fractions of its own value.
func (r *Region) Neighbours(x, sizes []float64) (neighbours []Neighbour) {
	// Legalise moves a point to a nearby legal one, and measures nearness in these scales. A span is the distance
	// between a coordinate's bounds, or a guess at its range if a bound is infinite.
	scale := make([]float64, len(x))
	for i := range x {
		scale[i] = max(r.Span(i), math.SmallestNonzeroFloat64) // Legalise divides by it
	}
	for i := range x {
		for _, value := range r.nearbyValues(x, i, sizes) {
			wanted := vector.With(x, i, value)
			legal := slices.Clone(wanted)
			if !r.Legalise(legal, scale) || slices.Equal(legal, x) {
				continue
			}
			isRepeat := slices.ContainsFunc(neighbours, func(n Neighbour) bool { return slices.Equal(n.X, legal) })
			if !isRepeat {
				neighbours = append(neighbours, Neighbour{X: legal, Coordinate: i, IsBent: !r.Allows(wanted)})
			}
		}
	}
	return neighbours
}

// MostNeighbours returns an upper bound on how many neighbours any decision has, given the number of sizes. The budget
// for simulating the neighbours is set aside by it, before the decision is known.
func (r *Region) MostNeighbours(sizes int) (most int) {
	for i := range r.Start {
		if !r.IsFree(i) {
			continue
		}
		width := r.Upper[i] - r.Lower[i]
		switch {
		case r.IsChoice(i):
			// A choice is held as its index, so the width counts the other choices.
			most += int(width)
		case r.StepOf(i) > 0:
			otherValues := math.Round(width / r.StepOf(i))
			most += int(min(otherValues, float64(2*sizes)))
		default:
			most += 2 * sizes
		}
	}
	return most
}

// nearbyValues returns the values that the neighbours of x try for coordinate i. They are within its bounds.
func (r *Region) nearbyValues(x []float64, i int, sizes []float64) (values []float64) {
	if r.IsChoice(i) {
		for choice := r.Lower[i]; choice <= r.Upper[i]; choice++ {
			values = append(values, choice)
		}
		return values
	}
	// A fraction of a value near 0 would be no move at all, so a tenth of the span stands in for such a value.
	// On a logarithmic scale small values are meant, and need no such floor.
	magnitude := min(max(math.Abs(x[i]), r.Span(i)/10), r.Span(i))
	if r.IsLog(i) {
		magnitude = min(x[i], r.Span(i))
	}
	distance, step := 0.0, r.StepOf(i)
	for _, size := range sizes {
		if step > 0 {
			// Round down to whole steps, but go at least one step further than the last size did.
			distance = max(math.Floor(size*magnitude/step)*step, distance+step)
		} else {
			distance = size * magnitude
		}
		values = append(values, max(x[i]-distance, r.Lower[i]), min(x[i]+distance, r.Upper[i]))
	}
	return values
}
