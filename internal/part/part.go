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

// An Entry is one choice of model, belief or method in a study file.
type Entry[T any] struct {
	Name  string
	Help  string
	Keys  []key.Key
	Kind  Kind                                    // of a method
	Build func(key.Settings, *Problem) (T, error) // the problem is nil for a model
}

// A Problem is what beliefs and methods are built for. It holds nothing of
// the model's exact solution.
type Problem struct {
	Model    Description
	Region   region.Region
	Schedule []Stage

	Objective Measure // of one simulation; nil for the model's own value
	Limits    []Limit
	Asides    []Aside
	Observed  *Observed // nil unless it is to be calibrated
	// Assurance is the least chance over θ with which those must all hold; 0 if they need hold only on average.
	Assurance float64
	Missing   Missing
	// StatesObjective is false if the study leaves the objective to the model's own value.
	StatesObjective bool
	// Excluded tells that the cell's fixed variables break a linear constraint, so that it is never simulated.
	Excluded bool

	// CertainTheta tells a method that θ never varies: the model has none, or the belief is one point.
	CertainTheta bool
	// HasRanges tells it that θ is uncertain, given data of the user's own, and that its results get ranges.
	HasRanges bool
}

// Measures returns how many statistics a reply has for each row beside its cost,
// if they are asked for: the model's outputs, then each limit's excess, then the asides, then the objective.
func (p *Problem) Measures() int { return len(p.Model.Outputs) + len(p.Limits) + len(p.Asides) + 1 }

// Where names the decision, θ and seed of the simulation of a call that ended in an error.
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

// A Stage stands for Weight consecutive stages of a run, so that formulas can
// be checked and costs estimated without visiting each.
type Stage struct {
	Clock
	Weight int
}

// A Clock tells how far the data has come.
type Clock struct {
	Stage        int // from 1
	Observations int
	Last         bool // no stage follows
}

// Grow returns s with length n, reusing its memory if it can. The contents are unspecified.
func Grow[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/4)
	}
	return s[:n]
}
