package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
)

// Axes are the directions in which a [pace] has its rates. At first they are the variables themselves. But in a narrow
// valley that no single variable follows, as with assets that rise and fall together, every variable's rate is held
// down by the valley's steep walls. So the axes are sheared, a little in each step, until one of them lies along it.
//
// The pace and the path see only points and slopes along the axes. Checkpoints hold the axes as they are, so their
// fields keep their names. The zero value is the variables themselves.
type axes struct {
	// ToDecision is the matrix that turns a point along the axes into a decision, and FromDecision is its inverse.
	ToDecision, FromDecision [][]float64
}

// mostShearedAxes is the most variables whose axes are sheared. A few dozen slopes say too little of more.
const mostShearedAxes = 50

// decisionAt returns the allowed decision at a point along the axes.
func (a *axes) decisionAt(r *region.Region, point []float64) []float64 {
	x := slices.Clone(point)
	if a.ToDecision != nil {
		x = vector.MulVec(a.ToDecision, point)
	}
	r.Project(x) // This only removes rounding error.
	return x
}

// pointOf returns a decision as a point along the axes.
func (a *axes) pointOf(x []float64) []float64 {
	if a.ToDecision == nil {
		return slices.Clone(x)
	}
	return vector.MulVec(a.FromDecision, x)
}

// slopeAlong returns the gradient and the errors of a slope along the axes.
func (a *axes) slopeAlong(s *slope) *slope {
	if a.ToDecision == nil {
		return s
	}
	along := &slope{gradient: vector.Combine(a.ToDecision, s.gradient)}
	for _, e := range s.errors {
		along.errors = append(along.errors, vector.Combine(a.ToDecision, e))
	}
	return along
}

// regionAlong returns the region of the points whose decisions are allowed. A bound on a variable that several axes
// move becomes a linear constraint.
func (a *axes) regionAlong(r *region.Region, point []float64) *region.Region {
	if a.ToDecision == nil {
		return r
	}
	along := &region.Region{
		Start: point, Lower: slices.Clone(r.Lower), Upper: slices.Clone(r.Upper), SumAtMost: math.Inf(1),
	}
	for _, c := range r.Constraints() {
		c.Weights = vector.Combine(a.ToDecision, c.Weights)
		along.Linear = append(along.Linear, c)
	}
	for i, row := range a.ToDecision {
		if slices.Equal(row, vector.Axis(len(row), i, 1)) {
			continue
		}
		along.Lower[i], along.Upper[i] = math.Inf(-1), math.Inf(1)
		if !math.IsInf(r.Lower[i], 0) {
			along.Linear = append(along.Linear, region.Linear{Weights: vector.Scaled(-1, row), Limit: -r.Lower[i]})
		}
		if !math.IsInf(r.Upper[i], 0) {
			along.Linear = append(along.Linear, region.Linear{Weights: row, Limit: r.Upper[i]})
		}
	}
	return along
}

// A shear is a change of axes. The matrix toOld turns a point along the new axes into one along the old, and toNew is
// its inverse.
type shear struct {
	toOld, toNew [][]float64
	lengths      []float64 // What [axes.apply] has divided each new axis by.
}

func (s *shear) point(old []float64) []float64 { return vector.MulVec(s.toNew, old) }

func (s *shear) slopes(old []float64) []float64 { return vector.Combine(s.toOld, old) }

// noises returns the variances of the slopes along the new axes. A shear is slight, so only their lengths count.
func (s *shear) noises(old []float64) []float64 {
	noises := slices.Clone(old)
	for i, length := range s.lengths {
		noises[i] /= length * length
	}
	return noises
}

// newShear returns the shear that the slopes now and their running mean before call for, or nil if they call for none.
// The noises are the variances of the slopes.
//
// This is the pace's own rule, for pairs of axes: if the slope along one foretells the next slope along another, then
// a move along the one should bring a move along the other with it.
func newShear(now, before, rates, noises []float64) *shear {
	d := len(now)
	size, noise := 0.0, vector.Dot(rates, noises)
	for i, rate := range rates {
		size += rate * (now[i]*now[i] + before[i]*before[i])
	}
	if d < 2 || d > mostShearedAxes || size <= noise {
		return nil
	}
	// In units of the rates' square roots, the shear is the identity plus a symmetric matrix whose eigenvalues are at
	// most this far from 0. So it always has an inverse, and it changes a valley's rate about as fast as the pace would.
	const strength = 0.35
	scaled := mat.NewDense(d, d, nil)
	for i := range d {
		for j := range d {
			product := math.Sqrt(rates[i]*rates[j]) * (now[i]*before[j] + before[i]*now[j])
			scaled.Set(i, j, strength*product/(size+noise))
		}
		scaled.Set(i, i, 1)
	}
	var inverse mat.Dense
	if inverse.Inverse(scaled) != nil { // The slopes are not finite.
		return nil
	}
	s := &shear{toOld: vector.Zeros(d, d), toNew: vector.Zeros(d, d)}
	for i := range d {
		for j := range d {
			units := 1.0
			if rates[i] > 0 && rates[j] > 0 { // A fixed variable has no rate, and no part in the shear.
				units = math.Sqrt(rates[i] / rates[j])
			}
			s.toOld[i][j], s.toNew[i][j] = units*scaled.At(i, j), units*inverse.At(i, j)
		}
	}
	return s
}

// apply shears the axes. It first rescales the shear so that each axis stays as long, in spans, as its own variable.
// Otherwise the axes would grow without end over many stages of data.
func (a *axes) apply(s *shear, spans []float64) {
	if a.ToDecision == nil {
		a.ToDecision, a.FromDecision = vector.Identity(len(spans)), vector.Identity(len(spans))
	}
	s.lengths = make([]float64, len(spans))
	for i, row := range product(a.ToDecision, s.toOld) {
		for j, entry := range row {
			if i == j {
				s.lengths[j] = math.Hypot(s.lengths[j], entry)
			} else if spans[i] > 0 {
				s.lengths[j] = math.Hypot(s.lengths[j], entry*spans[j]/spans[i])
			}
		}
	}
	for i, length := range s.lengths {
		floats.Div(s.toOld[i], s.lengths)
		floats.Scale(length, s.toNew[i])
	}
	a.ToDecision, a.FromDecision = product(a.ToDecision, s.toOld), product(s.toNew, a.FromDecision)
}

// product returns the product of two matrices.
func product(left, right [][]float64) (rows [][]float64) {
	for _, row := range left {
		rows = append(rows, vector.Combine(right, row))
	}
	return rows
}
