package part

// This file holds what a study's formulas become once they are compiled: measures of one simulation, and the limits on
// their means.

// A Measure computes a number from one simulation: from its decision x, the model's own value, and its outputs and
// series. The result is NaN if an output that it needs is missing.
type Measure func(x []float64, value float64, outputs []float64, series [][]float64) float64

// An Aside is a measure that is only reported. No method looks at it.
type Aside struct {
	Column  string
	Measure Measure
}

// A Limit is a constraint on the mean of some outputs.
type Limit struct {
	LimitSpec
	// Excess is how far one simulation is over the limit. The limit holds if the mean excess is at most 0.
	Excess Measure
	// LastOf is set if the limit is about the last expected item of some series, and has those series' indices. If a
	// simulation gave further items, no limit would cover them. So a simulation with a longer series is refused.
	LastOf []int
}

// A LimitSpec says what a limit compares. Manifests hold it.
type LimitSpec struct {
	// Text is the whole constraint, as the study states it.
	Text string `json:"text"`
	// Output is set if one side of the constraint is simply that output, and the other side names no output.
	Output string `json:"output,omitempty"`
	// IsUpper tells that the other side is an upper bound on the output, and not a lower one.
	IsUpper bool `json:"upper,omitempty"`
	// Bound is the value of that other side. It is nil if the value depends on the decision.
	Bound *float64 `json:"bound,omitempty"`
	// Series is set if one side is simply an item of that series, and the other side names no output. Output is then
	// the item's column, if the item has one.
	Series string `json:"series,omitempty"`
	// Item is set along with Series, and wherever a constraint holds item by item. It is counted from 1.
	Item int `json:"item,omitempty"`
	// Reduces names the series of which the constraint takes a sum, mean, min or max. Those functions leave out any
	// item that is missing. The limit's excess then does not show that anything was missing, so the analysis looks at
	// the series themselves.
	Reduces []string `json:"reduces,omitempty"`
	// SkipsMissing tells that the study wants the limit judged by only the simulations that have its outputs.
	SkipsMissing bool `json:"skips_missing,omitempty"`
}

// Missing is what becomes of a simulation whose objective is missing. With neither Skip nor Substitute, such a
// simulation fails its run.
type Missing struct {
	// Skip leaves the simulation out.
	Skip bool
	// Substitute takes Value as the simulation's objective.
	Substitute bool
	Value      float64
}
