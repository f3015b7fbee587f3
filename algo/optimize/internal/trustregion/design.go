package trustregion

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file chooses the points that a round simulates, so that a quadratic can be fitted to their results. A probe is a
// point about one radius from the current one.

// The positions of two points in a round. The probes follow them.
const (
	currentPoint  = 0
	previousPoint = 1 // only if the last step is to be checked
)

// UseCrossTerms says whether the model of the next rounds has every cross term. In d dimensions those take d(d−1)/2
// more points in each round. Without them the search learns its cross terms only now and then; see rotation.go.
func (s *Search) UseCrossTerms(use bool) { s.hasCrossTerms = use }

// A Probing says what decides how many points a round needs.
type Probing struct {
	// HasGradients tells that the simulator will return the gradient of the cost at each point.
	HasGradients bool
	// HasFewScenarios tells that the search is limited by the number of scenarios that it can pay for. All the points
	// of a round share theirs, so a further probe does little against their noise, and leaves fewer of them.
	HasFewScenarios bool
}

// cornerCount returns how many random directions a round with gradients probes in d dimensions.
func (p Probing) cornerCount(d int) int {
	// A gradient tells of every coordinate at once, so a few directions will do.
	const most = 3
	if !p.HasFewScenarios {
		return most
	}
	// Each direction shows one column of the Hessian, so about this many rounds show all of it.
	const rounds = 6
	return min(1+(d-1)/rounds, most)
}

// DesignSize returns how many points the last call of [Search.Design] returned. When several searches share a batch,
// the caller divides the results among them by it.
func (s *Search) DesignSize() int { return s.designSize }

// Design returns the points of the next round, which are all to be simulated on the same scenarios.
// It also sets the directions along which that round's model may curve.
//
// The basic design is a star: the current point, and a probe to either side along each axis.
func (s *Search) Design(stream *random.Stream, probing Probing) [][]float64 {
	d := s.dimension()
	// A gradient tells only of the cost. So it does not suffice if there are limits, each of which has a multiplier.
	gradientsSuffice := probing.HasGradients && len(s.multipliers) == 0

	var twoSided, oneSided [][]float64 // the local directions to probe
	if corners := probing.cornerCount(d); gradientsSuffice && d > corners {
		twoSided = randomCorners(corners, d, stream)
	} else {
		twoSided = vector.Identity(d)
	}
	s.directions = vector.Identity(d)
	if s.hasCrossTerms {
		diagonals := randomDiagonals(d, stream)
		s.directions = append(s.directions, diagonals...)
		if !gradientsSuffice {
			oneSided = diagonals // the star shows the slopes, so one more point settles each cross term
		}
	} else if !probing.HasFewScenarios || s.slopeIsClear { // A path that noise has drawn is not worth scarce scenarios.
		for _, direction := range s.pathDirections() {
			s.directions = append(s.directions, direction)
			// A unit vector that is spread over many axes moves little along each, so its probe is made longer.
			twoSided = append(twoSided, vector.Scaled(1/math.Sqrt(vector.MaxAbs(direction)), direction))
		}
	}

	// Lengths are in radii. Those of the two-sided probes vary at random around 1, so that a cost that is not quite
	// quadratic does not bias every round in the same way.
	const shortest, spread, oneSidedLength = 0.75, 0.4, 1.2
	points := [][]float64{currentPoint: s.point, previousPoint: s.previous}
	for _, direction := range twoSided {
		length := shortest + spread*stream.Uniform()
		points = append(points, s.probe(direction, length), s.probe(direction, -length))
	}
	for _, direction := range oneSided {
		points = append(points, s.probe(direction, oneSidedLength))
	}
	// This also drops the nil points: the previous one if no step is to be checked, and any probe for which no legal
	// point was found.
	points = space.Distinct(points)
	s.designSize = len(points)
	return points
}

func randomSign(stream *random.Stream) float64 { return math.Copysign(1, stream.Uniform()-0.5) }

// randomCorners returns so many vectors whose d elements are each ±1/2 at random.
func randomCorners(count, d int, stream *random.Stream) [][]float64 {
	corners := vector.Zeros(count, d)
	for _, corner := range corners {
		for i := range corner {
			corner[i] = randomSign(stream) / 2
		}
	}
	return corners
}

// randomDiagonals returns, for each pair of d axes, a unit vector along one of their four diagonals, taken at random.
func randomDiagonals(d int, stream *random.Stream) (diagonals [][]float64) {
	for i := range d {
		for j := range i {
			diagonal := vector.Axis(d, i, 1)
			diagonal[j] = randomSign(stream)
			floats.Scale(randomSign(stream)/math.Sqrt2, diagonal)
			diagonals = append(diagonals, diagonal)
		}
	}
	return diagonals
}

// pathDirections returns unit vectors, in local coordinates, from some earlier centres to the current one.
//
// A search that zigzags down a valley moves, over several rounds, along the valley's floor. If the model can curve in
// that direction, it can take a long step along the floor without having any cross terms.
func (s *Search) pathDirections() (directions [][]float64) {
	for _, roundsBack := range []int{1, 2, 4, 8, 16} {
		// The path has the centres of the latest rounds, the newest last.
		if roundsBack >= len(s.path) {
			break
		}
		earlier := s.path[len(s.path)-1-roundsBack]
		if move := s.frame.local(vector.Sub(s.centre, earlier)); vector.MaxAbs(move) > 0 {
			directions = append(directions, vector.Scaled(1/vector.Norm(move), move))
		}
	}
	return directions
}

// probe returns the legal point at some length along a local direction from the current point, or nil.
//
// If a bound or a constraint blocks that direction, it goes half as far the opposite way. With the probe that goes the
// whole length that way, there are then still three points on the line, which show its curvature.
func (s *Search) probe(direction []float64, length float64) []float64 {
	const leastProgress = 0.25 // the fraction of its length that a probe must cover not to count as blocked
	// A probe moves only the coordinates that are numbers, and keeps the choices. The frame converts between local
	// coordinates and those numbers.
	from, move := s.space.NumericPart(s.point), s.frame.numeric(direction)
	at := func(length float64) []float64 {
		return s.Legal(s.space.WithNumericPart(s.point, vector.AddScaled(from, length, move)))
	}
	point := at(length)
	if point == nil {
		return at(-length / 2)
	}
	covered := vector.Norm(s.frame.local(vector.Sub(s.space.NumericPart(point), from)))
	if covered < leastProgress*math.Abs(length)*vector.Norm(direction) {
		return at(-length / 2)
	}
	return point
}
