package method

import (
	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Optimize is the name of the method for users' own problems.
const Optimize = "optimize"

var optimizeEntry = entry{
	Name: Optimize,
	Kind: part.ScoredSearch,
	Help: "Finds a good decision within a budget of simulations, and scores it on fresh ones. It takes every kind of variable and constraint.",
	Keys: []key.Key{
		{Name: "budget", Kind: key.Integers, Required: true, Range: key.Between(leastBudget, 1e11),
			Help: "The most simulations in a run, or with streaming data in each stage." + legsHelp},
		{Name: "risk", Kind: key.Choice, Default: mean, Choices: []string{mean, valueAtRisk, tailMean}, Help: "What to optimize about the cost."},
		alphaKey,
		{Name: "risk_of", Kind: key.Choice, Choices: []string{"inputs", "outcome"},
			Help: "Whether the risk is that of the mean cost, over what the data leaves unknown, or that of one simulation's cost: the bad days. " +
				"By default inputs, or outcome if there is no θ."},
	},
	Build: buildOptimize,
}

const (
	leastBudget     = 20
	mostCoordinates = 100
	mostReserved    = 4000 // of the budget, for the inputs' shares
)

func buildOptimize(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	r := risk{kind: s.Text("risk")}
	if r.hasTail() {
		r.alpha = s.Number("alpha")
	}
	ofOutcome := s.Text("risk_of") == "outcome" || !s.Has("risk_of") && len(p.Model.Parameters) == 0
	attitude := r.attitude(ofOutcome)
	settings := &optimize.Settings{
		Problem: p, Risk: attitude,
		Gradients: p.Model.Gradient == part.Pathwise || p.Model.Gradient == part.Optional,
	}
	if r.hasTail() && !ofOutcome && p.CertainTheta { // every risk of a certain number is that number
		settings.Risk = part.Risk{}
		settings.Warning = noInputRisk
	}
	free := 0
	for i := range p.Region.Start {
		if p.Region.IsFree(i) {
			free++
		}
	}
	if free > mostCoordinates {
		return nil, key.Errorf("name", "is optimize, which takes at most %d coordinates; this decision has %d, so use sgd", mostCoordinates, free)
	}
	budgets, least := s.Ints("budget"), leastBudget*optimize.LeastEffort(settings.Risk)
	if budgets[0] < least {
		return nil, key.Errorf("budget", "is %d; a tail of %.3g takes at least %d", budgets[0], 1-r.alpha, least)
	}
	legs, err := legsOf(budgets, least, p)
	if err != nil {
		return nil, err
	}
	// Each leg leaves what its run would have spent had it ended there. That of the last is really spent.
	var reserved, comparing int
	var simulations float64
	for _, leg := range legs {
		reserved = 0
		if len(p.Model.Samplers) > 1 && !p.CertainTheta && leg >= 2*least {
			reserved = min(leg/20, mostReserved)
		}
		comparing = comparingBudget(settings, leg-reserved)
		settings.Increments = append(settings.Increments, leg-reserved-comparing)
		simulations += float64(leg-reserved-comparing) * float64(lastClock(p).Stage)
	}
	settings.Prepare()
	return &part.MethodPlan{
		New:     func(k random.Key) part.Method { return optimize.New(settings, k) },
		Columns: []string{"value_se", "ci_low", "ci_high", "common_value", "common_se"},
		Streams: true, AnyRegion: true, Measures: true, Budgeted: true, Reserved: reserved, Comparing: comparing,
		Budgets: budgets, EndedAt: optimize.EndedAt,
		Revision: optimize.Revision, Measuring: settings.LeastScoring(),
		Objective: r, Risk: attitude, Simulations: simulations, Rows: min(simulations, 1e6),
		Seconds: settings.Seconds() * float64(lastClock(p).Stage),
	}, nil
}

// comparingBudget returns the simulations that are left for the decision's neighbours, or 0 if they would show nothing.
// The worth of data is a gain on average, so it says nothing under another risk.
func comparingBudget(s *optimize.Settings, total int) int {
	const mostDraws = 5000
	p := s.Problem
	neighbours := p.Region.MostNeighbours(1)
	if !p.HasRanges || s.Risk.Kind != "" || neighbours == 0 || lastClock(p).Stage > 1 {
		return 0
	}
	budget := total / 5
	if p.Limits != nil { // which mostly bind, and then there is no worth to find
		budget /= 2
	}
	if budget < (1+neighbours)*posterior.LeastContestDraws(len(p.Model.Parameters)) {
		return 0
	}
	return min(budget, mostDraws*(1+p.Region.MostNeighbours(2)))
}
