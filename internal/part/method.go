package part

import "github.com/simsweep/simsweep/algo/random"

// This file is the contract of a method: the part of a study that chooses what to simulate. The loop in package run
// asks a method for a request, simulates it and tells the method the reply, until the method wants no more.

// A MethodPlan makes a method for each run of a cell, and holds what is known of those methods before any run starts.
type MethodPlan struct {
	// Kind is copied from the method's [Entry].
	Kind Kind
	// Revision numbers the method's code; see [Revisions]. 0 stands for the first.
	Revision int
	// New makes the method of one run. The key addresses the method's own random numbers.
	New func(random.Key) Method
	// Columns names the optional columns of the result tables that the method fills. A stem such as "gradient" stands
	// for one column for each coordinate of the decision.
	Columns []string
	// Streams tells that the method works in every stage of the data. Otherwise it waits for the last stage.
	Streams bool
	// OfOptimum tells that the method's value estimates the optimal value, and not the value of its own decision. That
	// is then the exact value with which the tables compare it.
	OfOptimum bool
	// AnyRegion tells that the method can handle whole numbers, choices, linear constraints and limits on outputs.
	AnyRegion bool
	// LinearConstraints tells that the method can handle any linear constraints on continuous variables, by projection.
	LinearConstraints bool
	// Measures tells that the method itself reports the means of the model's outputs and of the limits' excesses.
	Measures bool
	// Measuring is the smallest sample on which those means rest, if the method reports them. The cell's spec stores it
	// for the analysis.
	Measuring Sample
	// Budgeted tells that a run may take no simulation beyond the method's own and the post-replications.
	Budgeted bool
	// Budgets are the totals that a run has reached at the end of each increment, if its method is an [Extender].
	Budgets []int
	// EndedAt, if it is set, makes up a method's state for a finished run that stored none, so that its budget can be
	// raised. It returns what [Method.Save] would if the first increment had ended at the decision x after so many
	// steps.
	EndedAt func(x []float64, steps int) any
	// Reserved is how many simulations a budgeted method leaves for finding each input's share of the variance.
	Reserved int
	// ChecksSeed tells that it also leaves [SeedCheckSimulations], for the check of how the simulator uses its seed.
	ChecksSeed bool
	// Comparing is how many simulations it leaves for comparing its decision with the neighbours, on real data.
	Comparing int

	// Objective is the risk that the method minimises, and Risk describes the same risk for the manifest.
	Objective Objective
	Risk      Risk // the same, as data
	// Gradient is the estimator with which the method asks for gradients, if it asks for any.
	Gradient Estimator
	// Simulations and Rows are estimates of how many simulations and rows one run asks for. With Seconds, they give the
	// estimate of a run's time, by which runs are grouped into blocks.
	Simulations float64
	Rows        float64
	// Seconds is a rough estimate of the method's own computing time over one run, where that time matters.
	Seconds float64
}

// SeedCheckSimulations is the most simulations that the check of a simulator's seed takes.
const SeedCheckSimulations = 64

// MeasuringSimulations returns how many simulations measure the outputs if a study has no post-replications:
// a tenth of the method's own, within bounds.
// Package analysis uses it for a study of an earlier format, which did not record that number.
func MeasuringSimulations(ofMethod float64) int {
	const least, most = 2, 200 // a standard error takes two
	return int(min(max(ofMethod/10, least), most))
}

// A Sample is the size of what is behind a run's mean and its standard error. Manifests hold it.
type Sample struct {
	Simulations int `json:"simulations"`
	// Freedom is the degrees of freedom of the standard error. Simulations that share a θ or a seed count as one.
	Freedom int `json:"degrees_of_freedom"`
}

// A Risk says how a method turns an uncertain cost into one number to minimise. The zero value stands for the mean.
// Manifests hold it. Alpha is the level of a VaR or a CVaR. VarianceWeight multiplies the variance under mean-variance,
// and MeanWeight is a multiple of the mean that is added to the risk.
type Risk struct {
	Kind           string  `json:"kind,omitempty"` // mean-variance, var or cvar; empty for the mean
	Alpha          float64 `json:"alpha,omitempty"`
	VarianceWeight float64 `json:"variance_weight,omitempty"`
	MeanWeight     float64 `json:"mean_weight,omitempty"`
	// OfOutcome tells that the risk is taken over the costs of single simulations. Otherwise it is taken over θ, of the
	// mean cost at each θ.
	OfOutcome bool `json:"of_outcome,omitempty"`
}

// An Objective is the risk that a method minimises.
type Objective interface {
	// OfNormal returns the exact risk if the mean cost H(x, θ) is normally distributed over θ. It gives the true value
	// against which a method is judged on a test problem.
	OfNormal(mean, sd float64) float64
}

// A Method is a state machine that asks for simulations and is told their
// results. It always minimises: the loop negates costs for a maximum.
type Method interface {
	// Ask fills the request, or returns false if the method wants no more in this stage. It asks for the same thing
	// again until Tell is called.
	Ask(Clock, *Request) (bool, error)
	// Tell gives the method the reply to the request that it has made.
	Tell(Clock, *Request, *Reply)
	// Decision returns the point that it would recommend now.
	Decision() []float64
	// Report fills in what the method has found so far, for the result tables.
	Report(*Result)
	// Warnings says why the result of a method that has ended may be wrong. Each warning is a sentence with a cause and
	// a cure, and has none of the run's own numbers.
	Warnings() []string

	// Save returns everything that has changed since the start, as a value for encoding/gob.
	Save() any
	// Restore gives a new method the state that Save returned. It calls decode with a pointer to that state's type.
	Restore(decode func(any) error) error
}

// An Extender is a method whose budget can be raised. A run spends one increment for each budget that it has had.
// No increment's numbers depend on a later budget, so a run that ended under fewer budgets can go on as if it had had
// them all.
type Extender interface {
	// Extend begins the next increment, and reports whether there is one.
	// It is called when Ask wants no more in the last stage.
	Extend() bool
}

// A Preview describes a draw of θ without simulating it. It appends to dst the [Description.Regressors] of the draw
// that a row would get in a request at the address, if the row's entry of [Request.Thetas] were the index.
// It is not safe for concurrent use.
type Preview func(dst []float64, address, index int) []float64

// A Previewer is a method that looks at draws of θ to choose which of them to simulate.
type Previewer interface {
	// SetPreview is called once, before anything else. The method may use the preview during Ask and Tell. It shows draws
	// from the current belief, for requests that are not [Request.Common].
	SetPreview(Preview)
}

// A Blamer is a method some of whose warnings are about what the simulator gave, and not about how one run went. A run
// stores the cause of each warning beside its words.
type Blamer interface {
	// BlamesSimulator reports whether one of the method's own warnings is of that kind.
	BlamesSimulator(warning string) bool
}

// A Result is what a method found. A number that does not apply to the method is NaN.
type Result struct {
	// Value is the method's estimate, SE its standard error, and Low and High the ends of its interval.
	Value, SE float64
	Low, High float64
	// Gradient is the estimate of the gradient in the decision, and GradientSE has its standard errors.
	Gradient, GradientSE []float64
	// InputSD is the standard deviation of the mean cost over θ, and NoiseSD that of one simulation at a fixed θ.
	// InputShare is the fraction of the variance of the rows' means that comes from θ.
	InputSD, NoiseSD float64
	InputShare       float64
	// PValue is that of the test that the optimal value beats the study's threshold. Beats is 1 if the test passes, and
	// otherwise 0.
	PValue, Beats float64

	// Common is the decision's value on random numbers that every replication shares, and CommonSE its standard error.
	// The decisions of a cell's runs can be compared on it with little noise.
	Common, CommonSE float64

	// Measures has the mean of each measure, in the order of [Problem.Measures]. It is nil if the method reports none.
	Measures []Measured
}

// A Measured is the mean of an output at a decision. Checkpoints hold it as it is, so its fields keep their names.
type Measured struct {
	// Mean and its standard error SE are NaN if they are unknown.
	Mean, SE float64
	// Missing is the fraction of the simulations that lacked the output.
	Missing float64
	// SD is the standard deviation over the simulations that had the output.
	SD float64
	// Low and High are set only for the excess of a limit on a tail. Mean is then that tail, and they are its interval.
	Low, High float64
}
