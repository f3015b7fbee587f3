package optimize

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Under an equation, such as shares that sum to 1, no legal point shows what lies across it. A model's slope and
// curvature that way are arbitrary, and would bend its steps and its region. So a search reads it only along the equations.

// normals are orthonormal directions of a frame, which span those across the equations.
type normals [][]float64

func (s *space) normalsIn(f *frame) (across normals) {
	for _, c := range s.constraints {
		if !c.Equal {
			continue
		}
		normal := times(f.Axes, s.numbersOf(c.Weights))
		// An equation may follow from the others, or have only fixed numbers.
		if own := across.remove(normal); norm(own) > rounding*norm(normal) {
			floats.Scale(1/norm(own), own)
			across = append(across, own)
		}
	}
	return across
}

// remove returns the part of a direction that keeps the equations.
func (n normals) remove(direction []float64) []float64 {
	direction = slices.Clone(direction)
	for _, normal := range n {
		floats.AddScaled(direction, -dot(direction, normal), normal)
	}
	return direction
}

// principalAxes returns those of a sum of curvatures along some ways, with their own curvatures. They all keep the equations.
func (n normals) principalAxes(ways [][]float64, curvatures []float64) (values []float64, directions [][]float64) {
	var along [][]float64
	for _, way := range ways {
		along = append(along, n.remove(way))
	}
	// The normals get a curvature above all others, which sets them apart as the last axes.
	steepest := cmp.Or(2*floats.Norm(curvatures, 1), 1)
	values, directions = eigen(append(along, n...), slices.Concat(curvatures, slices.Repeat([]float64{steepest}, len(n))))
	free := len(values) - len(n)
	return values[:free], directions[:free]
}
