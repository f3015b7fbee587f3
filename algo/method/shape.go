package method

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file tests two things that the confidence interval of four-point (see fourpoint.go) takes for
// granted: that the cost is a parabola as far as the probes reach, and that it curves in every
// direction. A failed test only gives a warning.
//
// Both tests use each iteration's bend, which is a second difference of its four probes.
// On a parabola with Hessian A, the bend at width c and in direction u is c²·uᵀAu.

// A shapeFit has the running sums for both tests.
//
// Checkpoints hold these types as they are, so their fields keep their names.
type shapeFit struct {
	// Wide has the bends of the first iterations, whose probes are far apart, and Narrow those of the later ones.
	// On a parabola both show the same curvature.
	Wide, Narrow bendSums
	// Products and Targets are XᵀX, row after row, and Xᵀy of a regression of the bend on the Hessian's entries.
	Products, Targets []float64
}

// bendSums are the sums for a regression through the origin of the bend on c²: Σc²·bend, Σc⁴ and Σc⁴·log c.
type bendSums struct{ Cross, Fourth, LogWidth float64 }

func (s *bendSums) add(bend, c float64) {
	s.Cross += c * c * bend
	s.Fourth += c * c * c * c
	s.LogWidth += c * c * c * c * math.Log(c)
}

// curvature returns the slope of the regression, which is the mean second derivative.
func (s *bendSums) curvature() float64 { return s.Cross / s.Fourth }

// logWidth returns the mean of log c, with each iteration weighted as it is in the regression.
func (s *bendSums) logWidth() float64 { return s.LogWidth / s.Fourth }

// mostFitted is the most coordinates for which the Hessian is fitted. Its entries grow as the square of that number.
const mostFitted = 8

// hessianTerms appends to dst the coefficient of each entry of a symmetric A in uᵀAu.
// The entries are those of the lower triangle, row after row.
func hessianTerms(dst, u []float64) []float64 {
	for i := range u {
		for j := range i {
			dst = append(dst, 2*u[i]*u[j])
		}
		dst = append(dst, u[i]*u[i])
	}
	return dst
}

// freeDirection appends to dst the iteration's direction, without the coordinates that the bounds fix. A prober is one
// run of the method, and such a coordinate has an axis of length 0 in its settings.
func (m *prober) freeDirection(dst []float64) []float64 {
	for i, axis := range m.settings.axes {
		if axis > 0 {
			dst = append(dst, m.direction[i])
		}
	}
	return dst
}

// fitShape takes in an iteration with four probes, once the prober has its reply. In the prober, done counts the
// iterations so far, and width is this iteration's c.
func (m *prober) fitShape(bend float64) {
	z, s := m.settings, &m.shape
	if m.done <= z.iterations/wideDivisor {
		s.Wide.add(bend, m.width)
	} else if m.done > z.iterations/narrowDivisor {
		s.Narrow.add(bend, m.width)
	}
	// With one coordinate, no direction can be weaker than another.
	if z.dimension < 2 || z.dimension > mostFitted {
		return
	}
	// Arrays of a fixed size save an allocation in each iteration.
	var free [mostFitted]float64
	var memory [mostFitted * (mostFitted + 1) / 2]float64
	terms := hessianTerms(memory[:0], m.freeDirection(free[:0]))
	if s.Targets == nil {
		s.Targets = make([]float64, len(terms))
		s.Products = make([]float64, len(terms)*len(terms))
	}
	c2 := m.width * m.width
	for i, a := range terms {
		s.Targets[i] += c2 * a * bend
		for j, b := range terms {
			s.Products[i*len(terms)+j] += c2 * c2 * a * b
		}
	}
}

// The wide probes are the first fiftieth of the iterations, and the narrow ones all but the first seventh.
const (
	wideDivisor   = 50
	narrowDivisor = 7
)

// leastSearch is the number of searching iterations, for each coordinate, below which the checks have too little power.
const leastSearch = 100

// shapeWarning says why the cost's shape or the budget may make the interval miss, or returns "". It becomes one of the
// run's warnings.
func (m *prober) shapeWarning() string {
	z := m.settings
	switch {
	case float64(z.search) < leastSearch*z.dimension:
		return "the budget is too small for the search to settle, or to tell whether it has; raise budget, " +
			"or lower samples"
	// The baselines take four probes only in their pilot, and their values do not use the far ones to cancel a
	// parabola.
	case z.name != fourPoint:
		return ""
	case m.hasWeakDirection():
		return "the cost curves far less in some direction than in others, and the search is slow along it; " +
			"narrow the bounds of the steep coordinates, or raise step_size"
	case m.isNotParabolic():
		return "the cost is not a parabola as far as the probes reach, as at a kink, which biases the value; " +
			"narrow the bounds, or use search-then-evaluate"
	}
	return ""
}

// isNotParabolic reports whether the curvature changes with the probes' width, by enough to bias the estimate of the
// optimal value by a standard error.
//
// Suppose that the cost rises from its optimum as |x|^p, where a parabola has p = 2 and a kink has p = 1.
// The measured curvature then goes as c^(p−2), so the wide and the narrow probes together give p. The value is off by
//
//	bend·(k² − k^p) / (2(k^p − 1)).
func (m *prober) isNotParabolic() bool {
	wide, narrow := &m.shape.Wide, &m.shape.Narrow
	narrowing := wide.logWidth() - narrow.logWidth()
	// Without a curvature, or unless the probes have narrowed by about a tenth, p cannot be estimated.
	if !(narrow.curvature() > 0 && narrowing > 0.1) {
		return false
	}
	se := math.Sqrt(m.bendVariance() * (1/wide.Fourth + 1/narrow.Fourth))
	offset := math.Log(max(wide.curvature(), 0)/narrow.curvature()) / narrowing // This is p − 2.
	// The change must be both statistically clear and large. More is asked of a p above 2, because smooth curves are
	// not exact parabolas either, and most steepen away from the optimum.
	z := (wide.curvature() - narrow.curvature()) / se
	sharper := z < -2 && offset < -0.4
	flatter := z > 3 && offset > 1.2
	if !sharper && !flatter {
		return false
	}
	// The far probes are k times as far from the centre as the near ones.
	k := m.settings.k
	// The estimate of p is held at ½ or more, which keeps the division below away from 0.
	kp := math.Pow(k, max(2+offset, 0.5))
	bend := narrow.curvature() * math.Exp(2*narrow.logWidth())
	return math.Abs(bend*(k*k-kp)/(2*(kp-1))) > m.sums.values.SE()
}

// hasWeakDirection reports whether the least eigenvalue of the fitted Hessian is surely under a third of the mean
// eigenvalue. Step sizes of order 1/t that suit the mean curvature then no longer converge at the usual rate.
func (m *prober) hasWeakDirection() bool {
	n, d := len(m.shape.Targets), int(m.settings.dimension)
	if n == 0 {
		return false
	}
	// Solve the normal equations for the Hessian's entries.
	var factor mat.Cholesky
	var entries mat.VecDense
	if !factor.Factorize(mat.NewSymDense(n, m.shape.Products)) {
		return false
	}
	if factor.SolveVecTo(&entries, mat.NewVecDense(n, m.shape.Targets)) != nil {
		return false
	}
	hessian := mat.NewSymDense(d, nil)
	for i := range d {
		for j := range i + 1 {
			hessian.SetSym(i, j, entries.AtVec(i*(i+1)/2+j))
		}
	}
	values, vectors, ok := vector.Eigen(hessian)
	if !ok {
		return false
	}
	// The least eigenvalue is the curvature along the first eigenvector. That is a linear combination of the fitted
	// entries, so its variance is that of a regression's prediction: σ²·termsᵀ(XᵀX)⁻¹terms.
	terms := mat.NewVecDense(n, hessianTerms(nil, mat.Col(nil, 0, vectors)))
	var solved mat.VecDense
	_ = factor.SolveVecTo(&solved, terms) // The same factor has just solved a system without error.
	se := math.Sqrt(m.bendVariance() * mat.Dot(terms, &solved))

	least, mean := values[0], mat.Trace(hessian)/float64(d)
	// Noise alone puts the least eigenvalue about √d standard errors below the rest.
	return least < mean/3 && mean-least > (2+math.Sqrt(float64(d)))*se
}
