package simsweep

import "context"

// This file is the interface that users implement to write a model in Go. A [Call] is what their model is given.

// A Model simulates a system. It must be safe for concurrent use.
type Model interface {
	Describe() Description

	// Simulate fills the call's results, which must depend on nothing but the
	// call. An error or a panic fails the run. If it can take long, it should
	// return when ctx ends. It must not keep the call.
	Simulate(ctx context.Context, c *Call) error
}

// A Description holds the fixed facts of a [Model]. Only Name is required.
type Description struct {
	// Name is what a study gives as model.name to choose this model.
	Name string
	// Help describes the model in the catalog that users are shown.
	Help string

	// Version should change whenever the model's results do. A worker whose version differs from a study's adds nothing
	// to that study.
	Version string

	// Start, Lower and Upper are the defaults of a study's decision block. They are the decision from which a search
	// starts, and the bounds of each of its coordinates.
	Start, Lower, Upper []float64

	// Inputs are the model's random inputs. Their parameters, in order, make up θ.
	Inputs []Input

	// Truth is the default of model.truth: a θ to simulate data from.
	Truth []float64

	// Parameters are further keys of the study's model block, with their defaults.
	Parameters map[string]float64

	// Gradient tells that Simulate fills Gradients, with each simulation's derivatives by the decision. Otherwise a
	// method that needs a gradient takes finite differences.
	Gradient bool

	// Outputs name what a simulation measures beside its value. Fill them through [Call.Output].
	Outputs []string

	// Series names the outputs that are lists, each with the length that it is expected to have. Fill them through
	// [Call.Series].
	Series map[string]int
	// InputOptions has further options for some of the inputs. Its keys are their Columns.
	InputOptions map[string]InputOptions
}
