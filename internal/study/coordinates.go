package study

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// A study can spell its decision in two ways: by name, under decision.variables, or as a plain vector, with the keys
// start, lower and upper. This file reads either into one form, so that no later step asks how the study spelled it.
// The keys of a named variable are read in variables.go.
//
// A limit on the sum of the coordinates has two spellings too, which are sum_at_most and a formula under constraints.
// Both end as the region's SumAtMost; see [absorbIntoSum].

// A decisionForm is what a study says of its decision, apart from its formulas.
type decisionForm struct {
	coordinates []coordinateForm
	variables   region.Variables // the names of the coordinates, or nil if they have none
	sumAtMost   float64          // +Inf if their sum has no limit
	anyFixed    bool             // some variable is held at one value
}

// A coordinateForm is what a study says of one number of its decision.
type coordinateForm struct {
	lower, upper float64
	start        float64 // NaN if it is still to be chosen
	statesStart  bool    // the start is the study's own, so it must not be moved to meet a constraint
	step         float64 // 0 for a continuous coordinate
	isLog        bool
	isWhole      bool
}

// readDecisionForm reads a decision block in either spelling. The model supplies the defaults.
func readDecisionForm(s key.Settings, model *part.Description, kind part.Kind) (*decisionForm, error) {
	f := &decisionForm{sumAtMost: math.Inf(1)}
	if s.Has("sum_at_most") {
		f.sumAtMost = s.Number("sum_at_most")
	} else if model.SumAtMost != 0 {
		f.sumAtMost = model.SumAtMost
	}
	if s.Has("variables") {
		return f, f.readVariables(s, model)
	}
	return f, f.readVector(s, model, kind)
}

// region returns the decisions that the form allows, for a goal of minimising. The caller turns its Sign to −1 if the
// goal is max.
func (f *decisionForm) region() region.Region {
	r := region.Region{Variables: f.variables, SumAtMost: f.sumAtMost, Sign: 1}
	for _, c := range f.coordinates {
		r.Lower = append(r.Lower, c.lower)
		r.Upper = append(r.Upper, c.upper)
		r.Start = append(r.Start, c.start)
		r.Step = append(r.Step, c.step)
		r.Log = append(r.Log, c.isLog)
		r.Whole = append(r.Whole, c.isWhole)
	}
	// A property that no coordinate has is left nil.
	if !slices.Contains(r.Whole, true) {
		r.Whole = nil
	}
	if !slices.Contains(r.Log, true) {
		r.Log = nil
	}
	if !slices.ContainsFunc(r.Step, func(step float64) bool { return step > 0 }) {
		r.Step = nil
	}
	return r
}

// readVector reads the coordinates of a decision that is a plain vector.
func (f *decisionForm) readVector(s key.Settings, model *part.Description, kind part.Kind) (err error) {
	// The dimension d is the model's own if it has a default decision, and otherwise that of the longest list given.
	d := len(model.Start)
	if d == 0 {
		d = max(len(s.Numbers("start")), len(s.Numbers("lower")), len(s.Numbers("upper")))
	}
	switch {
	// A method that only simulates or calibrates can do without a decision.
	case d == 0 && kind.DecisionIsOptional():
		return nil
	case d == 0:
		return key.Errorf("start", "is missing, and this model has no default decision; "+
			"give it or decision.variables, or set method: simulate for plain replications")
	case d > maxDimension:
		return key.Errorf("start", "must have from 1 to %d values", maxDimension)
	}
	// read returns the d values of a key: the study's, or else the model's usual ones, or else the value otherwise.
	// A single value serves every coordinate. A list of the wrong length sets err.
	read := func(name string, usual []float64, otherwise float64) []float64 {
		v := s.Numbers(name)
		switch {
		case v == nil && usual != nil:
			return slices.Clone(usual)
		case v == nil:
			v = []float64{otherwise}
		case len(v) != 1 && len(v) != d:
			err = key.Errorf(name, "has %d values; the decision has %d", len(v), d)
		}
		return slices.Repeat(v, max(1, d/len(v)))
	}
	box := region.Region{
		Start:     read("start", model.Start, math.NaN()),
		Lower:     read("lower", model.Lower, math.Inf(-1)),
		Upper:     read("upper", model.Upper, math.Inf(1)),
		SumAtMost: f.sumAtMost,
	}
	if err != nil {
		return err
	}
	if err := settleStart(&box, s.Has("start")); err != nil {
		return err
	}
	for i, start := range box.Start {
		f.coordinates = append(f.coordinates,
			coordinateForm{lower: box.Lower[i], upper: box.Upper[i], start: start, statesStart: s.Has("start")})
	}
	return nil
}

// settleStart checks the region's bounds and its limit on the sum.
// If the study has given the start, that must lie in the region.
// Otherwise the start is moved into the region, and a coordinate that is NaN begins midway between its bounds.
func settleStart(r *region.Region, given bool) error {
	var lowerSum, sum float64
	for i, x := range r.Start {
		switch {
		case r.Lower[i] > r.Upper[i] || math.IsInf(r.Lower[i], 1) || math.IsInf(r.Upper[i], -1):
			return key.Errorf("lower", "has %g, above the upper bound %g", r.Lower[i], r.Upper[i])
		case math.IsNaN(x) && !r.Bounded():
			return key.Errorf("start", "is missing; give it, or both decision.lower and decision.upper")
		case math.IsNaN(x):
			// Halving first keeps huge bounds from overflowing.
			r.Start[i] = r.Lower[i]/2 + r.Upper[i]/2
		case given && (x < r.Lower[i] || x > r.Upper[i]):
			return key.Errorf("start", "has %g, outside the bounds %g and %g", x, r.Lower[i], r.Upper[i])
		}
		lowerSum, sum = lowerSum+r.Lower[i], sum+x
	}
	const tolerance = 1e-9 // relative; it allows for rounding in a start that sums exactly to the limit
	switch {
	case lowerSum > r.SumAtMost:
		return key.Errorf("sum_at_most", "is %g, below the sum of the lower bounds", r.SumAtMost)
	case given && sum > r.SumAtMost+tolerance*math.Abs(r.SumAtMost):
		return key.Errorf("start", "sums to %g, above the limit of %g", sum, r.SumAtMost)
	case !given:
		// The model's default start may lie outside the study's bounds, so it moves to the nearest point within them.
		r.Project(r.Start)
	}
	return nil
}
