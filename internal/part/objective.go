package part

// A Measure is a number that a formula makes of one simulation: of its decision, of the
// model's own value and of its other outputs. It is NaN if an output that it needs is missing.
type Measure func(x []float64, value float64, outputs []float64) float64

// A Limit is a constraint on the mean of some outputs.
type Limit struct {
	LimitSpec
	Excess Measure // its mean must be at most 0
}

// A LimitSpec says what a limit compares. Manifests hold it.
type LimitSpec struct {
	Text string `json:"text"` // the whole constraint, as the study has it
	// Output is set if one side is simply that output, and the other side has none.
	Output  string `json:"output,omitempty"`
	IsUpper bool   `json:"upper,omitempty"`
	// Bound is that other side, unless it depends on the decision.
	Bound *float64 `json:"bound,omitempty"`
}

// Missing is what becomes of a simulation whose objective is missing.
type Missing struct {
	Skip       bool // leave it out
	Substitute bool // take Value for it
	Value      float64
}
