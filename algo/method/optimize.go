package method

import (
	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file puts the optimize method in the catalog. The search itself is in package optimize. Here its settings are
// read, and its budget is divided between the search and two follow-ups that come out of the same budget: finding each
// input's share of the uncertainty, and comparing the decision with its neighbours to find the worth of more data.

// Optimize is the name of the method for users' own problems.
const Optimize = "optimize"

var optimizeEntry = entry{
	Name: Optimize,
	Kind: part.ScoredSearch,
	Help: "Finds a good decision within a budget of simulations, and scores it on fresh ones. " +
		"It takes every kind of variable and constraint.",
	Keys: []key.Key{
		{Name: "budget", Kind: key.Integers, Required: true, Range: key.Between(leastBudget, 1e11),
			Help: "The most simulations in a run, or with streaming data in each stage." + risingBudgetHelp},
		{Name: "risk", Kind: key.Choice, Default: mean, Choices: []string{mean, valueAtRisk, tailMean},
			Help: "What to optimize about the cost."},
		alphaKey,
		{Name: "risk_of", Kind: key.Choice, Choices: []string{"inputs", "outcome"},
			Help: "Whether the risk is that of the mean cost, over what the data leaves unknown, " +
				"or that of one simulation's cost: the bad days. " +
				"By default inputs, or outcome if there is no θ."},
	},
	Build: buildOptimize,
}

const (
	leastBudget     = 20
	mostCoordinates = 100
	mostForShares   = 4000 // The most simulations that are set aside to find the inputs' shares.
)

func buildOptimize(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	r := risk{kind: s.Text("risk")}
	if r.hasTail() {
		r.alpha = s.Number("alpha")
	}
	ofOutcome := s.Text("risk_of") == "outcome" || !s.Has("risk_of") && len(p.Model.Parameters) == 0
	// The attitude is the same risk as plain data, which package optimize and the manifest take.
	attitude := r.attitude(ofOutcome)
	settings := &optimize.Settings{
		Problem: p, Risk: attitude,
		// The search uses only gradients that the model gives itself. If they are Optional, the search's first batch
		// finds out whether there are any.
		Gradients: p.Model.Gradient == part.Pathwise || p.Model.Gradient == part.Optional,
	}
	if r.hasTail() && !ofOutcome && p.CertainTheta {
		// With a certain θ the mean cost is a certain number, and every risk of it is that number.
		settings.Risk = part.Risk{}
		// So the search minimises the mean, and every run tells the user why.
		settings.Warning = noInputRisk
	}
	freeCoordinates := 0
	for i := range p.Region.Start {
		if p.Region.IsFree(i) {
			freeCoordinates++
		}
	}
	if freeCoordinates > mostCoordinates {
		return nil, key.Errorf("name",
			"is optimize, which takes at most %d coordinates; this decision has %d, so use sgd",
			mostCoordinates, freeCoordinates)
	}
	// A tail takes many simulations for one estimate, so its least budget is a multiple of the usual one.
	budgets, least := s.Ints("budget"), leastBudget*optimize.LeastEffort(settings.Risk)
	if budgets[0] < least {
		return nil, key.Errorf("budget", "is %d; a tail of %.3g takes at least %d", budgets[0], 1-r.alpha, least)
	}
	if tail := part.RarestTail(p.LimitSpecs()); tail.Exists() {
		least = max(least, leastBudget*optimize.LeastEffortForTail(tail))
		if budgets[0] < least {
			return nil, key.Errorf("budget", "is %d; a limit on a tail of %.3g takes at least %d",
				budgets[0], 1-tail.Alpha, least)
		}
	}
	increments, err := budgetIncrements(budgets, least, p)
	if err != nil {
		return nil, err
	}
	// Every increment of the budget sets aside what the follow-ups would take if the run ended there. So the search in
	// one increment does not depend on whether the budget rises later. Only the last increment's follow-ups are really
	// simulated, and the plan gets the amounts that the loop leaves in reserved and comparing.
	var reserved, comparing int
	var simulations float64
	for _, increment := range increments {
		reserved = 0
		// Shares of the uncertainty need several inputs and an uncertain θ. They get a twentieth of the increment. The
		// model has one sampler for each input.
		if len(p.Model.Samplers) > 1 && !p.CertainTheta && increment >= 2*least {
			reserved = min(increment/20, mostForShares)
		}
		comparing = comparingBudget(settings, increment-reserved)
		settings.Increments = append(settings.Increments, increment-reserved-comparing)
		// With streaming data, each stage has the whole budget.
		simulations += float64(increment-reserved-comparing) * float64(lastClock(p).Stage)
	}
	settings.Prepare()
	gradient := part.NoGradient
	if settings.Gradients {
		gradient = part.IfGiven
	}
	// Measuring is the least sample behind the decision's reported means. EndedAt lets a user raise the budget of a run
	// that the method's first revision finished. Streams lets the method work in every stage of data, and AnyRegion
	// lets it have whole numbers, choices and constraints. Measures tells that it reports the outputs' means itself.
	// Budgeted forbids a run any simulation beyond the method's own and the post-replications.
	return &part.MethodPlan{
		New:     func(k random.Key) part.Method { return optimize.New(settings, k) },
		Columns: []string{"value_se", "ci_low", "ci_high", "common_value", "common_se"},
		Streams: true, AnyRegion: true, Measures: true, Budgeted: true, Reserved: reserved, Comparing: comparing,
		Budgets: budgets, EndedAt: optimize.EndedAt, Gradient: gradient,
		Revision: optimize.Revision, Measuring: settings.LeastScoring(),
		Objective: r, Risk: attitude, Simulations: simulations, Rows: min(simulations, 1e6),
		Seconds: settings.Seconds() * float64(lastClock(p).Stage),
	}, nil
}

// comparingBudget returns how many of the total simulations to set aside for comparing the final decision with its
// neighbours, or 0 if the comparison would show nothing. The comparison finds the worth of more data. That is a gain on
// average, so it says nothing under a risk other than the mean.
func comparingBudget(s *optimize.Settings, total int) int {
	const mostDraws = 5000 // The most draws of θ, at each of which the decision and its neighbours are simulated.
	p := s.Problem
	// The argument is how many sizes of step the neighbours take in each direction. The comparison needs one size, and
	// uses two if it can pay for them.
	neighbours := p.Region.MostNeighbours(1)
	// HasRanges tells that θ is uncertain given the user's own data. Otherwise there is no worth of more data to find.
	if !p.HasRanges || s.Risk.Kind != "" || neighbours == 0 || lastClock(p).Stage > 1 {
		return 0
	}
	// The comparison judges limits at each θ, where a tail has no verdict.
	if part.RarestTail(p.LimitSpecs()).Exists() {
		return 0
	}
	budget := total / 5
	if p.Limits != nil {
		// Limits mostly bind at the decision, and then there is no worth to find.
		budget /= 2
	}
	// The budget must pay for the decision and each neighbour, at the fewest draws of θ that a regression on θ needs.
	if budget < (1+neighbours)*posterior.LeastContestDraws(len(p.Model.Parameters)) {
		return 0
	}
	return min(budget, mostDraws*(1+p.Region.MostNeighbours(2)))
}
