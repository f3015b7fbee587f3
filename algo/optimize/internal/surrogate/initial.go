package surrogate

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/random"
)

// This file chooses the first batch of a surrogate search, before there is anything to model. The points are placed in
// the window as positions in the unit cube, and then converted to legal points.

// InitialDesign returns up to count distinct legal points: the start, and a Latin hypercube of the window.
// Some points of the hypercube are changed to try what is often true of real problems.
func (s *Search) InitialDesign(sp *space.Space, start []float64, count int, stream *random.Stream) [][]float64 {
	w := s.window(sp)
	startInCube := w.toCube(start)

	// With many coordinates, a random point is poor in some of them, while one that treats them all alike may be good
	// in all. So the first points lie along the cube's diagonal. The sparser the design, the more of them do.
	onDiagonal := 0
	// Numeric has the indices of the coordinates that are numbers, and not choices. Below, i is such an index, and j is
	// that coordinate's place in the cube.
	if d := len(sp.Numeric); d > 2 {
		onDiagonal = min(count/2, max(1, d*d/count))
	}
	// A start that is not simply the middle of the bounds was chosen by the user, and may be right in some coordinates.
	// The middle of a whole coordinate may have been rounded by a half.
	isOffCentre := func(i int) bool { return math.Abs(2*start[i]-sp.Lower[i]-sp.Upper[i]) > 1 }
	startIsHint := len(sp.Numeric) > 1 && slices.ContainsFunc(sp.Numeric, isOffCentre)

	points := [][]float64{start}
	for k, u := range space.LatinHypercube(count-1, len(startInCube), stream) {
		usesStart := k%2 == 1 // every other point
		for j, i := range sp.Numeric {
			// Successive points that use the start take the even and the odd coordinates from it in turn.
			isTurnToCopy := (k/2+j)%2 == 0
			gapToSide := min(startInCube[j], 1-startInCube[j])
			switch {
			case k < onDiagonal:
				// The points are evenly spaced, and the last stops half a step short of the far corner.
				u[j] = (float64(k) + 1) / (float64(onDiagonal) + 0.5)
			case usesStart && startIsHint && isTurnToCopy:
				u[j] = startInCube[j]
			// rimWidth is the fraction of the window within which a point counts as near a side.
			case usesStart && gapToSide > 0 && gapToSide < rimWidth && !sp.IsWhole(i):
				// A start very near a bound hints at a scale that the bounds hide. So go inwards from the start, by a
				// distance that is log-uniform between that gap and the whole window.
				u[j] = startInCube[j] + math.Copysign(math.Pow(gapToSide, u[j]), 0.5-startInCube[j])
			}
		}
		points = append(points, w.fromCube(u))
	}
	// fromCube gives nil where it finds no legal point, and Distinct drops those.
	return space.Distinct(points)
}
