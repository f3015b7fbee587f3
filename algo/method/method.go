// Package method holds the optimization and estimation methods. Each is a
// state machine that asks for simulations and is told their results; see part.Method.
//
// With h one simulation's cost and H(x, θ) its mean at a fixed θ:
//
//   - A risk is a number that sums up how H varies over the belief about θ: its
//     mean, its mean plus a multiple of its variance, its VaR or its CVaR.
//   - A nested estimate draws outer values of θ, simulates inner times at each,
//     and takes the risk of the inner means.
//   - A zeroth-order method has no gradients, and probes the cost around its iterate.
//
// Each method has an entry in the [Catalog], which declares the keys that a study file may set and builds a plan from
// them. Most methods also have a type of settings, which a cell's runs share, and a type for the state of one run. What
// a checkpoint holds of a run is in stored.go.
//
// This file has the catalog, and the helpers that several methods use to evaluate formulas and to average over steps.
package method

import (
	"fmt"
	"math"
	"strings"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// An entry describes one method: its name, its keys, and how to build its plan for a cell.
type entry = part.Entry[*part.MethodPlan]

// Catalog lists the methods that a study can name.
func Catalog() []part.Entry[*part.MethodPlan] {
	return []entry{
		simulateEntry, optimizeEntry, calibrateEntry,
		sgdEntry, fourPointEntry, twoPointEntry, searchEntry,
		evaluateEntry, nelderMeadEntry, lbfgsEntry, improvementEntry,
	}
}

// levelKey is shared by evaluate and the zeroth-order methods, which report confidence intervals of their own.
var levelKey = key.Key{
	Name: "level", Kind: key.Number, Default: 0.95, Range: key.Fraction,
	Help: "The confidence level of the interval.",
}

// positive evaluates the formula that the study gave for the named key, such as step_size: 2/(t+5), at the step that v
// describes. It returns an error unless the result is finite and above 0.
func positive(name string, f *formula.Formula, v *formula.Vars) (float64, error) {
	x := f.At(v)
	if !(x > 0) || math.IsInf(x, 0) {
		return 0, key.Errorf(name, "is %g%s; it must be a number above 0", x, stepSuffix(f, v))
	}
	return x, nil
}

// count evaluates the formula of the named key as a whole number, which must be from least to most.
func count(name string, f *formula.Formula, v *formula.Vars, least, most int) (int, error) {
	n := f.Count(v)
	if !(n >= float64(least) && n <= float64(most)) {
		return 0, key.Errorf(name, "is %g%s; it must be from %d to %d", n, stepSuffix(f, v), least, most)
	}
	return int(n), nil
}

// stepSuffix returns " at step t" for an error message about a formula. It returns "" if the formula's text has none of
// the letters of [formula.Vars], since the formula is then the same at every step. The letters are t for the step, k
// for the stage, j for the step within its stage, N for the observations so far, and n for the outer draws.
func stepSuffix(f *formula.Formula, v *formula.Vars) string {
	if !strings.ContainsAny(f.String(), "tkjNn") {
		return ""
	}
	return fmt.Sprintf(" at step %d", v.Step)
}

// stride returns how many steps, from step t on, a plan treats as alike when it checks formulas and estimates costs,
// but at most the number that are left. A run may have a billion steps, so the plan cannot visit them all. With these
// strides it visits each of the first 256 steps, and at most 256 in each doubling after that.
func stride(t, left int) int {
	const stepsPerDoubling = 256
	return min(1+t/stepsPerDoubling, left)
}

// lastClock returns the clock of the last stage of data. A method that does not stream does all its work in that stage.
// A clock has the number of a stage, and the observations so far.
func lastClock(p *part.Problem) part.Clock { return p.Schedule[len(p.Schedule)-1].Clock }

// varsAt returns the values of a formula's variables at step t of a method that works in a single stage.
func varsAt(c part.Clock, t int) formula.Vars {
	return formula.Vars{Step: t, StageStep: t, Stage: c.Stage, Observations: c.Observations}
}

// recentWeight returns the weight of the t-th term in a running average that favours late terms (Shamir and Zhang's
// polynomial decay). After the update average += weight·(term − average), the term of step s counts about in proportion
// to s^power. A power of 0 gives the plain mean.
func recentWeight(t int, power float64) float64 { return (power + 1) / (float64(t) + power) }

// blend moves dst a fraction of the way to x, which is one update of a running average of vectors.
func blend(dst []float64, fraction float64, x []float64) {
	for i := range dst {
		dst[i] += fraction * (x[i] - dst[i])
	}
}
