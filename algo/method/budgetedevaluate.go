package method

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is evaluate under a budget. It spends each increment of the budget in three parts:
//
//  1. A survey at plain draws of θ splits the variance, and gives the run its ranges. If noise hides the
//     variance over θ there, pairs of draws measure that (inputspread.go).
//  2. Several independent estimates give the gradient and its standard error (slope.go).
//  3. An assessment gives the risk and its interval, with the ranking of θ that the first two have trained.

const (
	surveyDivisor = 8  // The survey takes an eighth of the budget,
	slopesDivisor = 4  // and the gradient a quarter.
	pairsDivisor  = 12 // Pairs of draws, if they are needed, take a twelfth of what the survey leaves.
	// evaluateSlopes is the number of estimates of the gradient, if the budget pays for so many.
	evaluateSlopes = 8
	// surveyInner is the simulations in a row of the survey. A few tell θ from noise far better than two do.
	surveyInner = 4
)

// planBudgetedEvaluate returns the plan of evaluate for the budgets that a study has had.
func planBudgetedEvaluate(n *nesting, budgets []int, level float64, p *part.Problem) (*part.MethodPlan, error) {
	// This many of the smallest steps leave the survey two rows, and the gradient two estimates.
	const steps = 20
	s, plan, err := newSpending(n, budgets, steps, p)
	if err != nil {
		return nil, err
	}
	// The decision never changes, and so neither do the steps of its differences.
	e := newEstimator(n)
	e.vars = varsAt(lastClock(p), 1)
	if err := e.setDeltas(n.region.Start); err != nil {
		return nil, err
	}
	plan.New = func(random.Key) part.Method {
		return &budgetedEvaluate{
			spending: s, deltas: e.deltas, probe: newSlopeProbe(n),
			assessment: tail.Assessment{Risk: s.risk, Level: level}, gradient: make([]stats.Tally, n.slopes()),
		}
	}
	return plan, nil
}

// budgetedEvaluate is the state of one run.
type budgetedEvaluate struct {
	spending *spending
	deltas   []float64
	preview  part.Preview
	account  account
	probe    slopeProbe

	isSurveyed bool // The current increment has had its survey.
	forPairs   int  // The simulations for pairs of draws, while those are due.
	// slopesLeft is the estimates of the gradient that are still to be made in it, and forSlopes their simulations.
	slopesLeft, forSlopes int

	means, within stats.Tally   // The survey's rows: their mean costs, and their variances.
	inner         int           // The simulations in each of those rows.
	paired        stats.Tally   // The pairs' estimates of the variance over θ.
	gradient      []stats.Tally // The estimates, by coordinate. Each counts once for every simulation that it took.
	slopes        int           // The number of those estimates.
	assessment    tail.Assessment
	hasRareCosts  bool

	order slopeOrder // That of the pending request.
}

// SetPreview implements [part.Previewer].
func (m *budgetedEvaluate) SetPreview(preview part.Preview) { m.preview = preview }

// Extend implements [part.Extender]. The new simulations are pooled with the earlier ones.
func (m *budgetedEvaluate) Extend() bool {
	if !m.account.nextIncrement(m.spending) {
		return false
	}
	m.isSurveyed = false
	return true
}

// Ask requests the next part of the survey, the gradient or the assessment.
func (m *budgetedEvaluate) Ask(c part.Clock, r *part.Request) (bool, error) {
	s, a := m.spending, &m.account
	if !m.isSurveyed {
		a.open(s, c.Stage, m.preview)
		simulations := a.Left / surveyDivisor
		// The run's ranges are fitted to at most so many draws. Further simulations go to the inner samples.
		const mostDraws = 5000
		if m.inner == 0 {
			m.inner = surveyInner * max(1, simulations/(surveyInner*mostDraws))
		}
		// These rows had no part in choosing the decision, so the run may compute its ranges from them.
		*r = part.Request{
			Address: a.Address, Rows: min(max(simulations/m.inner, 1), tail.MostRows), X: m.Decision(),
			Counts: []int{m.inner}, Moments: true, Scores: true,
		}
		return true, nil
	}
	if m.forPairs > 0 {
		*r = pairedRequest(a.Address, m.Decision(), m.forPairs)
		return true, nil
	}
	if m.probe.Screened == nil {
		m.slopesLeft = max(0, min(m.slopesLeft, a.affordable(m.forSlopes)/s.leastStep(m.probe.calls(s))))
	}
	if m.slopesLeft == 0 {
		return a.askAssessment(&m.assessment, m.preview, m.Decision(), r), nil
	}
	m.order = slopeOrder{
		x: m.Decision(), deltas: m.deltas,
		simulations: a.affordable(m.forSlopes) / m.slopesLeft, effort: s.increments[a.Increment] / slopesDivisor,
	}
	m.probe.ask(s, a, m.preview, m.order, r)
	return true, nil
}

// Tell takes the reply to that request.
func (m *budgetedEvaluate) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	switch {
	case !m.isSurveyed:
		m.tellSurvey(r, reply)
	case m.forPairs > 0:
		m.forPairs = 0
		m.account.pay(reply, r.Rows*r.Count(0))
		m.account.Address++
		m.paired.Merge(pairedVariances(reply))
	case m.slopesLeft == 0:
		m.account.tellAssessment(&m.assessment, r, reply)
	default:
		m.tellSlope(r, reply)
	}
}

func (m *budgetedEvaluate) tellSurvey(r *part.Request, reply *part.Reply) {
	a := &m.account
	if len(m.gradient) > 0 {
		m.slopesLeft, m.forSlopes = evaluateSlopes, a.Left/slopesDivisor
	}
	m.isSurveyed = true
	a.pay(reply, r.Rows*m.inner)
	a.Address++
	var means stats.Tally
	for i := range reply.Len() {
		means.Add(reply.Row(i)[part.Mean])
		m.within.Add(reply.Row(i)[part.Variance])
	}
	m.means.Merge(means)
	m.hasRareCosts = hangsOnFewRows(reply, means)
	a.Ranking.LearnFromPlainDraws(m.spending.risk, m.preview, r, reply)
	if !m.spending.nesting.certainTheta && !showsInputSpread(m.means, m.within, float64(m.inner)) {
		m.forPairs = a.affordable(a.Left) / pairsDivisor / rowsPerPair * rowsPerPair
	}
}

// inputVariance returns the variance of the mean cost over θ, from the survey if it shows that, or else from the pairs.
func (m *budgetedEvaluate) inputVariance() float64 {
	if showsInputSpread(m.means, m.within, float64(m.inner)) {
		return m.spending.nesting.inputVariance(m.means, m.within, float64(m.inner))
	}
	return clearVariance(m.paired)
}

func (m *budgetedEvaluate) tellSlope(r *part.Request, reply *part.Reply) {
	m.forSlopes -= tail.Spent(reply)
	slope := m.probe.tell(m.spending, &m.account, m.order, r, reply)
	if slope == nil {
		return
	}
	m.slopesLeft--
	m.slopes++
	for i, g := range slope.gradient {
		m.gradient[i].Merge(stats.Tally{N: float64(slope.simulations), Mean: g})
	}
}

// Report gives the risk with its interval, the gradient, and the split of the variance.
func (m *budgetedEvaluate) Report(r *part.Result) {
	if m.assessment.Used == 0 {
		return
	}
	reportEstimate(&m.assessment, r)
	for i, g := range m.gradient {
		if m.slopes > 1 {
			// This is the standard error of a mean whose terms have variances in inverse proportion to their weights.
			r.Gradient[i], r.GradientSE[i] = g.Mean, math.Sqrt(g.Squares/g.N/float64(m.slopes-1))
		}
	}
	splitVariance(m.inputVariance(), m.within, float64(m.inner), r)
}

func (m *budgetedEvaluate) Decision() []float64 { return m.spending.nesting.region.Start }

func (m *budgetedEvaluate) Warnings() []string {
	warnings := []string{m.spending.warning, assessmentWarning(&m.assessment)}
	// A quantile does not depend on how extreme the costs beyond it are.
	if m.hasRareCosts && m.spending.risk.Kind != valueAtRisk {
		warnings = append(warnings, "a handful of rare, extreme costs decide the estimate, "+
			"so its interval may be too narrow; raise method.budget")
	}
	return warnings
}
