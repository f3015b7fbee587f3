package region

import (
	"math"
	"slices"
	"strconv"
)

// A Chart is a change of coordinates that makes a region simpler to search. The optimize method searches in a chart's
// coordinates. A decision is in the user's coordinates, and a point is in the chart's. Each coordinate is treated in
// one of three ways:
//
//   - One that has a step is counted in steps, so that it becomes a whole number.
//   - One on a logarithmic scale is replaced by its logarithm, unless it is whole or occurs in a linear constraint.
//     There the logarithm would make the values uneven or the constraint curved. Such a coordinate stays as it is, and
//     keeps its mark in the Log field of the chart's region.
//   - Any other stays as it is.
type Chart struct {
	// Region is the same set of decisions in the chart's coordinates. It has no steps.
	Region *Region

	original *Region
	// A coordinate that has a step is origins[i] + steps[i]·count. The step of any other coordinate is 0.
	origins, steps []float64
	// isLogarithm tells which coordinates have been replaced by their logarithms.
	isLogarithm []bool
}

// Chart returns the region's chart.
func (r *Region) Chart() *Chart {
	c := r.stepChart()
	charted, constraints := c.Region, r.Constraints()
	for i := range r.Log {
		isConstrained := slices.ContainsFunc(constraints, func(l Linear) bool { return l.Weights[i] != 0 })
		if !r.Log[i] || charted.IsWhole(i) || isConstrained {
			continue
		}
		c.isLogarithm[i] = true
		charted.Log[i] = false
		charted.Start[i] = math.Log(r.Start[i])
		charted.Lower[i] = math.Log(r.Lower[i])
		charted.Upper[i] = math.Log(r.Upper[i])
	}
	return c
}

// stepChart returns a chart that counts steps, but takes no logarithms. [Region.Legalise] needs only that much.
func (r *Region) stepChart() *Chart {
	d := len(r.Start)
	charted := *r
	charted.Step = nil
	charted.Log = slices.Clone(r.Log)
	charted.Start, charted.Lower, charted.Upper = slices.Clone(r.Start), slices.Clone(r.Lower), slices.Clone(r.Upper)
	c := &Chart{
		Region: &charted, original: r,
		origins: make([]float64, d), steps: make([]float64, d), isLogarithm: make([]bool, d),
	}
	if r.Step == nil {
		return c
	}

	charted.Whole = make([]bool, d)
	copy(charted.Whole, r.Whole)
	for i, step := range r.Step {
		if step == 0 {
			continue
		}
		// The count does not start from 0, but from about the lower bound over the step. It then keeps the variable's
		// sign and relative size, from which a search guesses how far to move.
		charted.Lower[i] = math.Ceil(r.Lower[i] / step)
		charted.Upper[i] = charted.Lower[i] + StepsWithin(r.Upper[i]-r.Lower[i], step)
		charted.Start[i] = charted.Lower[i] + math.Round((r.Start[i]-r.Lower[i])/step)
		charted.Whole[i] = true
		c.origins[i] = r.Lower[i] - charted.Lower[i]*step
		c.steps[i] = step
	}

	// Substitute origin + step·count into each linear constraint. The limit on the sum becomes an ordinary one.
	charted.SumAtMost, charted.Linear = math.Inf(1), nil
	for _, l := range r.Constraints() {
		l.Weights = slices.Clone(l.Weights)
		for i, step := range c.steps {
			if step > 0 {
				l.Limit -= l.Weights[i] * c.origins[i]
				l.Weights[i] *= step
			}
		}
		charted.Linear = append(charted.Linear, l)
	}
	return c
}

// StepsWithin returns how many whole steps fit into a length. A step that misses only by rounding error counts. Package
// study uses it too, to bring a variable's upper bound and its start onto a step.
func StepsWithin(length, step float64) float64 {
	const rounding = 1e-9
	return math.Floor(length/step + rounding)
}

// Stepped returns origin + count·step as a person would write it: 0.3, not 0.30000000000000004. The value is sent to
// the simulator and shown in tables, where such a tail of digits would be in the way.
func Stepped(origin, count, step float64) float64 {
	// The result is rounded to this many significant digits of its largest term, a few less than a float64 holds.
	const digits = 13
	largest := max(math.Abs(origin), math.Abs(count*step), step)
	decimals := max(0, digits-int(math.Ceil(math.Log10(largest))))
	v, _ := strconv.ParseFloat(strconv.FormatFloat(origin+count*step, 'f', decimals, 64), 64)
	return v + 0 // adding 0 turns −0 into 0
}

// Decision returns the decision at a point of the chart. That is what the simulator is sent and the user is shown.
func (c *Chart) Decision(point []float64) []float64 {
	x := slices.Clone(point)
	for i, v := range point {
		switch {
		case c.steps[i] > 0:
			x[i] = Stepped(c.original.Lower[i], v-c.Region.Lower[i], c.steps[i])
		case c.isLogarithm[i]:
			x[i] = c.undoLogarithm(i, v)
		}
	}
	return x
}

// undoLogarithm returns the value of coordinate i whose logarithm is v. The exponential of a logarithm may be off by
// rounding, so the start and the bounds are given back exactly as the user wrote them.
func (c *Chart) undoLogarithm(i int, v float64) float64 {
	charted, original := c.Region, c.original
	switch {
	case v == charted.Start[i]:
		return original.Start[i]
	case v <= charted.Lower[i]:
		return original.Lower[i]
	case v >= charted.Upper[i]:
		return original.Upper[i]
	}
	return min(max(math.Exp(v), original.Lower[i]), original.Upper[i])
}

// Point is the inverse of [Chart.Decision]. It rounds to the nearest step. It brings a user's decision into the chart,
// as when that is made legal.
func (c *Chart) Point(x []float64) []float64 {
	point := slices.Clone(x)
	for i, v := range x {
		switch {
		case c.steps[i] > 0:
			point[i] = math.Round((v - c.origins[i]) / c.steps[i])
		case c.isLogarithm[i]:
			point[i] = math.Log(v)
		}
	}
	return point
}

// Rate returns the derivative of the decision's i-th coordinate with respect to the point's.
// By the chain rule, it converts a simulator's gradient to the chart's coordinates.
func (c *Chart) Rate(point []float64, i int) float64 {
	switch {
	case c.steps[i] > 0:
		return c.steps[i]
	case c.isLogarithm[i]:
		return math.Exp(point[i])
	}
	return 1
}
