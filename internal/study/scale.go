package study

import "strconv"

// Scales returns, by name, the scale of each parameter or variable whose values in the study's cells come near zero
// only by chance. A value that is tiny beside its scale is as good as zero. That holds for a sample of 0.0004 from the
// range 0 to 1, and for the 2e-16 that a program's arithmetic leaves in a list from -1 to 1.
// Any other tiny value, such as 1e-9 in the list [1e-9, 1e-6, 1], has been chosen for its size, and so has no scale.
// The scales are the same for all the cells of a study.
func (c *Cell) Scales() map[string]float64 {
	scales := map[string]float64{}
	for _, a := range c.study.cells.axes {
		isParameter := inParameters(a.path) && len(a.path) == len(parametersPath)+1
		if isParameter || isVariableKey(a.path, "fixed") {
			// The path is model.parameters.NAME or decision.variables.NAME.fixed.
			scales[a.path[2]] = a.scale()
		}
	}
	return scales
}

// scale returns the width of an evenly sampled range, or else how far the values reach on both sides of zero.
func (a *axis) scale() float64 {
	if a.span != nil && !a.span.isLog {
		return a.span.to - a.span.from
	}
	lowest, highest := 0.0, 0.0
	for _, value := range a.values {
		if v, err := strconv.ParseFloat(value.text, 64); err == nil {
			lowest, highest = min(lowest, v), max(highest, v)
		}
	}
	return min(-lowest, highest)
}
