package part

import "github.com/simsweep/simsweep/algo/random"

// A MethodPlan makes the methods of one cell's runs.
type MethodPlan struct {
	Kind      Kind // that of its entry
	Revision  int  // see [Revisions]; 0 stands for the first
	New       func(random.Key) Method
	Columns   []string // optional columns that it fills; a stem such as gradient stands for one a coordinate
	Streams   bool     // it works in every stage, not only the last
	OfOptimum bool     // its value estimates the optimal value, not that of its decision
	// AnyRegion tells that it takes whole numbers, choices, linear constraints and limits on outputs.
	AnyRegion bool
	// Measures tells that it reports the model's outputs and the limits itself.
	Measures bool
	// Measuring is the least that those rest on.
	Measuring Sample
	// Budgeted tells that a run may take no simulation beyond the method's own and the post-replications.
	Budgeted bool
	// Budgets are the totals that a run has reached at the end of each increment, if its method is an [Extender].
	Budgets []int
	// EndedAt, if it is set, returns what [Method.Save] would for a run of
	// which nothing is known but that its first increment ended at a decision, after so many steps.
	EndedAt func(x []float64, steps int) any
	// Reserved is the part of such a budget that it leaves for weighing the inputs.
	Reserved int
	// Comparing is the part that it leaves for comparing its decision with the neighbours, on real data.
	Comparing int

	Objective   Objective
	Risk        Risk // the same, as data
	Gradient    Estimator
	Simulations float64 // estimated, in one run
	Rows        float64 // likewise
	Seconds     float64 // its own rough cost over one run, if that matters
}

// A Sample is the size of what is behind a run's mean and its standard error. Manifests hold it.
type Sample struct {
	Simulations int `json:"simulations"`
	// Freedom is the degrees of freedom of the standard error. Simulations that share a θ or a seed count as one.
	Freedom int `json:"degrees_of_freedom"`
}

// A Risk is a method's attitude to an uncertain cost. Its zero value is the mean. Manifests hold it.
type Risk struct {
	Kind           string  `json:"kind,omitempty"` // mean-variance, var or cvar; empty for the mean
	Alpha          float64 `json:"alpha,omitempty"`
	VarianceWeight float64 `json:"variance_weight,omitempty"`
	MeanWeight     float64 `json:"mean_weight,omitempty"`
	// OfOutcome tells that it is of one simulation's cost, and not of the mean cost over θ.
	OfOutcome bool `json:"of_outcome,omitempty"`
}

// An Objective is the risk that a method minimises.
type Objective interface {
	// OfNormal is its exact value when H is normal.
	OfNormal(mean, sd float64) float64
}

// A Method is a state machine that asks for simulations and is told their
// results. It always minimises: the loop negates costs for a maximum.
type Method interface {
	// Ask fills the request, or returns false if it wants no more in this
	// stage. Until Tell it asks for the same thing.
	Ask(Clock, *Request) (bool, error)
	Tell(Clock, *Request, *Reply)
	// Decision returns the point that it would recommend now.
	Decision() []float64
	Report(*Result)
	// Warnings says, once it has ended, why its result may be wrong. Each is
	// a sentence with a cause and a cure, and has none of the run's own numbers.
	Warnings() []string

	// Save returns everything that has changed since the start, as a value for encoding/gob.
	Save() any
	// Restore gives a new method the state that Save returned, which decode reads into a pointer to its type.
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

// A Result is what a method found. What does not apply is NaN.
type Result struct {
	Value, SE            float64
	Low, High            float64
	Gradient, GradientSE []float64
	InputSD, NoiseSD     float64
	InputShare           float64
	PValue, Beats        float64 // of the threshold test

	Common, CommonSE float64 // its value on random numbers that every replication shares

	Measures []Measured // as [Problem.Measures] lists them; nil if it has none
}

// A Measured is the mean of an output at a decision. Checkpoints hold it as it is, so its fields keep their names.
type Measured struct {
	Mean, SE float64 // NaN if unknown
	Missing  float64 // the share of simulations that lacked it
	SD       float64 // of the simulations that had it
}
