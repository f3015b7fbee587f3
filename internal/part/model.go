package part

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
)

// This file is the contract of a model: how it describes itself, and how it is called to simulate. The built-in models
// and the users' simulators all implement [Model]. The other interfaces are optional abilities, which a caller finds by
// a type assertion.

// A Model simulates a system. It must be safe for concurrent use.
type Model interface {
	Describe() Description
	Simulate(context.Context, *Call) error
}

// A Pipeline is a model that is faster when it gets several calls at once.
type Pipeline interface {
	// Depth returns how many calls the model would like to get at once. It affects only speed, and never a result.
	Depth() int
	// SimulateAll stops at the first call that fails, and returns how many succeeded.
	SimulateAll(context.Context, []Call) (int, error)
}

// A Binder is a model that is told the study's names for variables and outputs before it simulates.
type Binder interface {
	// Bind gives the model the decision's variables and the names of its outputs, unless outputs is nil. An output that
	// is a list is written as [ParseSeries] reads it.
	Bind(variables region.Variables, outputs []string)
}

// A GradientBinder is a model that only a trial can show to have gradients. It is told what was found before it is
// bound as a [Binder].
type GradientBinder interface {
	BindGradients(decision *region.Region, found FoundGradients)
}

// FoundGradients is what a study knows about the gradients that its Python or R functions return. A manifest holds it.
type FoundGradients struct {
	// ByFunction tells, for each FILE:FUNCTION that has had a trial, whether it returns gradients.
	ByFunction map[string]bool `json:"by_function,omitempty"`
	// AreOutputs tells that the study was begun by a version that took them for an output. Its later runs must have the
	// same columns as its first, and take the same differences.
	AreOutputs bool `json:"are_outputs,omitempty"`
}

// A Parameterised model has settings that an objective or a constraint may name.
type Parameterised interface {
	// Parameters returns the settings by name, as JSON values.
	Parameters() map[string]json.RawMessage
}

// ErrUnavailable marks the error of a model that cannot simulate in this process. The fault lies with the process, so
// the run is not counted as failed.
var ErrUnavailable = errors.New("the simulator cannot run here")

// A Failure is the error of one simulation of a call, with the seed that repeats it.
type Failure struct {
	Seed uint32
	Err  error
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// An Oracle is a model that knows its exact mean cost H(x, θ). The built-in test problems do, so that a method's answer
// can be compared with the truth.
type Oracle interface {
	Mean(x, theta []float64) float64
}

// An Estimator is a way to get the gradient of a simulation's cost.
type Estimator string

// The estimators.
const (
	// NoGradient asks for none, or says that a model offers none.
	NoGradient Estimator = ""
	// Pathwise takes the model's own derivative of each simulation's cost.
	Pathwise Estimator = "pathwise"
	// Score is the score-function, or likelihood-ratio, estimator, for inputs whose distribution depends on the
	// decision.
	Score Estimator = "score"
	// Forward and Central are finite differences.
	Forward Estimator = "forward"
	Central Estimator = "central"
	// Optional is pathwise wherever the model gives a gradient, and a central difference elsewhere.
	Optional Estimator = "optional"
	// IfGiven is pathwise wherever the model gives a gradient, and 0 elsewhere.
	IfGiven Estimator = "if-given"
)

// A Description holds the fixed facts of a model.
type Description struct {
	// Start, Lower and Upper are the default start and bounds of the decision. If Start is nil, the study sets the
	// dimension.
	Start, Lower, Upper []float64
	// SumAtMost is the default bound on the sum of the decision's coordinates, or 0 for no bound.
	SumAtMost float64
	// Gradient is the estimator that Simulate offers.
	Gradient Estimator
	// GradientIsOfObjective tells that the model differentiates the study's objective, even if that is a formula.
	// Otherwise its gradient is that of its own value.
	GradientIsOfObjective bool
	// Outputs and Series are the numbers and the lists that a simulation measures beside its own value.
	Outputs []string
	Series  []Series
	// NoValue tells that the model is known to give only outputs and series, and no value of its own.
	NoValue bool
	// OpenOutputs tells that nobody has listed the model's outputs, so that any name in a formula may be an output.
	OpenOutputs bool
	// Divisible tells that each simulation has a seed of its own, so that a call may be cut anywhere.
	Divisible bool

	// Parameters describes the coordinates of θ that a user is shown.
	Parameters []Parameter
	// Hidden is how many further coordinates follow them in θ. Only the samplers read those, which hold such things as
	// the weights of an empirical distribution.
	Hidden int
	// Truth is the true θ, or nil if that is unknown.
	Truth []float64
	// Inputs is the distribution of the data. It is nil if θ cannot be observed.
	Inputs Inputs
	// Samplers has one sampler for each input of a user's own model.
	Samplers []Sampler
	// InputsRevision is the latest revision in which the family of any of the inputs changed; see [Revisions]. 0 stands
	// for the first.
	InputsRevision int
	// Belief names the belief that a study gets if it names none.
	Belief string

	// NormalMean and NormalSD are the defaults of the normal belief. A model
	// that has them is linear in θ, so its risks under that belief are exact.
	NormalMean, NormalSD []float64
	// Grid has the default axes of the grid belief.
	Grid [][]float64

	// Optimum is the decision with the lowest mean cost, under the true θ and the default bounds. If it is nil, it has
	// to be searched for.
	Optimum []float64
	// Seconds is roughly how long one simulation takes, or 0 if that is unknown. It serves to group runs into blocks.
	// For a user's simulator the trial sets it.
	Seconds float64
	// UserWritten tells that the model is a user's own. Such a model may misuse its seed, or refuse a decision that
	// rounding has put just outside the region.
	UserWritten bool
	// FixedSeed tells that the model sets a seed of its own on purpose. The seed check then does not warn of that.
	FixedSeed bool
	// Version identifies the model's code. Results of different versions are never mixed.
	Version string
}

// OutputNames returns the names of the model's outputs, followed by the names of its series.
func (d *Description) OutputNames() []string {
	names := slices.Clone(d.Outputs)
	for _, s := range d.Series {
		names = append(names, s.Name)
	}
	return names
}

// ThetaSize returns the length of θ, with its hidden coordinates.
func (d *Description) ThetaSize() int { return len(d.Parameters) + d.Hidden }

// Shown returns the coordinates of θ that are not hidden. They are the ones that have names, and that a user may see.
func (d *Description) Shown(theta []float64) []float64 { return theta[:len(theta)-d.Hidden] }

// Observed returns the model's inputs, as a study states them. A built-in model has no samplers, so an input is made up
// for each column of its data, and that data can then be described as a user's is.
func (d *Description) Observed() (inputs []Input) {
	for _, s := range d.Samplers {
		inputs = append(inputs, s.Input)
	}
	if inputs != nil || d.Inputs == nil {
		return inputs
	}
	for _, c := range d.Inputs.Layout().Columns {
		inputs = append(inputs, Input{Name: c.Name, Columns: []string{c.Name}, Family: c.Family})
	}
	return inputs
}

// MostFeatures is the most coordinates of θ that a row of a reply carries. It bounds the size of a reply.
const MostFeatures = 100

// Features returns how many of θ's first coordinates a reply carries under the extra [Features], so that results can be
// regressed on them.
func (d *Description) Features() int { return min(len(d.Parameters), MostFeatures) }

// Check says what is wrong with theta as a value of θ, or returns "". It is for a θ that a study states, and its words
// follow the key's name in a message.
func (d *Description) Check(theta []float64) string {
	if len(theta) != len(d.Parameters) {
		return fmt.Sprintf("has %d values; θ has %d: %s", len(theta), len(d.Parameters), d.Names())
	}
	for i, p := range d.Parameters {
		if within := key.Between(p.Lower, p.Upper); !within.Contains(theta[i]) {
			return fmt.Sprintf("has %g for %s, which must be %s", theta[i], p.Name, within)
		}
	}
	return ""
}

// Names lists the coordinates of θ for a message.
func (d *Description) Names() string { return ParameterNames(d.Parameters) }

// ParameterNames lists parameters for a message.
func ParameterNames(parameters []Parameter) string {
	names := make([]string, len(parameters))
	for i, p := range parameters {
		names[i] = p.Name
	}
	return strings.Join(names, ", ")
}

// A Parameter is one coordinate of θ. Its default prior is proportional to
// θ^Power between Lower and Upper.
type Parameter struct {
	Name         string
	Lower, Upper float64
	Power        float64
	// IsDetail tells that the input's other parameters say most of what this one says, so that a regression on few
	// draws may leave it out.
	IsDetail bool
}

// A Call asks a model for len(Values) independent simulations at one decision and one θ. The caller provides the slices
// for the results, and the model fills them.
type Call struct {
	X, Theta []float64
	// Conditions are parameters that an observed case sets, in place of the study's.
	Conditions []Setting
	// Stream has the random numbers of the call's simulations. [Call.Open] sets it.
	Stream random.Stream
	// Values gets the model's own value of each simulation.
	Values []float64
	// Gradients gets a row ∇ₓh for each simulation. It is nil if gradients are not wanted, and a model that has none
	// sets it to nil.
	Gradients []float64
	// Outputs gets a row of the model's outputs for each simulation, with NaN for an output that is missing.
	Outputs []float64
	// Series gets a row of the model's series for each simulation. Each starts as [AbsentSeries]. The call owns the
	// slices that the model puts there.
	Series [][]float64
	// Inputs gets the random inputs ξ of each simulation, as a row of data, for the score-function estimator. It is nil
	// if they are not wanted.
	Inputs []float64

	// Key is the address at which Stream was opened. The calls of a divisible model may share a key, and First then
	// counts the simulations that come before this call's.
	Key   random.Key
	First int
	// Origin says which of a run's simulations the call begins with. It is zero for a call outside any run.
	Origin Origin

	scratch []float64
}

// An Origin places a simulation among those of its cell. A model belongs to one cell, and so knows that by itself.
// No result may depend on the origin. It serves to file what a simulation leaves behind, such as its log.
//
// Simulations at different decisions may share an origin, as those of a finite difference do. So may those of two
// follow-ups, which all count as the step after the method's last.
type Origin struct {
	// Replication and Step are counted from 1.
	Replication, Step int
	// Row is that of the step's request, and Simulation the place in that row. Both are counted from 0.
	Row, Simulation int
}

// Seed returns the seed of the call's i-th simulation. The seed of the first simulation at a key also serves a model
// that takes one seed for a whole call. A seed has 31 bits, which every language accepts.
func (c *Call) Seed(i int) uint32 {
	key := c.Key
	if c.First+i > 0 {
		key = key.Child(c.First + i)
	}
	var s random.Stream
	s.Open(key)
	return uint32(s.Uint64() >> 33)
}

// Open sets the call's random numbers.
func (c *Call) Open(key random.Key, first int) {
	c.Key = key
	c.First = first
	c.Stream.Open(key)
}

// Scratch returns n numbers of working memory that live as long as the call. Each use returns the same memory, which
// saves a fast model from allocating.
func (c *Call) Scratch(n int) []float64 {
	c.scratch = Grow(c.scratch, n)
	return c.scratch
}
