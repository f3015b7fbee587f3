package polytope

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// The conditions of Karush, Kuhn and Tucker prove that a point is the nearest.
func TestNearestMeetsTheOptimalityConditions(t *testing.T) {
	var s random.Stream
	for trial := range 500 {
		s.Open(random.NewKey(1).Child(trial))
		d := 1 + trial%7
		inside := make([]float64, d)
		s.Normals(inside)
		var constraints []Constraint
		for i := range 1 + trial%13 {
			normal, opposite := make([]float64, d), make([]float64, d)
			s.Normals(normal)
			if i%5 > 0 {
				constraints = append(
					constraints,
					Constraint{Normal: normal, Room: vector.Dot(normal, inside) + s.Exponential()/4},
				)
				continue
			}
			for j, v := range normal {
				opposite[j] = -v
			}
			constraints = append(
				constraints,
				Constraint{Normal: normal, Room: vector.Dot(normal, inside)},
				Constraint{Normal: opposite, Room: vector.Dot(opposite, inside)},
			)
		}
		u, multipliers, ok := Nearest(d, constraints)
		gradient := append([]float64{}, u...)
		for i, c := range constraints {
			excess := vector.Dot(c.Normal, u) - c.Room
			if !ok || excess > 1e-9 || multipliers[i] < -1e-9 || math.Abs(excess*multipliers[i]) > 1e-7 {
				t.Fatalf(
					"trial %d, constraint %d: ok %v, excess %g, multiplier %g",
					trial,
					i,
					ok,
					excess,
					multipliers[i],
				)
			}
			for j, v := range c.Normal {
				gradient[j] += multipliers[i] * v
			}
		}
		if vector.Dot(gradient, gradient) > 1e-14 {
			t.Fatalf("trial %d: the Lagrangian's gradient is %g", trial, gradient)
		}
	}
}

func TestNearestFindsThatThereIsNoPoint(t *testing.T) {
	for _, constraints := range [][]Constraint{
		{{Normal: []float64{1, 1}, Room: 1}, {Normal: []float64{-1, 0}, Room: -1}, {Normal: []float64{0, -1}, Room: -1}},
		{{Normal: []float64{0, 0}, Room: -1}},
	} {
		if u, _, ok := Nearest(2, constraints); ok {
			t.Errorf("%v has the point %g", constraints, u)
		}
	}
}
