package part

// A Measure is a number that a formula makes of one simulation: of its decision, of the
// model's own value and of its other outputs. It is NaN if an output that it needs is missing.
type Measure func(x []float64, value float64, outputs []float64, series [][]float64) float64

// An Aside is a measure that is only reported. No method looks at it.
type Aside struct {
	Column  string
	Measure Measure
}

// A Limit is a constraint on the mean of some outputs.
type Limit struct {
	LimitSpec
	Excess Measure // its mean must be at most 0
	// LastOf lists the series of which it is about the last expected item. No limit would hold any further ones.
	LastOf []int
}

// A LimitSpec says what a limit compares. Manifests hold it.
type LimitSpec struct {
	Text string `json:"text"` // the whole constraint, as the study has it
	// Output is set if one side is simply that output, and the other side has none.
	Output  string `json:"output,omitempty"`
	IsUpper bool   `json:"upper,omitempty"`
	// Bound is that other side, unless it depends on the decision.
	Bound *float64 `json:"bound,omitempty"`
	// Series is set if one side is simply an item of that, and the other has no output. Output is then that item's column, if it has one.
	Series string `json:"series,omitempty"`
	// Item is set for that too, and wherever a constraint holds item by item. It is counted from 1.
	Item int `json:"item,omitempty"`
	// Reduces names the series of which it takes a sum, mean, min or max. Those leave out any item that is missing.
	Reduces []string `json:"reduces,omitempty"`
	// SkipsMissing tells that the study wants the limit judged by only the simulations that have its outputs.
	SkipsMissing bool `json:"skips_missing,omitempty"`
}

// Missing is what becomes of a simulation whose objective is missing.
type Missing struct {
	Skip       bool // leave it out
	Substitute bool // take Value for it
	Value      float64
}
