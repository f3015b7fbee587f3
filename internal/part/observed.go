package part

// This file is the contract of calibration: the observations that go in, and the posterior of the model's unknowns that
// comes out. Package algo/internal/calibrate has the method.

// Observed is what the real system did, for a model to be compared with.
type Observed struct {
	// Outputs names the model's outputs, or its series, that are compared with the observations.
	Outputs []string
	// Items lists the items that any case has, counted from 0, if the outputs are series. Otherwise it is nil.
	Items []int
	Cases []Case
	// Read takes from a call's only simulation the values that correspond to those of a case. A value that the
	// simulation lacks is NaN. An item beyond the end of a series is −∞ instead, since ending early is an outcome and
	// not a failure.
	Read func(c *Call, values []float64)
}

// Width returns how many values a case has.
func (o *Observed) Width() int { return len(o.Outputs) * max(len(o.Items), 1) }

// A Case is one observation of the real system, such as a day or a series, which one simulation should resemble.
type Case struct {
	// Label tells one observed series from the others. It may be empty.
	Label string
	// Values holds the observed numbers, one output after another. A blank is NaN.
	Values []float64
	// X and Settings are the decision and the parameters under which the case happened.
	X        []float64
	Settings []Setting
	// Conditions holds that decision and those parameters as numbers. A text becomes a 0 or a 1 for each of its
	// commonest labels. Calibration uses those numbers to group the cases that are alike, and as regressors.
	Conditions []float64
}

// A Conditioned model is told, before it simulates, which parameters its calls' conditions will set.
type Conditioned interface {
	// BindConditions is given examples of the settings that will come, and refuses any that the model cannot take.
	BindConditions([]Setting) error
}

// A Calibrator is a method that learns unknowns from what was observed.
type Calibrator interface {
	// Posterior returns what it has found, or nil if it has not ended.
	Posterior() *Posterior
}

// A Posterior is what the observations say of the unknowns and of the model.
// The store holds it as it is, so its fields keep their names.
type Posterior struct {
	// Draws are equally likely. Each has a value for every unknown that has a lower and an upper bound.
	Draws [][]float64
	// PValue is the chance of observations that are so unlike the model's, if the model is right.
	PValue float64
	// Predictions compares the calibrated model with some of the cases, one output after another, or with each item of
	// the series.
	Predictions []Prediction
	// TakesInFailures tells that some of the draws lie where the simulator gives no number.
	TakesInFailures bool
}

// A Prediction is what the calibrated model gives for one observed number.
type Prediction struct {
	Output string
	// Case is the label of the observed series, if there are several.
	Case string
	// Place is the number's item if IsItem is set, and otherwise its row in the file. It is counted from 1.
	Place    int
	IsItem   bool
	Observed float64
	// Low and High enclose 90% of the simulations.
	Low, Median, High float64
}

// MisfitLevel is the p-value below which a model is said not to reproduce the observations.
const MisfitLevel = 0.01
