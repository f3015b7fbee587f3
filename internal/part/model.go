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

// A Model simulates a system. It must be safe for concurrent use.
type Model interface {
	Describe() Description
	Simulate(context.Context, *Call) error
}

// A Pipeline is a model that is faster when it gets several calls at once.
type Pipeline interface {
	// Depth is how many calls it would like. It never changes a number.
	Depth() int
	// SimulateAll stops at the first call that fails, and returns how many succeeded.
	SimulateAll(context.Context, []Call) (int, error)
}

// A Binder is a model that is told what a study calls things, before it simulates.
type Binder interface {
	// Bind gives it the decision's variables and, unless that is nil, the names of its outputs. See [ParseSeries] for those that are lists.
	Bind(variables region.Variables, outputs []string)
}

// A Parameterised model has settings that an objective or a constraint may name.
type Parameterised interface {
	// Parameters returns them as JSON values.
	Parameters() map[string]json.RawMessage
}

// ErrUnavailable marks the error of a model that cannot simulate in this process. It fails no run.
var ErrUnavailable = errors.New("the simulator cannot run here")

// A Failure is the error of one simulation of a call.
type Failure struct {
	Seed uint32
	Err  error
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// An Oracle is a model that knows its exact mean cost H(x, θ).
type Oracle interface {
	Mean(x, theta []float64) float64
}

// An Estimator is a way to get the gradient of a simulation's cost.
type Estimator string

// The estimators. Optional is pathwise wherever the model gives a gradient,
// and central wherever it does not. IfGiven is 0 there.
const (
	NoGradient Estimator = ""
	Pathwise   Estimator = "pathwise"
	Score      Estimator = "score"
	Forward    Estimator = "forward"
	Central    Estimator = "central"
	Optional   Estimator = "optional"
	IfGiven    Estimator = "if-given"
)

// A Description holds the fixed facts of a model.
type Description struct {
	Start, Lower, Upper []float64 // defaults; without Start the study sets the dimension
	SumAtMost           float64   // a default; 0 for none
	Gradient            Estimator // what Simulate offers
	Outputs             []string  // what a simulation measures beside its own value
	Series              []Series  // likewise
	NoValue             bool      // it is known to give only those
	// OpenOutputs tells that nobody has listed its outputs, so that any name in a formula may be one.
	OpenOutputs bool
	// Divisible tells that each simulation has a seed of its own, so that a call may be cut anywhere.
	Divisible bool

	Parameters []Parameter // of θ
	Hidden     int         // further coordinates of θ, which only the samplers read
	Truth      []float64   // nil if unknown
	Inputs     Inputs      // nil if θ cannot be observed
	Samplers   []Sampler   // of a user's own model, one for each input
	// InputsRevision is the latest in which any of their families changed; see [Revisions]. 0 stands for the first.
	InputsRevision int
	Belief         string // the default belief's name

	// NormalMean and NormalSD are the defaults of the normal belief. A model
	// that has them is linear in θ, so its risks under that belief are exact.
	NormalMean, NormalSD []float64
	Grid                 [][]float64 // the default of the grid belief

	Optimum []float64 // of H under the truth and the default bounds; nil to search for it
	Seconds float64   // rough cost of one simulation; 0 if unknown
	// UserWritten tells that it may misuse its seed, or refuse a decision that is outside the region by rounding.
	UserWritten bool
	// FixedSeed tells that it sets a seed of its own on purpose.
	FixedSeed bool
	Version   string // results of different versions are never mixed
}

// OutputNames returns those of its outputs, and then of its series.
func (d *Description) OutputNames() []string {
	names := slices.Clone(d.Outputs)
	for _, s := range d.Series {
		names = append(names, s.Name)
	}
	return names
}

// ThetaSize returns the numbers in a θ.
func (d *Description) ThetaSize() int { return len(d.Parameters) + d.Hidden }

// Shown returns the coordinates of θ that are not hidden.
func (d *Description) Shown(theta []float64) []float64 { return theta[:len(theta)-d.Hidden] }

// Observed returns the inputs that data is read for.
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

// mostFeatures bounds the size of a reply.
const mostFeatures = 100

// Features returns how many numbers describe a draw of θ to a regression: its first coordinates.
func (d *Description) Features() int { return min(len(d.Parameters), mostFeatures) }

// Check says what is wrong with theta as a value of θ, or returns "".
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

// Names lists the coordinates of θ.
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
	// IsDetail tells that others of its input say most of what it does, so that a small regression may leave it out.
	IsDetail bool
}

// A Call asks for len(Values) independent simulations at one decision and one θ.
type Call struct {
	X, Theta []float64
	// Conditions are parameters that an observed case sets, in place of the study's.
	Conditions []Setting
	Stream     random.Stream
	Values     []float64
	Gradients  []float64 // ∇ₓh, a row for each value; nil if not wanted, and set to nil by a model that has none
	Outputs    []float64 // a row of the model's outputs for each value, NaN where one is missing
	// Series has likewise a row of the model's series for each value. They start as [AbsentSeries], and the call owns what is put there.
	Series [][]float64
	Inputs []float64 // for the score: the ξ behind each value, as a row of data; nil if not wanted

	// Stream is opened at Key. A divisible model's calls may share a key, and First then counts the simulations before this call's.
	Key   random.Key
	First int

	scratch []float64
}

// Seed returns the seed of the call's i-th simulation. That of the first at a
// key is also the seed of a whole call. It has 31 bits, which every language takes.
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

// Scratch returns n numbers of working memory that live as long as the call.
func (c *Call) Scratch(n int) []float64 {
	c.scratch = Grow(c.scratch, n)
	return c.scratch
}
