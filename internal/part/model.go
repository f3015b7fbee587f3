package part

import (
	"context"
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/study/key"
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

// An Oracle is a model that knows its exact mean cost H(x, θ).
type Oracle interface {
	Mean(x, theta []float64) float64
}

// An Estimator is a way to get the gradient of a simulation's cost.
type Estimator string

// The estimators. Optional is pathwise wherever the model gives a gradient,
// and central wherever it does not.
const (
	NoGradient Estimator = ""
	Pathwise   Estimator = "pathwise"
	Score      Estimator = "score"
	Forward    Estimator = "forward"
	Central    Estimator = "central"
	Optional   Estimator = "optional"
)

// A Description holds the fixed facts of a model.
type Description struct {
	Start, Lower, Upper []float64 // defaults; without Start the study sets the dimension
	SumAtMost           float64   // a default; 0 for none
	Gradient            Estimator // what Simulate offers
	Outputs             []string  // what a simulation measures beside its cost

	Parameters []Parameter // of θ
	Truth      []float64   // nil if unknown
	Inputs     Inputs      // nil if θ cannot be observed
	Belief     string      // the default belief's name

	// NormalMean and NormalSD are the defaults of the normal belief. A model
	// that has them is linear in θ, so its risks under that belief are exact.
	NormalMean, NormalSD []float64
	Grid                 [][]float64 // the default of the grid belief

	Optimum []float64 // of H under the truth and the default bounds; nil to search for it
	Seconds float64   // rough cost of one simulation; 0 if unknown
	// UserWritten tells that it may misuse its seed, or refuse a decision that is outside the region by rounding.
	UserWritten bool
	Version     string // results of different versions are never mixed
}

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
func (d *Description) Names() string {
	names := make([]string, len(d.Parameters))
	for i, p := range d.Parameters {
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
}

// A Call asks for len(Values) independent simulations at one decision and one θ.
type Call struct {
	X, Theta  []float64
	Stream    random.Stream
	Values    []float64
	Gradients []float64 // ∇ₓh, a row for each value; nil if not wanted, and set to nil by a model that has none
	Outputs   []float64 // a row of the model's outputs for each value, NaN where one is missing; nil if not wanted
	Inputs    []float64 // for the score: the ξ behind each value, as a row of data; nil if not wanted

	scratch []float64
}

// Scratch returns n numbers of working memory that live as long as the call.
func (c *Call) Scratch(n int) []float64 {
	c.scratch = Grow(c.scratch, n)
	return c.scratch
}
