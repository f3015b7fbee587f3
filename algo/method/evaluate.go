package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is the evaluate method, which does no search. It makes one nested estimate (see nested.go) of the risk at
// the study's starting decision, and reports it with a confidence interval, a gradient and the sources of its variance.
// Under a budget, budgetedevaluate.go does that instead.

var evaluateEntry = entry{
	Name: "evaluate",
	Kind: part.Evaluation,
	Help: "Estimates the risk and its gradient at decision.start, " +
		"and splits the spread into input uncertainty and simulation noise.",
	// After the budget, the keys are those of the nested estimate, with the defaults of outer, inner and batch_means.
	Keys: slices.Concat([]key.Key{budgetKey},
		nestedKeys("200 by default", "50 by default", 10), gradientKeys, []key.Key{levelKey}),
	Build: buildEvaluate,
}

func buildEvaluate(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	// The nesting is the study's settings for the estimate: its risk, and how many draws of θ and simulations it takes.
	n, err := readNesting(s, p)
	if err != nil {
		return nil, err
	}
	n.moments = true // The variance within rows tells simulation noise from input uncertainty.
	if err := n.readGradient(s, p.Model.Gradient); err != nil {
		return nil, err
	}
	columns := slices.Concat(intervalColumns, []string{"input_sd", "noise_sd", "input_share", "gradient"})
	// A region is not plain if it has whole numbers, steps or linear constraints.
	if !p.Region.IsPlain() {
		// A finite difference would leave such a region, so there is no gradient, and no column for it.
		n.gradient = part.NoGradient
		columns = columns[:len(columns)-1]
	}
	budgets, err := readBudgets(s, n.risk, "outer", "inner", "batch_means")
	if err != nil {
		return nil, err
	}
	var plan *part.MethodPlan
	if budgets != nil {
		plan, err = planBudgetedEvaluate(n, budgets, s.Number("level"), p)
	} else {
		plan, err = planNestedEvaluate(n, s.Number("level"), p)
	}
	if err != nil {
		return nil, err
	}
	plan.Columns = columns
	// Nothing is searched, so whole numbers, choices and constraints are no obstacle.
	plan.AnyRegion = true
	return plan, nil
}

// planNestedEvaluate returns the plan of one nested estimate with the study's own sizes.
func planNestedEvaluate(n *nesting, level float64, p *part.Problem) (*part.MethodPlan, error) {
	// The cost estimate is a dry run of the one request, which checks the formulas and counts the simulations for the
	// plan.
	costs := newCostEstimate(n)
	costs.plan.New = func(random.Key) part.Method { return &evaluate{estimator: newEstimator(n), level: level} }
	// There is one request, which is step 1 of the last stage of data.
	return costs.plan, costs.add(varsAt(lastClock(p), 1), 1)
}

// evaluate is the state of one run, which makes a single request.
type evaluate struct {
	estimator estimator
	level     float64 // The confidence level of the interval.

	value    stats.Tally   // The independent estimates of the risk. It is empty until the reply has come.
	gradient []stats.Tally // The same estimates' gradients, by coordinate.
	means    stats.Tally   // The mean cost of each row, that is, of each draw of θ.
	within   stats.Tally   // The variance of one simulation's cost in each row.
	inner    float64       // The number of simulations in a row.
	warnings []string
}

// Ask requests the nested estimate, unless the run already has it.
func (m *evaluate) Ask(c part.Clock, r *part.Request) (bool, error) {
	if m.value.N > 0 {
		return false, nil
	}
	// The study may give the sizes as formulas. Their variables are those of step 1, the only step.
	m.estimator.vars = varsAt(c, 1)
	err := m.estimator.ask(r, m.Decision())
	// These rows had no part in choosing the decision, so the run may compute its ranges from them.
	r.Scores = true
	return true, err
}

// Tell tallies the reply's independent estimates, from which the interval is made.
func (m *evaluate) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	m.gradient = make([]stats.Tally, reply.Slopes)
	m.inner = float64(r.Count(0))
	// For the plain mean, each row is an independent estimate. Any other risk takes a whole batch of rows for one.
	byRow := m.estimator.nesting.risk == risk{kind: mean}
	if !byRow {
		m.estimator.estimate(reply, m.addEstimate)
	}
	for i := range reply.Len() {
		row := reply.Row(i)
		m.means.Add(row[part.Mean])
		m.within.Add(row[part.Variance])
		if byRow {
			m.addEstimate(row[part.Mean], row.Gradient())
		}
	}
	m.warnings = m.check(reply)
}

func (m *evaluate) addEstimate(value float64, gradient []float64) {
	m.value.Add(value)
	for i, g := range gradient {
		m.gradient[i].Add(g)
	}
}

// Report gives the risk with Student's interval, the gradient, and the split of the variance.
func (m *evaluate) Report(r *part.Result) {
	if m.value.N == 0 {
		return
	}
	r.Value, r.SE = m.value.Mean, m.value.SE()
	if m.value.N > 1 {
		half := r.SE * stats.StudentQuantile(m.value.N-1, (1+m.level)/2)
		r.Low, r.High = r.Value-half, r.Value+half
		n := m.estimator.nesting
		n.allowForBias(spread{
			Between: m.means.Variance(), Noise: m.within.Mean / m.inner,
			Outer: m.means.N / float64(n.batchMeans), Inner: m.inner,
		}, r)
	}
	for i, g := range m.gradient {
		r.Gradient[i], r.GradientSE[i] = g.Mean, g.SE()
	}
	if m.inner > 1 {
		splitVariance(m.estimator.nesting.inputVariance(m.means, m.within, m.inner), m.within, m.inner, r)
	}
}

// inputVariance returns the variance of the mean cost over θ, given tallies of some rows' means and variances, and the
// simulations in each row.
//
// By the law of total variance, the variance of the rows' means is that of the true mean cost over θ, plus the variance
// of one simulation divided by inner. Taking away the second leaves the input uncertainty.
func (n *nesting) inputVariance(means, within stats.Tally, inner float64) float64 {
	if n.certainTheta {
		return 0
	}
	return max(0, means.Variance()-within.Mean/inner)
}

// splitVariance reports the sources of the variance, given that over θ, a tally of some rows' variances, and the
// simulations in each row.
func splitVariance(input float64, within stats.Tally, inner float64, r *part.Result) {
	noise := within.Mean / inner
	r.InputSD = math.Sqrt(input)
	r.NoiseSD = math.Sqrt(within.Mean)
	r.InputShare = input / (input + noise)
}

func (m *evaluate) Decision() []float64 { return m.estimator.nesting.region.Start }

func (m *evaluate) Warnings() []string {
	if m.value.N == 1 {
		return append([]string{"one batch gives no interval; raise method.batch_means"}, m.warnings...)
	}
	return m.warnings
}

// check returns the warnings about a reply. Like those of tailWarning, an empty string stands for no warning.
func (m *evaluate) check(reply *part.Reply) (warnings []string) {
	n := m.estimator.nesting
	facts := m.estimator.examine(reply)
	// The tolerance is the bias that is worth a warning. A bias of half a standard error takes a 95% interval's
	// coverage down to 92%. A single batch has no standard error, and gets a rule of thumb.
	tolerance := m.value.SE() / 2
	if m.value.N == 1 {
		tolerance = facts.spread.tolerance(m.value.Mean)
	}
	tail := n.tailWarning(facts.spread, tolerance)
	// tailWarning calls a tail too small only if it has under a handful of draws. Beside a narrow interval, the bias of
	// a larger tail matters too.
	if tail == "" && n.risk.hasTail() && n.risk.smallTailBias(facts.spread) > tolerance {
		tail = fewInTail
	}
	// A VaR on which all the batches agree lies within an atom of the costs. It is exact, however few the draws are and
	// however extreme the costs beyond it.
	isExact := n.risk.kind == valueAtRisk && m.value.N > 1 && m.value.Squares == 0
	if isExact && tail == fewInTail {
		tail = ""
	}
	warnings = append(warnings, tail)
	if !isExact && hangsOnFewRows(reply, m.means) {
		warnings = append(warnings, rareCosts)
	}
	if hasCoarseDifference(reply, facts.spread, m.value.Mean) {
		warnings = append(warnings, coarseDifference)
	}
	return warnings
}

// hangsOnFewRows reports whether a handful of many rows make up the variance of the rows' means.
// For deviations d from the mean, (Σd²)²/Σd⁴ is the effective number of rows that contribute to Σd². With so few, the
// normal approximation behind the interval is poor.
func hangsOnFewRows(reply *part.Reply, means stats.Tally) bool {
	const manyRows = 100
	fourths := 0.0
	for i := range reply.Len() {
		fourths += math.Pow(reply.Row(i)[part.Mean]-means.Mean, 4)
	}
	return means.N >= manyRows && means.Squares*means.Squares < handful*fourths
}
