package surrogate

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// The space may have whole numbers, choices and linear constraints, so the metamodel is not optimized by its gradient.
// This file searches it by random mutations of good points instead. Nothing here is simulated. The metamodel is the
// Gaussian processes of the cost and the limits, and the elite are the few points that it rates best. A vector u is a
// point's position in the window, which is scaled to the unit cube.

// candidateCount returns how many points a round considers.
func (m *metamodel) candidateCount() int {
	const (
		perCoordinate = 50
		most          = 250 // whose joint posterior takes about as long as a fit
	)
	return min(perCoordinate*(1+m.space.Dimension()), most)
}

// evolve returns the elite, the best first, after some generations of mutation and selection.
// The first generation is the incumbent, and those of the other points that lie in the window. The search calls it at
// the start of each round, and once more to reach its conclusion.
func (m *metamodel) evolve(
	incumbent []float64, others [][]float64, generations int, stream *random.Stream,
) [][]float64 {
	elite := m.selectElite(append([][]float64{incumbent}, m.inside(others)...))
	for range generations {
		elite = m.selectElite(append(elite, m.mutants(elite, m.candidateCount()/2, stream)...))
	}
	return elite
}

// selectElite returns the best few of some points, the best first. The best are those with the lowest posterior mean
// cost among those that safely keep the limits.
func (m *metamodel) selectElite(points [][]float64) (elite [][]float64) {
	const eliteSize = 8
	points = space.Distinct(points)
	ratings, order := make([]feasibility.Rating, len(points)), make([]int, len(points))
	for k, point := range points {
		u := m.toCube(point)
		order[k] = k
		// A rating compares the violations first, and then the costs. The violation is by the limits' upper bounds.
		ratings[k] = feasibility.Rating{Violation: m.violation(u), Cost: m.processes[sample.Cost].Mean(u)}
		// A point goes last if its nearest observations had no cost, or if it has once had an infinite excess.
		if m.mayHaveNoCost(u) || m.problem.IsRuledOut(point) {
			ratings[k].Violation = math.Inf(1)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return ratings[a].Compare(ratings[b]) })
	for _, k := range order[:min(eliteSize, len(order))] {
		elite = append(elite, points[k])
	}
	return elite
}

// mutants returns so many random points at all distances from some parents. Each is legal, or else nil.
func (m *metamodel) mutants(parents [][]float64, count int, stream *random.Stream) (points [][]float64) {
	const (
		// The standard deviation of a mutant's step is log-uniform between these fractions of the window's width.
		shortest, longest = 0.002, 0.3
		// A step in very many coordinates at once is seldom good, so on average at most this many take one.
		mostChanged = 10
		// With more coordinates than that, this is the chance that they also all move together, along the diagonal.
		diagonalChance = 0.2
		// This is the chance that a choice is drawn anew.
		redrawChance = 0.2
	)
	numeric := len(m.space.Numeric)
	randomParent := func() []float64 { return m.toCube(parents[int(stream.Uniform()*float64(len(parents)))]) }
	for range count {
		u := randomParent()
		// As in differential evolution, a move along the difference of two parents follows the valley that they lie in.
		difference := vector.Sub(randomParent(), randomParent())
		stepSD := shortest * math.Pow(longest/shortest, stream.Uniform())
		alongDifference := stream.Normal() / 2
		alongDiagonal := 0.0
		if numeric > mostChanged && stream.Uniform() < diagonalChance {
			alongDiagonal = longest * stream.Normal()
		}
		for k := range numeric {
			u[k] += alongDifference*difference[k] + alongDiagonal
			if stream.Uniform()*float64(numeric) < mostChanged {
				u[k] += stepSD * stream.Normal()
			}
		}
		for k := numeric; k < len(u); k++ { // the choices come last in the cube
			if stream.Uniform() < redrawChance {
				u[k] = stream.Uniform()
			}
		}
		// fromCube gives the legal point at that position, or nil.
		points = append(points, m.fromCube(u))
	}
	return points
}

// candidates returns the points that may be simulated next. The first is the incumbent, which leads the elite.
// Three quarters of the rest are mutants of the elite and of the last round's winners, and a quarter explore the
// window.
func (m *metamodel) candidates(elite, winners [][]float64, stream *random.Stream) [][]float64 {
	incumbent, explorers := elite[0], m.candidateCount()/4
	points := m.mutants(slices.Concat(elite, winners), m.candidateCount()-explorers, stream)

	centre := m.toCube(incumbent)
	for k, u := range space.LatinHypercube(explorers, len(centre), stream) {
		// Every other explorer differs from the incumbent in one coordinate only, each coordinate in turn.
		// That finds a coordinate that has been left on a plateau.
		if k%2 == 1 {
			changed := k / 2 % len(centre)
			u = vector.With(centre, changed, u[changed])
		}
		points = append(points, m.fromCube(u))
	}
	// Drop the points that could not be made legal, and those near which the simulator has given no cost.
	points = slices.DeleteFunc(points, func(point []float64) bool {
		return point == nil || m.mayHaveNoCost(m.toCube(point))
	})
	return space.Distinct(append([][]float64{incumbent}, points...))
}
