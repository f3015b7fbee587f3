// Package part holds the contracts between the three parts that a study plugs
// into the one loop.
//
//   - A model simulates a cost h at a decision x and an input parameter θ. Its
//     inputs are the distribution of the data, given θ.
//   - A belief turns data into a distribution of θ.
//   - A method chooses x. It never calls the model: it makes a request for rows
//     of simulations, and gets their statistics as a reply.
//
// Data comes in stages. One request and its reply are a step.
package part

import (
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
)

// An Entry is one model, belief or method that a study file can name. It lists the keys that the study may set, and
// builds the part, or a plan for it, from their values.
type Entry[T any] struct {
	Name string
	Help string
	Keys []key.Key
	// Kind is set only for a method.
	Kind Kind
	// Build makes the part. A model gets a nil problem, since the problem is made from the model.
	Build func(key.Settings, *Problem) (T, error)
}

// A Problem is what the belief and the method of one cell are built for: the model's description, the decisions that
// are allowed, the data's schedule, and the objective and limits. It does not give them the model's exact mean cost.
type Problem struct {
	Model  Description
	Region region.Region
	// Schedule says how many observations will have arrived by each stage.
	Schedule []Stage

	// Objective gives the objective of one simulation. If it is nil, the objective is the model's own value.
	Objective Measure
	Limits    []Limit
	// Asides are formulas that are only reported, such as the sides of a trade-off.
	Asides []Aside
	// Observed is nil unless the model is to be calibrated. It has what the real system did, for the simulations to be
	// compared with.
	Observed *Observed
	// Assurance is the least probability over θ with which all the limits must hold. It is 0 if they need only hold on
	// average.
	Assurance float64
	// Missing says what becomes of a simulation whose objective is missing.
	Missing Missing
	// StatesObjective is false if the study leaves the objective to the model's own value.
	StatesObjective bool
	// Excluded tells that the cell's fixed variables break a linear constraint, so that it is never simulated.
	Excluded bool

	// CertainTheta tells a method that θ never varies: the model has none, or the belief is one point.
	CertainTheta bool
	// HasRanges tells a method that θ is uncertain given the user's own data, and that its results will get ranges.
	HasRanges bool
}

// Measures returns how many measures a row of a reply has beside its cost, if the request asks for them. In order, they
// are the model's outputs, each limit's excess, the asides and the objective.
func (p *Problem) Measures() int { return len(p.Model.Outputs) + len(p.Limits) + len(p.Asides) + 1 }

// Where returns the words, for a run's error, that let a user repeat a failed simulation: its decision, the shown
// coordinates of its θ, and its seed. The seed is that of the call's first simulation, unless the error is a [Failure],
// which names another.
func (p *Problem) Where(c *Call, err error) string {
	seed := c.Seed(0)
	if failure, ok := errors.AsType[*Failure](err); ok {
		seed = failure.Seed
	}
	where := "at "
	if len(c.X) > 0 {
		where += p.Region.Variables.Show(c.X) + ", "
	}
	if len(c.Theta) > 0 {
		where += fmt.Sprintf("θ = %.6g, ", p.Model.Shown(c.Theta))
	}
	return fmt.Sprintf("%sseed %d", where, seed)
}

// A Stage is one entry of a run's schedule of data. It stands for Weight consecutive stages, so that formulas can be
// checked and costs estimated without visiting every stage of a long run.
type Stage struct {
	Clock
	Weight int
}

// A Clock tells how much of the data has arrived in a run.
type Clock struct {
	// Stage is counted from 1.
	Stage        int
	Observations int
	// Last tells that no further stage follows.
	Last bool
}

// Grow returns s with length n, reusing its memory if it can. The contents are unspecified. It is for buffers that are
// used again at every step. A new buffer gets a quarter to spare, so that slow growth seldom allocates.
func Grow[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/4)
	}
	return s[:n]
}
