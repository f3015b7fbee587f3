package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is sgd under a budget. In each stage of data it searches with most of the budget, in a few dozen wide steps
// (slope.go, pace.go and path.go). With the rest it assesses its decision on fresh simulations, so that the value which
// it reports is an honest estimate of that decision's risk, with an interval.

const (
	assessingDivisor = 5  // A fifth of the budget is kept for the assessment.
	fewestSteps      = 20 // A budget must pay for so many of the smallest steps, the assessment included.
)

// planBudgetedSGD returns the plan of sgd for the budgets that a study has had.
func planBudgetedSGD(settings *sgdSettings, budgets []int, p *part.Problem) (*part.MethodPlan, error) {
	s, plan, err := newSpending(settings.nesting, budgets, fewestSteps, p)
	if err != nil {
		return nil, err
	}
	// The formulas that the study may have stated are tried on the first step.
	first := varsAt(p.Schedule[0].Clock, 1)
	if _, err := settings.sizeAt(&first); err != nil {
		return nil, err
	}
	if delta := settings.nesting.delta; delta != nil {
		if _, err := positive("delta", delta, &first); err != nil {
			return nil, err
		}
	}
	stages := float64(lastClock(p).Stage)
	plan.Simulations *= stages
	plan.Rows *= stages
	plan.Seconds *= stages
	plan.Columns = intervalColumns
	plan.Streams, plan.LinearConstraints = true, true
	plan.New = func(k random.Key) part.Method {
		region := &s.nesting.region
		return &budgetedSGD{
			spending: s, region: region, stated: settings.start(k).(*sgd),
			probe: newSlopeProbe(s.nesting), pace: newPace(region), value: math.NaN(),
		}
	}
	return plan, nil
}

// budgetedSGD is the state of one run.
type budgetedSGD struct {
	spending *spending
	region   *region.Region
	preview  part.Preview
	account  account
	probe    slopeProbe

	// stated holds the iterate, the decision and the count of steps. It also takes the steps and forms the decision,
	// if the study states how. Otherwise the pace and the path do.
	stated *sgd
	pace   pace
	path   path
	axes   axes // Those of the pace and the path.
	rival  rival

	isOpen     bool // The account has been opened for the current increment.
	stepsLeft  int  // Of the search in that increment, or −1 until the cost of a gradient is known.
	assessment tail.Assessment
	value      float64 // The latest step's estimate of the risk, which stands in until there is an assessment.
	// startHigh is the upper end of an interval for the risk at the start. It is +Inf if that is not known, as when
	// the data has changed since.
	startHigh float64

	order slopeOrder // That of the pending request.
}

// SetPreview implements [part.Previewer].
func (m *budgetedSGD) SetPreview(preview part.Preview) { m.preview = preview }

// Extend implements [part.Extender]. The search goes on from its last iterate, and its decision is assessed anew.
func (m *budgetedSGD) Extend() bool {
	if !m.account.nextIncrement(m.spending) {
		return false
	}
	m.isOpen = false
	return true
}

// open begins the search in a stage of data, or with a further increment of the budget.
func (m *budgetedSGD) open(stage int) {
	if stage != m.account.Stage {
		// New data has moved the optimum. What was learnt of the curvature still holds, but the moves may grow again.
		m.path, m.pace.Steps, m.stated.stageDone = nil, 0, 0
		m.startHigh, m.rival = math.Inf(1), rival{}
		for i, reach := range m.pace.Reaches {
			m.pace.Reaches[i] = max(reach, firstMove(m.region, i))
		}
	}
	m.account.open(m.spending, stage, m.preview)
	m.assessment = tail.Assessment{Risk: m.spending.risk, Level: stats.Level}
	m.isOpen, m.stepsLeft, m.rival.HasWon = true, -1, false
}

// Ask requests the next part of a step, or else of the assessment.
func (m *budgetedSGD) Ask(c part.Clock, r *part.Request) (_ bool, err error) {
	if !m.isOpen || c.Stage != m.account.Stage {
		m.open(c.Stage)
	}
	s, a := m.spending, &m.account
	if m.rival.Simulations > 0 {
		m.rival.ask(s.risk, a, m.preview, m.Decision(), r)
		return true, nil
	}
	increment := s.increments[a.Increment]
	forSearch := a.affordable(a.Left - increment/assessingDivisor)
	// Between two steps, see whether the search can pay for another.
	if m.probe.Screened == nil && m.probe.Estimator != part.NoGradient {
		if m.stepsLeft < 0 {
			m.stepsLeft = m.probe.stepsFor(s, forSearch)
		}
		m.stepsLeft = max(0, min(m.stepsLeft, forSearch/s.leastStep(m.probe.calls(s))))
		if m.stepsLeft == 0 {
			a.Ranking.MoveTo(m.Decision())
			return a.askAssessment(&m.assessment, m.preview, m.Decision(), r), nil
		}
	}
	v := formula.Vars{
		Step: m.stated.steps + 1, StageStep: m.stated.stageDone + 1, Stage: c.Stage, Observations: c.Observations,
	}
	m.order = slopeOrder{x: m.stated.x, simulations: forSearch / m.stepsLeft, effort: increment, isForSearch: true}
	if m.order.deltas, err = m.deltas(&v); err != nil {
		return false, err
	}
	if m.stated.size, err = m.stated.settings.sizeAt(&v); err != nil {
		return false, err
	}
	a.Ranking.MoveTo(m.order.x)
	m.probe.ask(s, a, m.preview, m.order, r)
	return true, nil
}

// deltas returns the steps of the finite differences at the iterate.
func (m *budgetedSGD) deltas(v *formula.Vars) ([]float64, error) {
	x := m.stated.x
	if m.spending.nesting.delta != nil || !m.isPaced() {
		e := &m.stated.estimator
		e.vars = *v
		return e.deltas, e.setDeltas(x)
	}
	deltas := make([]float64, len(x))
	for i := range x {
		deltas[i] = m.pace.delta(m.region, i)
	}
	return deltas, nil
}

// isPaced reports whether the study leaves the lengths of the steps to the method.
func (m *budgetedSGD) isPaced() bool { return m.stated.settings.usesStepRule() }

// Tell takes a reply, and steps if that completes a gradient.
func (m *budgetedSGD) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	if m.rival.Simulations > 0 {
		if m.rival.tell(&m.account, r, reply); m.rival.HasWon {
			copy(m.stated.output, m.rival.X)
		}
		return
	}
	if m.stepsLeft == 0 {
		m.account.tellAssessment(&m.assessment, r, reply)
		return
	}
	if m.stated.steps == 0 && m.probe.Estimator != part.NoGradient && m.probe.Screened == nil {
		const surely = 0.9999
		m.startHigh = m.probe.batch.Estimate(reply, surely).High
	}
	slope := m.probe.tell(m.spending, &m.account, m.order, r, reply)
	if slope == nil {
		return
	}
	m.value = slope.value
	if m.hasOnlyZeroGradients(slope) {
		// A cost that only jumps has a gradient of 0 in every simulation, though its mean has a slope.
		m.probe.Estimator, m.stepsLeft = part.Central, -1
		return
	}
	m.stepsLeft--
	m.rival.consider(m.stated.x, slope.value)
	m.step(slope)
	if m.stepsLeft == 0 && m.mayHaveOvershot(slope) {
		m.rival.challenge(m.spending.risk, m.account.affordable(m.account.Left))
	}
}

// mayHaveOvershot reports whether a search that has taken its last step may have a worse decision than its rival.
// Steps or an output that the study states are followed wherever they lead.
func (m *budgetedSGD) mayHaveOvershot(last *slope) bool {
	if !m.isPaced() || m.stated.settings.hasOutput || slices.Equal(m.Decision(), m.rival.X) {
		return false
	}
	// This is only a rough standard error, and the lowest of many estimates lies a few of them down by chance.
	const standardErrors = 8
	risk := m.spending.risk
	sd := last.costSD + math.Sqrt2*risk.VarianceWeight*last.costSD*last.costSD
	se := sd / math.Sqrt(float64(last.simulations/m.probe.calls(m.spending))*(1-risk.Alpha))
	_, visits := m.path.settled(m.pace.Rates)
	return visits == 1 || m.path.lateChange() > 0 || last.value-m.rival.Value > standardErrors*se
}

// hasOnlyZeroGradients reports whether the first slope came from the model's own gradients, which were all 0, while the
// study leaves the estimator open and the budget can pay for differences.
func (m *budgetedSGD) hasOnlyZeroGradients(first *slope) bool {
	s := m.spending
	canPay := m.account.Left >= fewestSteps*s.leastStep(part.Central.Calls(len(first.gradient)))
	isZero := vector.MaxAbs(first.gradient) == 0 && vector.MaxAbs(first.variances()) == 0
	return m.stated.steps == 0 && m.probe.Estimator == part.Optional && canPay && isZero
}

// step moves the iterate, and brings the decision up to date.
func (m *budgetedSGD) step(slope *slope) {
	d := m.stated
	d.steps++
	d.stageDone++
	here := visit{X: m.axes.pointOf(d.x), Simulations: float64(slope.simulations)}
	if m.isPaced() {
		m.stepByPace(here, slope)
	} else {
		d.move(slope.gradient)
		here.Slopes, here.Noises = m.region.Followable(here.X, slope.gradient, m.region.Spans()), slope.variances()
		here.Gradient = slope.gradient
		m.path = m.path.with(here)
	}
	if !m.isPaced() || d.settings.hasOutput {
		d.updateOutput()
		return
	}
	mean, visits := m.path.settled(m.pace.Rates)
	if visits == 1 { // The search is still gaining, so the step that it has just taken is better still.
		copy(d.output, d.x)
		return
	}
	// Noise lifts the iterates off a bound that holds at the optimum, and their mean keeps that lift. A step by their
	// mean gradient takes it back, and hardly moves the other coordinates. A longer mean can bear a longer step.
	const visitsPerStep, mostSteps = 4, 2
	gradient := vector.Scaled(min(float64(visits)/visitsPerStep, mostSteps), mean.Gradient)
	if m.pace.Rates != nil {
		mean.X = m.pace.target(m.axes.regionAlong(m.region, mean.X), mean.X, gradient)
	}
	copy(d.output, m.axes.decisionAt(m.region, mean.X))
}

// stepByPace moves the iterate on from a visit, adds that visit to the path, and shears the axes if need be.
func (m *budgetedSGD) stepByPace(here visit, slope *slope) {
	d, trends, along := m.stated, slices.Clone(m.pace.Trends), m.axes.slopeAlong(slope)
	m.pace.adaptDeltas(m.region, d.x, slope)
	next := m.pace.step(m.axes.regionAlong(m.region, here.X), here.X, along)
	copy(d.previous, d.x)
	copy(d.x, m.axes.decisionAt(m.region, next))
	here.Gradient, here.Slopes, here.Noises = along.gradient, slices.Clone(m.pace.Last), slices.Clone(m.pace.Noises)
	m.path = m.path.with(here)
	if s := m.pace.wantedShear(trends); s != nil {
		m.axes.apply(s, m.region.Spans())
		m.pace.follow(s)
		m.path.follow(s)
	}
}

func (m *budgetedSGD) Decision() []float64 { return m.stated.output }

func (m *budgetedSGD) Report(r *part.Result) {
	r.Value = m.value
	reportEstimate(&m.assessment, r)
}

// The warnings of sgd under a budget.
const (
	budgetEndedMoving = "the search was still moving when its budget ended, so the optimum lies further on; " +
		"raise method.budget, or start nearer"
	budgetEndedNoisy = "the search was still moving at random when its budget ended, because its slopes are noisy; " +
		"raise method.budget"
	overshot = "the search overshot and was still moving when its budget ended, " +
		"so the decision is the best point on its way; raise method.budget, or start nearer"
	tailNotFound = "the budget is too small for the search to find the worst cases of so many uncertain inputs, " +
		"so the decision may be less cautious than it should be; raise method.budget"
	zeroGradient = "the search never moved some variable, because the model's gradient in it was always 0; " +
		"if the cost jumps as that variable changes, set method.gradient: central"
	endedAboveStart = "the search ended worse than it began, so its steps are too long, " +
		"or the cost has jumps that its slope does not show; set method.gradient: central, or raise method.budget"
)

// Warnings says why the decision may not be the optimum, and why its interval may not hold.
func (m *budgetedSGD) Warnings() []string {
	if len(m.path) == 0 {
		return nil
	}
	return []string{m.spending.warning, m.searchWarning(), assessmentWarning(&m.assessment)}
}

func (m *budgetedSGD) searchWarning() string {
	e := m.assessment.Estimate
	if (m.probe.Estimator == part.Optional || m.probe.Estimator == part.Pathwise) && m.hasFlatCoordinate() {
		return zeroGradient
	}
	if m.isPaced() && m.pace.Rates == nil {
		return neverMoved
	}
	if m.rival.HasWon {
		return overshot
	}
	if e.Low > m.startHigh {
		return endedAboveStart
	}
	// A regret is worth a warning if the assessment could see it, and if it is noticeable beside the value or beside
	// what the search has gained.
	const noticeable, rounding = 0.01, 1e-6
	gained := math.Abs(m.path.gained())
	tolerance := max(e.SE, noticeable*min(math.Abs(e.Value), gained), rounding*gained)
	if max(m.path.regretOfDrift(), m.path.lateChange()) > tolerance {
		return budgetEndedMoving
	}
	// An error in the mean slope moves the decision by that error over the curvature. Once noise rules, a rate is only
	// a fraction of the curvature's inverse.
	const rateTimesCurvature = 0.25
	mean, _ := m.path.settled(m.pace.Rates)
	regret := 0.0
	for i, rate := range m.pace.Rates {
		regret += rate / rateTimesCurvature * mean.Noises[i] / 2
	}
	if regret > max(tolerance, 2*noticeable*math.Abs(e.Value)) {
		return budgetEndedNoisy
	}
	forRanking := m.path.mean().Simulations
	if m.probe.screens(m.spending) {
		forRanking *= screeningFraction
	}
	if !m.account.Ranking.CanFindTail(m.spending.risk, forRanking) {
		return tailNotFound
	}
	return ""
}

// hasFlatCoordinate reports whether some free coordinate has had no slope at all, in any step.
func (m *budgetedSGD) hasFlatCoordinate() bool {
	for i := range m.region.Start {
		hasSlope := func(v visit) bool { return v.Gradient[i] != 0 || v.Noises[i] != 0 }
		if m.region.IsFree(i) && m.Decision()[i] == m.region.Start[i] && !slices.ContainsFunc(m.path, hasSlope) {
			return true
		}
	}
	return false
}
