package part

import "github.com/simsweep/simsweep/algo/random"

// A MethodPlan makes the methods of one cell's runs.
type MethodPlan struct {
	New         func(random.Key) Method
	Columns     []string // optional columns that it fills; a stem such as gradient stands for one a coordinate
	Streams     bool     // it works in every stage, not only the last
	OfOptimum   bool     // its value estimates the optimal value, not that of its decision
	Objective   Objective
	Gradient    Estimator
	Simulations float64 // estimated, in one run
	Rows        float64 // likewise
	Seconds     float64 // its own rough cost over one run, if that matters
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
	Tell(Clock, *Request, Reply)
	// Decision returns the point that it would recommend now.
	Decision() []float64
	Report(*Result)

	// Save returns everything that has changed since the start, as a value for encoding/gob.
	Save() any
	// Restore gives a new method the state that Save returned, which decode reads into a pointer to its type.
	Restore(decode func(any) error) error
}

// A Result is what a method found. What does not apply is NaN.
type Result struct {
	Value, SE            float64
	Low, High            float64
	Gradient, GradientSE []float64
	InputSD, NoiseSD     float64
	InputShare           float64
	PValue, Beats        float64 // of the threshold test
	Warning              string
}
