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
// Each method has a type of settings, which a cell's runs share, and a type for
// one run. What a checkpoint holds of a run is in stored.go.
package method

import (
	"fmt"
	"math"
	"strings"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

type entry = part.Entry[*part.MethodPlan]

// Catalog lists the methods.
func Catalog() []part.Entry[*part.MethodPlan] {
	return []entry{simulateEntry, optimizeEntry, calibrateEntry, sgdEntry, fourPointEntry, twoPointEntry, searchEntry, evaluateEntry, nelderMeadEntry, lbfgsEntry, improvementEntry}
}

var levelKey = key.Key{Name: "level", Kind: key.Number, Default: 0.95, Range: key.Fraction, Help: "The confidence level of the interval."}

// positive evaluates a formula that must give a positive number.
func positive(name string, f *formula.Formula, v *formula.Vars) (float64, error) {
	x := f.At(v)
	if !(x > 0) || math.IsInf(x, 0) {
		return 0, key.Errorf(name, "is %g%s; it must be a number above 0", x, where(f, v))
	}
	return x, nil
}

// count evaluates a formula that must give a count from least to most.
func count(name string, f *formula.Formula, v *formula.Vars, least, most int) (int, error) {
	n := f.Count(v)
	if !(n >= float64(least) && n <= float64(most)) {
		return 0, key.Errorf(name, "is %g%s; it must be from %d to %d", n, where(f, v), least, most)
	}
	return int(n), nil
}

// where says at which step a formula went wrong, unless it is a plain number.
func where(f *formula.Formula, v *formula.Vars) string {
	if !strings.ContainsAny(f.String(), "tkjNn") {
		return ""
	}
	return fmt.Sprintf(" at step %d", v.Step)
}

// stride returns how many steps from t on may stand for each other in a check
// or an estimate. It visits each of the first 256, and 256 in each doubling after that.
func stride(t, left int) int { return min(1+t/256, left) }

// lastClock returns the clock of the last stage, in which a method that does not stream works.
func lastClock(p *part.Problem) part.Clock { return p.Schedule[len(p.Schedule)-1].Clock }

// varsAt returns the variables of step t of a method that works in one stage.
func varsAt(c part.Clock, t int) formula.Vars {
	return formula.Vars{Step: t, StageStep: t, Stage: c.Stage, Observations: c.Observations}
}

// recent is the weight of the t-th term in a running average that favours
// late terms as t^power does (Shamir and Zhang's polynomial decay).
func recent(t int, power float64) float64 { return (power + 1) / (float64(t) + power) }

// blend moves dst a share of the way to x.
func blend(dst []float64, share float64, x []float64) {
	for i := range dst {
		dst[i] += share * (x[i] - dst[i])
	}
}
