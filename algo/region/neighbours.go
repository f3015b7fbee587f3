package region

import (
	"math"
	"slices"
)

// A Neighbour is a decision that differs from another in one coordinate.
type Neighbour struct {
	X          []float64
	Coordinate int
	// IsBent tells that a linear constraint has moved it, so that it may differ in other coordinates too.
	IsBent bool
}

// Neighbours returns every other choice, and for each number a step to both sides of each of some sizes.
// A size is a fraction of the number itself, or near 0 of a tenth of its span.
// A whole number's steps are at least 1, 2 and so on.
func (r *Region) Neighbours(x, sizes []float64) (neighbours []Neighbour) {
	spans := make([]float64, len(x))
	for i := range x {
		spans[i] = max(r.Span(i), math.SmallestNonzeroFloat64)
	}
	for i := range x {
		for _, value := range r.nearbyValues(x, i, sizes) {
			wanted := slices.Clone(x)
			wanted[i] = value
			legal := slices.Clone(wanted)
			if !r.Legalise(legal, spans) {
				legal = x
			}
			isKnown := slices.ContainsFunc(neighbours, func(n Neighbour) bool { return slices.Equal(n.X, legal) })
			if !isKnown && !slices.Equal(legal, x) {
				neighbours = append(neighbours, Neighbour{X: legal, Coordinate: i, IsBent: !r.Allows(wanted)})
			}
		}
	}
	return neighbours
}

// MostNeighbours bounds how many a decision has with so many sizes of step.
func (r *Region) MostNeighbours(sizes int) (most int) {
	for i := range r.Start {
		others := r.Upper[i] - r.Lower[i]
		switch {
		case !r.IsFree(i):
		case r.IsChoice(i):
			most += int(others)
		case r.StepOf(i) > 0:
			most += int(min(math.Round(others/r.StepOf(i)), float64(2*sizes)))
		default:
			most += 2 * sizes
		}
	}
	return most
}

func (r *Region) nearbyValues(x []float64, i int, sizes []float64) (values []float64) {
	if r.IsChoice(i) {
		for choice := r.Lower[i]; choice <= r.Upper[i]; choice++ {
			values = append(values, choice)
		}
		return values
	}
	scale := min(max(math.Abs(x[i]), r.Span(i)/10), r.Span(i))
	if r.IsLog(i) {
		scale = min(x[i], r.Span(i))
	}
	step, unit := 0.0, r.StepOf(i)
	for _, size := range sizes {
		if unit > 0 {
			step = max(math.Floor(size*scale/unit)*unit, step+unit)
		} else {
			step = size * scale
		}
		values = append(values, max(x[i]-step, r.Lower[i]), min(x[i]+step, r.Upper[i]))
	}
	return values
}
