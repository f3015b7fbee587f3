// Package exact scores decisions by a built-in model's closed form, so that the tables can say how far a method is
// from the truth. Methods never see it.
package exact

import (
	"math"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// A Solution is what is known exactly about a cell's problem.
type Solution struct {
	// Value returns the exact mean cost of a decision under the true θ, or its exact risk if [IsRisk].
	Value func(x []float64) float64
	// Optimum returns the decision that minimises Value within the study's bounds, and that minimum. It is nil where
	// the study asks something that no built-in model is posed for: a maximum, whole numbers, or other constraints.
	Optimum func() (x []float64, value float64)
}

// Of returns the solution of a cell's problem, or nil if its decisions cannot be scored exactly.
func Of(cell *setup.Cell) *Solution {
	problem := &cell.Problem
	oracle, hasClosedForm := cell.Model.(part.Oracle)
	if !hasClosedForm || problem.Objective != nil { // the closed form is only of the model's own value
		return nil
	}
	var s Solution
	switch {
	case IsRisk(cell):
		s.Value = func(x []float64) float64 { return risk(cell, oracle, x) }
	case problem.Model.Truth != nil:
		s.Value = func(x []float64) float64 { return oracle.Mean(x, problem.Model.Truth) }
	default:
		return nil
	}
	// The optimum is given only for a study that minimises over a plain region, with no limits on outputs.
	if problem.Region.Sign > 0 && problem.Region.IsPlain() && problem.Limits == nil {
		s.Optimum = sync.OnceValues(func() ([]float64, float64) {
			x := minimiser(problem, s.Value)
			return x, s.Value(x)
		})
	}
	return &s
}

// IsRisk reports whether the method's own risk over θ has a closed form. It does for a model that is linear in θ,
// under a normal belief, since the mean cost is then normal too.
func IsRisk(cell *setup.Cell) bool {
	// Only a model that is linear in θ has a NormalMean, and only a normal belief has a Mean. A risk of the outcome is
	// over single simulations, and has no such form.
	return cell.Problem.Model.NormalMean != nil && cell.Belief.Mean != nil && !cell.Method.Risk.OfOutcome
}

// risk returns the method's risk at x. The mean cost H is linear in θ, whose coordinates are independent. So the
// variance of H is the sum of the squares of its changes when each coordinate in turn moves by one standard deviation.
func risk(cell *setup.Cell, oracle part.Oracle, x []float64) float64 {
	theta := slices.Clone(cell.Belief.Mean)
	mean := oracle.Mean(x, theta)
	variance := 0.0
	for i, sd := range cell.Belief.SD {
		theta[i] += sd
		variance += math.Pow(oracle.Mean(x, theta)-mean, 2)
		theta[i] = cell.Belief.Mean[i]
	}
	// A risk is of a cost, so the value of a study that maximises is negated there and back.
	sign := cell.Problem.Region.Sign
	// OfNormal gives the method's risk measure of a normal cost, from its mean and standard deviation.
	return sign * cell.Method.Objective.OfNormal(sign*mean, math.Sqrt(variance))
}

// minimiser returns the optimum that the model states. If it states none, or the study's bounds exclude that one,
// it searches for the minimum of value.
func minimiser(problem *part.Problem, value func([]float64) float64) []float64 {
	x := slices.Clone(problem.Model.Start)
	// If the model states no optimum, nothing is copied, and the search begins at the model's start.
	copy(x, problem.Model.Optimum)
	problem.Region.Project(x)
	if !slices.Equal(x, problem.Model.Optimum) {
		descend(value, &problem.Region, x)
	}
	return x
}
