package region

import (
	"math"
	"slices"
	"strconv"
)

// IsLog reports whether a coordinate matters by its logarithm.
func (r *Region) IsLog(i int) bool { return r.Log != nil && r.Log[i] }

// StepOf returns the distance between a coordinate's values, or 0 if it is continuous.
func (r *Region) StepOf(i int) float64 {
	switch {
	case r.Step != nil && r.Step[i] > 0:
		return r.Step[i]
	case r.IsWhole(i):
		return 1
	}
	return 0
}

// IsPlain reports whether [Region.Project] keeps all that the region asks.
func (r *Region) IsPlain() bool { return r.Whole == nil && r.Step == nil && r.Linear == nil }

// A Chart gives a region coordinates in which it is simple to search. One that has
// a step counts its steps, so that it is a whole number. One on a log scale is its logarithm.
//
// A logarithm would bend whole numbers and linear constraints. Such a coordinate stays as it is, and the chart's region still calls it log.
type Chart struct {
	// Region is in the chart's coordinates, and has no steps.
	Region *Region

	origins, steps []float64 // a step is 0 where there is none
	logs           []bool
	original       *Region
}

// Chart returns the region's.
func (r *Region) Chart() *Chart {
	c := r.stepChart()
	own, constraints := c.Region, r.Constraints()
	for i := range r.Log {
		isConstrained := slices.ContainsFunc(constraints, func(l Linear) bool { return l.Weights[i] != 0 })
		c.logs[i] = r.Log[i] && !own.IsWhole(i) && !isConstrained
		if c.logs[i] {
			own.Log[i] = false
			own.Start[i], own.Lower[i], own.Upper[i] = math.Log(r.Start[i]), math.Log(r.Lower[i]), math.Log(r.Upper[i])
		}
	}
	return c
}

// stepChart returns a chart that only counts steps.
func (r *Region) stepChart() *Chart {
	d := len(r.Start)
	own := *r
	c := &Chart{Region: &own, original: r, origins: make([]float64, d), steps: make([]float64, d), logs: make([]bool, d)}
	own.Step, own.Log = nil, slices.Clone(r.Log)
	own.Start, own.Lower, own.Upper = slices.Clone(r.Start), slices.Clone(r.Lower), slices.Clone(r.Upper)
	if r.Step == nil {
		return c
	}
	own.Whole = make([]bool, d)
	copy(own.Whole, r.Whole)
	for i, step := range r.Step {
		if step == 0 {
			continue
		}
		// The lower bound counts as a whole number near its size in steps, so that the count keeps the variable's scale and sign.
		own.Lower[i] = math.Ceil(r.Lower[i] / step)
		c.origins[i], c.steps[i] = r.Lower[i]-own.Lower[i]*step, step
		own.Upper[i] = own.Lower[i] + StepsWithin(r.Upper[i]-r.Lower[i], step)
		own.Start[i] = own.Lower[i] + math.Round((r.Start[i]-r.Lower[i])/step)
		own.Whole[i] = true
	}
	own.SumAtMost, own.Linear = math.Inf(1), nil
	for _, l := range r.Constraints() {
		l.Weights = slices.Clone(l.Weights)
		for i, step := range c.steps {
			if step > 0 {
				l.Limit -= l.Weights[i] * c.origins[i]
				l.Weights[i] *= step
			}
		}
		own.Linear = append(own.Linear, l)
	}
	return c
}

// StepsWithin returns how many steps fit into a length, but for rounding error.
func StepsWithin(length, step float64) float64 { return math.Floor(length/step + 1e-9) }

// Stepped returns origin + count·step as a person would write it: 0.3, not 0.30000000000000004.
func Stepped(origin, count, step float64) float64 {
	const digits = 13 // of the larger term
	size := max(math.Abs(origin), math.Abs(count*step), step)
	decimals := max(0, digits-int(math.Ceil(math.Log10(size))))
	v, _ := strconv.ParseFloat(strconv.FormatFloat(origin+count*step, 'f', decimals, 64), 64)
	return v + 0 // not −0
}

// Decision returns the decision at a point of the chart.
func (c *Chart) Decision(point []float64) []float64 {
	x, own, r := slices.Clone(point), c.Region, c.original
	for i, v := range point {
		switch {
		case c.steps[i] > 0:
			x[i] = Stepped(r.Lower[i], v-own.Lower[i], c.steps[i])
		case !c.logs[i]:
		case v == own.Start[i]: // the exponential of a logarithm may be off by rounding
			x[i] = r.Start[i]
		case v <= own.Lower[i]:
			x[i] = r.Lower[i]
		case v >= own.Upper[i]:
			x[i] = r.Upper[i]
		default:
			x[i] = min(max(math.Exp(v), r.Lower[i]), r.Upper[i])
		}
	}
	return x
}

// Point is the inverse of [Chart.Decision]. It rounds to the nearest step.
func (c *Chart) Point(x []float64) []float64 {
	point := slices.Clone(x)
	for i, v := range x {
		switch {
		case c.steps[i] > 0:
			point[i] = math.Round((v - c.origins[i]) / c.steps[i])
		case c.logs[i]:
			point[i] = math.Log(v)
		}
	}
	return point
}

// Rate returns how fast a coordinate of the decision changes with that of a point.
func (c *Chart) Rate(point []float64, i int) float64 {
	switch {
	case c.steps[i] > 0:
		return c.steps[i]
	case c.logs[i]:
		return math.Exp(point[i])
	}
	return 1
}
