package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// This file has the checks of a run of Nelder-Mead, L-BFGS or expected improvement (see solver.go). They look at the
// evaluations that the run has made for signs that its best point is not the optimum, and spend no simulation.

// The warnings of the general solvers.
const (
	noisyForSolver = "this solver is made for exact functions, so on noisy estimates it stalls at a lucky one; " +
		"set method.saa: true, or use sgd"
	solverOnFlat = "the search never moved, because the cost is flat at every point that it tried; " +
		"start elsewhere, or use expected-improvement"
	solverMoving  = "the search was still moving when it ran out of evaluations; raise method.evaluations"
	solverStalled = "the search stopped where the cost still slopes, as it does at a kink or a jump; " +
		"use nelder-mead, or sgd"
)

// examine notes whether the latest reply was noisy. If its point is the best so far, it also keeps the warnings about
// its estimate, since the reply will be gone when the run ends.
func (m *solver) examine(reply *part.Reply) {
	// The facts say how the reply's rows spread. Inner is the number of simulations in a row.
	facts := m.estimator.examine(reply)
	// One simulation cannot show its noise, so it is taken to have some.
	single := reply.Len() == 1 && facts.spread.Inner == 1
	const roundingVariance = 1e-24 // Relative to the squared value, a variance this small is only rounding error.
	// Between is the variance among the rows' means, and Noise is the part of that which comes from within the rows.
	m.noisy = m.noisy || single || facts.spread.Between > 0 || facts.spread.Noise > roundingVariance*m.value*m.value
	if m.best != len(m.seen)-1 {
		return
	}
	// The first warning says why a VaR or a CVaR may be biased, and is "" if it is not. The second says that a finite
	// difference is so long that it leads to the wrong optimum.
	m.warningsAtBest = []string{m.estimator.nesting.tailWarning(facts.spread, facts.spread.tolerance(m.value))}
	if hasCoarseDifference(reply, facts.spread, m.value) {
		m.warningsAtBest = append(m.warningsAtBest, coarseDifference)
	}
}

// Warnings returns what the user is told of a finished run. An empty text stands for no warning.
func (m *solver) Warnings() []string {
	if len(m.seen) == 0 {
		return nil
	}
	return append([]string{m.searchWarning()}, m.warningsAtBest...)
}

// searchWarning returns the likeliest reason why the best point is not the optimum, or "".
func (m *solver) searchWarning() string {
	const stalledSlope = 0.05 // A search that has converged keeps at most this fraction of its first slope.
	first, best := m.seen[0], m.seen[m.best]
	allEqual := !slices.ContainsFunc(m.seen, func(e evaluation) bool { return e.Value != first.Value })
	switch {
	// Under saa every estimate has the same random numbers, so the solver sees an exact function.
	case m.noisy && !m.estimator.nesting.saa:
		return noisyForSolver
	case allEqual && (len(m.seen) > 1 || floats.Norm(first.Gradient, 1) == 0):
		return solverOnFlat
	// The solver has a next point only if it would have gone on.
	case len(m.seen) == m.budget && len(m.next) > 0 && m.isImproving():
		return solverMoving
	case len(best.Gradient) > 0 && m.freeSlope(best) > stalledSlope*m.freeSlope(first):
		return solverStalled
	}
	return ""
}

// isImproving reports whether the last third of the evaluations gained noticeably on those before.
func (m *solver) isImproving() bool {
	earlier := 2 * len(m.seen) / 3
	if earlier <= len(m.problem.Region.Start) { // So few points cannot even show a slope in every coordinate.
		return true
	}
	before := math.Inf(1)
	for _, e := range m.seen[:earlier] {
		before = min(before, e.Value)
	}
	best := m.seen[m.best].Value
	gain := m.seen[0].Value - best
	// A thousandth of the whole gain is noticeable, and so is a thousandth of the value.
	// The floor of a millionth of the gain is for a value near 0.
	return before-best > max(0.001*min(gain, math.Abs(best)), 1e-6*gain)
}

// freeSlope returns the length of the projected gradient at e, which is the part of the gradient that the region does
// not block. It takes a tiny step downhill, projects it onto the region, and measures how far the point has moved.
func (m *solver) freeSlope(e evaluation) float64 {
	region := &m.problem.Region
	step := math.Inf(1) // It is made so short that it meets only the bounds that e lies on.
	for i, g := range e.Gradient {
		if span := region.Span(i); span > 0 {
			step = min(step, 1e-6*span/math.Abs(g))
		}
	}
	if math.IsInf(step, 1) {
		return 0
	}
	moved := floats.AddScaledTo(make([]float64, len(e.X)), e.X, -step, e.Gradient)
	region.Project(moved)
	return floats.Distance(moved, e.X, 2) / step
}
