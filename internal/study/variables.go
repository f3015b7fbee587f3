package study

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads decision.variables, which gives the decision by name, into the coordinates of a [decisionForm].
// A variable with a size is a list, and takes that many coordinates.
// The coordinate of a variable with choices is the index of a choice.

var variableKeys = []key.Key{
	{Name: "lower", Kind: key.Numbers, Infinite: true,
		Help: "Its lower bound, if it has one. A list may have one for each item, here and below."},
	{Name: "upper", Kind: key.Numbers, Infinite: true, Help: "Its upper bound, likewise."},
	{Name: "start", Kind: key.Values,
		Help: "Where a search begins, and what simulate and evaluate take. " +
			"By default the middle of its bounds, on its scale, or its first choice."},
	{Name: "integer", Kind: key.Bool, Default: false, Help: "Whether it is a whole number."},
	{Name: "step", Kind: key.Number, Range: key.Positive, Help: "Keeps it to lower plus a multiple of this."},
	{Name: "log", Kind: key.Bool, Default: false,
		Help: "Whether optimize searches it on a log scale. It needs a positive lower bound."},
	{Name: "size", Kind: key.Integer, Range: key.Between(1, maxDimension), Help: "Makes it a list of this many."},
	{Name: "choices", Kind: key.Values, Help: "The texts or numbers that it may be, in no order, in place of bounds."},
	{Name: "fixed", Kind: key.Values,
		Help: "Holds it at this value. A sweep or --set of the variable's bare name sets this."},
}

// readVariables reads the coordinates of a decision that is given by name. A start that is not given is NaN.
func (f *decisionForm) readVariables(s key.Settings, model *part.Description) error {
	for _, name := range []string{"start", "lower", "upper"} {
		if s.Has(name) {
			return key.Errorf(name, "cannot go with decision.variables; give each variable its own")
		}
	}
	for _, block := range s.Blocks("variables") {
		if err := f.addVariable(block, model); err != nil {
			if e, ok := errors.AsType[*key.Error](err); ok {
				e.Key = strings.TrimSuffix("decision.variables."+block.Name+"."+e.Key, ".")
			}
			return err
		}
		// With a fixed variable, a constraint that cannot be met may exclude the cell and not refuse the study.
		f.anyFixed = f.anyFixed || block.Has("fixed")
		if n := len(f.coordinates); n > maxDimension { // checked in the loop, before further variables take any memory
			return key.Errorf("variables", "has %d values or more; the limit is %d", n, maxDimension)
		}
	}
	// A model that has a start of its own thereby fixes the decision's dimension.
	if d := len(model.Start); d > 0 && d != len(f.coordinates) {
		return key.Errorf("variables", "has %s in all; this model's decision has %d",
			text.Count(len(f.coordinates), "value"), d)
	}
	return nil
}

// addVariable checks one variable's keys, and appends its coordinates to the form. An error names a key within the
// variable's block, or "" for the variable itself, and the caller completes the path.
func (f *decisionForm) addVariable(s key.Settings, model *part.Description) error {
	v := region.Variable{Name: s.Name, First: len(f.coordinates), Size: s.Int("size"), Integer: s.Bool("integer"),
		Choices: s.Values("choices")}
	if !text.IsIdentifier(v.Name) {
		return key.Errorf("", "is not a name that a function can take; use letters, digits and _, as in %s",
			text.Identifier(v.Name))
	}
	if err := checkChoices(&v, s); err != nil {
		return err
	}
	for _, name := range []string{"lower", "upper", "start", "fixed"} {
		if n := countOf(s, name); n > 1 && n != v.Len() {
			return key.Errorf(name, "has %d values, and the variable has %d; a list needs size", n, v.Len())
		}
	}
	for i := range v.Len() {
		lower, upper := boundsOf(&v, i, s, model)
		if lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
			return key.Errorf("lower", "leaves it no value up to its upper bound")
		}
		// A fixed variable starts at its fixed value.
		// If neither key is given, start is NaN and passes the checks below.
		stated := "start"
		if s.Has("fixed") {
			stated = "fixed"
		}
		start, err := valueOf(&v, i, s, stated)
		if err != nil {
			return err
		}
		if start < lower || start > upper {
			return key.Errorf(stated, "has %g, outside the bounds %g and %g", start, lower, upper)
		}
		step, err := readStep(s, stated, start, lower)
		if err != nil {
			return err
		}
		if s.Bool("log") && lower <= 0 {
			return key.Errorf("log", "needs a lower bound above 0")
		}
		switch {
		case s.Has("fixed"):
			lower, upper, step = start, start, 0
		case step > 0 && !math.IsInf(upper, 1):
			// The upper bound comes down to the last value that whole steps can reach.
			upper = region.Stepped(lower, region.StepsWithin(upper-lower, step), step)
		}
		f.coordinates = append(f.coordinates, coordinateForm{
			lower: lower, upper: upper, start: start, statesStart: !math.IsNaN(start),
			step: step, isLog: s.Bool("log"), isWhole: v.Integer || v.Choices != nil,
		})
	}
	f.variables = append(f.variables, v)
	return nil
}

// readStep returns a variable's step, or 0 if it has none. Value is what the key named by stated ("start" or "fixed")
// gives, and must be a whole number of steps above lower.
func readStep(s key.Settings, stated string, value, lower float64) (float64, error) {
	if !s.Has("step") {
		return 0, nil
	}
	step := s.Number("step")
	count := (value - lower) / step
	const tolerance = 1e-6 // in steps; it allows for rounding error
	switch {
	case math.IsInf(lower, -1):
		return 0, key.Errorf("step", "needs a lower bound to count from")
	case s.Bool("integer") && step != math.Round(step):
		return 0, key.Errorf("step", "is %g; that of an integer must be a whole number", step)
	case math.Abs(count-math.Round(count)) > tolerance:
		return 0, key.Errorf(stated, "has %g, which is not %g plus a multiple of the step; the nearest is %g",
			value, lower, region.Stepped(lower, math.Round(count), step))
	}
	return step, nil
}

// countOf returns how many values one of the keys lower, upper, start and fixed has.
func countOf(s key.Settings, name string) int {
	if name == "lower" || name == "upper" {
		return len(s.Numbers(name))
	}
	return len(s.Values(name))
}

// checkChoices refuses choices beside keys that are about numbers, and choices whose labels a table
// could not tell apart.
func checkChoices(v *region.Variable, s key.Settings) error {
	for _, name := range []string{"lower", "upper", "integer", "step", "log"} {
		if v.Choices != nil && s.Has(name) {
			return key.Errorf(name, "cannot go with choices")
		}
	}
	seen := map[string]bool{}
	for i := range v.Choices {
		if seen[v.Label(i)] || v.Label(i) == "" {
			return key.Errorf("choices", "has %s twice, or one that is empty", v.Choices[i])
		}
		seen[v.Label(i)] = true
	}
	return nil
}

// boundsOf returns the bounds of a variable's i-th coordinate: those that the study states, or else the model's, or
// else infinite ones. An integer's bounds are rounded inwards.
func boundsOf(v *region.Variable, i int, s key.Settings, model *part.Description) (lower, upper float64) {
	if v.Choices != nil {
		return 0, float64(len(v.Choices) - 1)
	}
	bound := func(stated, usual []float64, none float64) float64 {
		switch {
		case stated != nil:
			return stated[i%len(stated)] // a single value serves every item
		case v.First+i < len(usual):
			return usual[v.First+i]
		}
		return none
	}
	lower = bound(s.Numbers("lower"), model.Lower, math.Inf(-1))
	upper = bound(s.Numbers("upper"), model.Upper, math.Inf(1))
	if v.Integer {
		return math.Ceil(lower), math.Floor(upper)
	}
	return lower, upper
}

// valueOf returns a variable's i-th coordinate as the key "start" or "fixed" gives it, or NaN if the key is not given.
func valueOf(v *region.Variable, i int, s key.Settings, name string) (float64, error) {
	values := s.Values(name)
	if values == nil {
		return math.NaN(), nil
	}
	// The value is spelled as a choice's label would be, so that the two can be compared.
	given := (&region.Variable{Choices: values}).Label(i % len(values))
	number, err := strconv.ParseFloat(given, 64)
	if v.Choices != nil {
		var labels []string
		for k := range v.Choices {
			labels = append(labels, v.Label(k))
		}
		// The very same spelling comes first, because "1.1" and "1.10" may both be choices.
		if k := slices.Index(labels, given); k >= 0 {
			return float64(k), nil
		}
		// Failing that, a number matches a choice of equal value, as 2.0 matches 2.
		for k, label := range labels {
			if own, notNumber := strconv.ParseFloat(label, 64); err == nil && notNumber == nil && own == number {
				return float64(k), nil
			}
		}
		return 0, key.Errorf(name, "is %s; %s", given, key.Suggest(given, labels))
	}
	switch {
	case !text.IsNumber(given):
		return 0, key.Errorf(name, "is %s; it must be a number", given)
	case v.Integer && number != math.Round(number):
		return 0, key.Errorf(name, "is %s; it must be a whole number", given)
	}
	return number, nil
}

// usualStart returns the start of coordinate i when the study gives none. It is the first choice, or the model's own
// start, or the middle of the bounds on the variable's scale.
// With an infinite bound it is 0 if 0 is strictly within the bounds, and otherwise some way inside the finite bound.
// It is then rounded down to a value that the variable may take. decision.go calls this function once the region is
// known.
func usualStart(r *region.Region, i int, model *part.Description) (start float64) {
	lower, upper := r.Lower[i], r.Upper[i]
	switch {
	case r.IsChoice(i):
		return lower
	case model.Start != nil:
		start = model.Start[i]
	// This is the geometric mean, written so that it cannot overflow.
	case !math.IsInf(upper-lower, 0) && r.IsLog(i):
		start = math.Sqrt(lower) * math.Sqrt(upper)
	case !math.IsInf(upper-lower, 0):
		start = lower/2 + upper/2
	case lower >= 0:
		start = lower + max(1, lower)
	case upper <= 0:
		start = upper - max(1, -upper)
	}
	if r.IsWhole(i) {
		start = math.Floor(start)
	}
	if step := r.StepOf(i); step > 0 {
		start = region.Stepped(lower, region.StepsWithin(start-lower, step), step)
	}
	return min(max(start, lower), upper)
}
