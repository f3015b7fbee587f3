package part

// Observed is what the real system did, for a model to be compared with.
type Observed struct {
	Outputs []string
	// Items lists the items that any case has, counted from 0, if the outputs are series. Otherwise it is nil.
	Items []int
	Cases []Case
	// Read sets a case's values to those of a call's only simulation. One that it lacks is NaN.
	// But an item beyond the end of a series is −∞, since ending early is an outcome and no failure.
	Read func(c *Call, values []float64)
}

// Width returns how many values a case has.
func (o *Observed) Width() int { return len(o.Outputs) * max(len(o.Items), 1) }

// A Case is one real day, one real series, or the like.
type Case struct {
	Label  string    // that tells a series from the others, or ""
	Values []float64 // output after output; NaN is a blank
	// X and Settings are the decision and the parameters under which it happened.
	X        []float64
	Settings []Setting
	// Conditions are the same as numbers. A text has a 0 or a 1 for each of its commonest labels.
	Conditions []float64
}

// A Conditioned model is told, before it simulates, which parameters its calls' conditions will set.
type Conditioned interface {
	// BindConditions takes some that are like them, and refuses any that the model cannot take.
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
	Draws [][]float64 // equally likely, each with a value for each unknown that has a range
	// PValue is the chance of observations that are so unlike the model's, if the model is right.
	PValue float64
	// Predictions are those of some cases, output after output, or of each item of the series.
	Predictions []Prediction
	// TakesInFailures tells that some of the draws lie where the simulator gives no number.
	TakesInFailures bool
}

// A Prediction is what the calibrated model gives for one observed number.
type Prediction struct {
	Output            string
	Case              string // the label of its series, if there are several
	Place             int    // its item if IsItem is set, and otherwise its row in the file; from 1
	IsItem            bool
	Observed          float64
	Low, Median, High float64 // with 90% of the simulations between the ends
}

// MisfitLevel is the p-value below which a model is said not to reproduce the observations.
const MisfitLevel = 0.01
