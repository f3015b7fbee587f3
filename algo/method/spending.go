package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Given a budget, sgd and evaluate choose their own steps and draws, and find the tail of θ by regression (see package
// tail). Otherwise they make the paper's nested estimates (nested.go). This file decides between the two, reads the
// budget, and keeps a run's account of it. The methods themselves are in budgetedsgd.go and budgetedevaluate.go.

// riskBudget is the budget under a risk, if the study states neither a budget nor any size of a nested estimate.
const riskBudget = 100_000

// budgetedRevision is that of both methods under a budget. In revision 1, a study under a risk that stated no sizes had
// the nested estimate with default ones.
const budgetedRevision = 2

var budgetKey = key.Key{Name: "budget", Kind: key.Integers, Range: key.Between(leastBudget, maxSimulations),
	Help: "The most simulations in a run, or with streaming data in each stage. The method then chooses its own " +
		"steps and draws. Under a risk it is 100,000, unless a size of the nested estimate is set." + risingBudgetHelp}

// readBudgets returns the budgets that the study has had, or nil if it is to have the paper's nested estimate.
// The sizes are the method's keys that only the nested estimate has.
func readBudgets(s key.Settings, r risk, sizes ...string) ([]int, error) {
	stated := slices.IndexFunc(sizes, s.Has)
	switch {
	case s.Has("budget") && stated >= 0:
		return nil, key.Errorf(sizes[stated],
			"cannot go with method.budget, under which the method chooses its own steps and draws; remove one of them")
	case s.Has("budget"):
		return s.Ints("budget"), nil
	case r.kind != mean && stated < 0:
		return []int{riskBudget}, nil
	}
	return nil, nil
}

// A spending is the settings of a budgeted method, which all the runs of a cell share.
type spending struct {
	nesting *nesting // It has the region, and the keys about gradients.
	// risk is what is estimated. If that is not what the study asks for, warning says why.
	risk    part.Risk
	warning string
	// increments has the simulations that the method may spend on each of the study's budgets.
	increments []int
}

// newSpending checks the budgets, and returns the settings with a plan that the method has yet to complete.
// A budget must pay for so many of the smallest steps.
func newSpending(n *nesting, budgets []int, steps int, p *part.Problem) (*spending, *part.MethodPlan, error) {
	s := &spending{nesting: n, risk: n.risk.attitude(n.ofOutcome)}
	plan := &part.MethodPlan{
		Objective: n.risk, Risk: s.risk, Gradient: n.gradient,
		Budgeted: true, Budgets: budgets, Revision: budgetedRevision,
	}
	s.risk.MeanWeight = n.risk.meanWeight // The manifest leaves it out for the mean, but the value has it.
	if n.risk.hasTail() && !n.ofOutcome && p.CertainTheta {
		// With a certain θ the mean cost is a certain number, and every risk of it is that number.
		s.risk, s.warning = part.Risk{MeanWeight: n.risk.meanWeight}, certainMean
	}

	// If the model may give its own gradients, the budget need only pay for one difference, which shows that it does.
	calls := n.gradient.Calls(n.slopes())
	least := steps*s.leastStep(calls) + part.Central.Calls(n.slopes())
	if budgets[0] < least {
		return nil, nil, key.Errorf("budget", "is %d; this risk and decision take at least %d", budgets[0], least)
	}
	increments, err := budgetIncrements(budgets, least, p)
	if err != nil {
		return nil, nil, err
	}
	for _, increment := range increments {
		own := increment - setAside(plan, increment, p)
		s.increments = append(s.increments, own)
		plan.Simulations += float64(own)
	}
	plan.Rows = min(plan.Simulations, 1e6)
	if s.risk.Kind != "" && !s.risk.OfOutcome {
		const secondsPerSimulation = 2e-6 // For ranking the pools of draws, roughly.
		plan.Seconds = secondsPerSimulation * plan.Rows
	}
	return s, plan, nil
}

// setAside returns the part of an increment of the budget that is left for the follow-ups, and tells the plan of it.
// As under optimize, every increment leaves what they would take if the run ended there.
func setAside(plan *part.MethodPlan, increment int, p *part.Problem) (simulations int) {
	const leastForExtras = 1000 // A smaller budget has nothing to spare for what the study did not ask for.
	plan.Reserved, plan.ChecksSeed = 0, false
	if increment >= leastForExtras && len(p.Model.Samplers) > 1 && !p.CertainTheta {
		plan.Reserved = min(increment/20, mostForShares)
		simulations += plan.Reserved
	}
	if increment >= leastForExtras && p.Model.UserWritten {
		plan.ChecksSeed = true
		simulations += part.SeedCheckSimulations
	}
	// The outputs are measured at the decision even without post-replications. The trial may yet find some.
	if p.Model.UserWritten || len(p.Model.OutputNames()) > 0 || len(p.Asides) > 0 {
		simulations += part.MeasuringSimulations(float64(increment))
	}
	if p.Missing.Skip { // The follow-ups' skipped simulations are made again too.
		simulations *= 2
	}
	return simulations
}

// leastStep returns the fewest simulations that give a gradient, if one simulation's gradient takes so many calls.
func (s *spending) leastStep(calls int) int {
	const leastRows = 4
	if calls > 1 {
		return tail.LeastSimulations(s.risk) + leastRows*calls
	}
	return tail.LeastSimulations(s.risk)
}

// An account is the part of a run's state that both budgeted methods have: what is left of the budget, and what has
// been learnt of θ and of the simulator. Checkpoints hold it as it is, so its fields keep their names.
type account struct {
	Stage     int // The stage of data that the budget is being spent on, or 0 before the first.
	Increment int // The index of the budget's increment.
	Left      int // The simulations that remain of it.
	Address   int // That of the next request.
	Ranking   tail.Ranking
	// Asked counts the simulations that were requested. Replaced counts the further ones that were made because a
	// simulation had no objective and the study skips those.
	Asked, Replaced int
}

// open begins to spend an increment on a stage of data.
func (a *account) open(s *spending, stage int, preview part.Preview) {
	a.Left = s.increments[a.Increment]
	if stage != a.Stage {
		a.Ranking.Prepare(s.risk, preview, a.Address, a.Left)
		a.Stage = stage
	}
}

// nextIncrement moves on to the study's next higher budget, and reports whether there is one.
func (a *account) nextIncrement(s *spending) bool {
	if a.Increment+1 == len(s.increments) {
		return false
	}
	a.Increment++
	return true
}

// pay takes the simulations behind a reply from the budget. The request asked for so many.
func (a *account) pay(reply *part.Reply, asked int) {
	spent := tail.Spent(reply)
	a.Left -= spent
	a.Asked += asked
	a.Replaced += max(0, spent-asked)
}

// affordable returns how many simulations may be requested if they are to cost at most so many with their replacements.
// Those may be more frequent in the tail, or at a later decision, so twice the rate so far is allowed for.
func (a *account) affordable(simulations int) int {
	if a.Replaced == 0 {
		return simulations
	}
	const margin = 0.05
	return int(float64(simulations) / (1 + margin + 2*float64(a.Replaced)/float64(a.Asked)))
}

// askAssessment fills the next request of an assessment at x with what is left of the budget, if that is enough.
func (a *account) askAssessment(assessment *tail.Assessment, preview part.Preview, x []float64, r *part.Request) bool {
	assessment.Left, assessment.Address = a.affordable(a.Left), a.Address
	return assessment.Ask(&a.Ranking, preview, x, r)
}

// tellAssessment gives an assessment its reply.
func (a *account) tellAssessment(assessment *tail.Assessment, r *part.Request, reply *part.Reply) {
	assessment.Tell(&a.Ranking, reply)
	a.pay(reply, r.Rows*r.Count(0))
	a.Address = assessment.Address
	if assessment.Left == 0 {
		a.Left = 0
	}
}

// reportEstimate fills in an assessment's result, if it has one.
func reportEstimate(assessment *tail.Assessment, r *part.Result) {
	if e := assessment.Estimate; assessment.Used > 0 {
		r.Value, r.SE, r.Low, r.High = e.Value, e.SE, e.Low, e.High
	}
}

// The warnings that both budgeted methods give.
const (
	certainMean = "θ is certain here, so there is no input risk, and var and cvar are the mean; " +
		"for the risk of one simulation's cost, set method.risk_of: outcome"
	thinTail = "too few simulations fall in the tail for its interval to be trusted; raise method.budget"
)

// assessmentWarning says why an assessment's interval may not hold, or returns "".
func assessmentWarning(a *tail.Assessment) string {
	isExact := a.Estimate.Low == a.Estimate.High
	if a.Risk.Alpha > 0 && !isExact && math.Round(float64(a.Used)*(1-a.Risk.Alpha)) < 2*handful {
		return thinTail
	}
	return ""
}
