package optimize

import (
	"cmp"
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/surrogate"
)

// surrogateSearch is the search for small budgets. Package surrogate decides where to simulate and which point is the
// best. This phase decides how the budget is cut into observations, and the observations into batches. An observation
// is the mean of a fixed number of simulations at one point.
type surrogateSearch struct {
	situation
	search    *surrogate.Search
	incumbent *incumbent
	limits    *feasibility.Record
	premium   func(limit int) float64 // what the study's assurance adds to a limit's mean excess
}

// surrogateTasks returns the tasks of a surrogate search. The last is marked IsFinal like that of any search, though
// only a descent reads the mark.
func (s situation) surrogateTasks() []task {
	steps := s.surrogateBatches()
	if s.settings.Problem.Assurance == 0 {
		return []task{{Kind: surrogateKind, Steps: steps, Share: 1, IsFinal: true}}
	}
	// An observation is too short to show an assurance's premium, so that is measured in batches of its own. It differs
	// from point to point. So it is measured halfway through the search, and again after three quarters.
	const premiumFraction = 0.15 // of the budget, each time
	premium := task{Kind: premiumKind, Steps: 1, Budget: s.ofBudget(premiumFraction)}
	steps -= 2 * premium.Steps
	quarter := steps / 4
	return []task{
		{Kind: surrogateKind, Steps: steps - 2*quarter, Share: 0.5},
		premium,
		{Kind: surrogateKind, Steps: quarter, Share: 0.5},
		premium,
		{Kind: surrogateKind, Steps: quarter, Share: 1, IsFinal: true},
	}
}

// surrogateBatches returns how many batches the search may take, its initial design included.
// A small budget usually means a slow simulator, and each batch waits for its slowest simulation. So they are few.
func (s situation) surrogateBatches() int {
	const (
		mostRounds = 20
		mostInRun  = 25 // batches of a whole run, as the manual promises
	)
	left := mostInRun
	for _, t := range s.closingTasks() {
		left -= t.Steps
	}
	if !s.settings.Problem.CertainTheta {
		left -= 2 // after the method has ended, the run may weigh its inputs and simulate the decision's neighbours
	}
	return min(1+mostRounds, left)
}

// mostObservations bounds the observations of a search, because the time of a fit grows as the cube of their number.
// The fits of so many take a few seconds in all.
const mostObservations = 300

// leastObservations is how many observations a search needs for each coordinate. With fewer, the run warns.
const leastObservations = 10

// wantedObservations returns how many observations the search should have at most. More coordinates take more.
func (s situation) wantedObservations() int {
	const base, perCoordinate = 70, 40
	return min(base+perCoordinate*s.space.Dimension(), mostObservations)
}

// effortPerObservation returns how many simulations make one observation, if a budget is to pay for at most so many.
func (s situation) effortPerObservation(budget float64, observations int) int {
	units := int(math.Ceil(budget / float64(observations*s.unitEffort())))
	effort := max(units*s.unitEffort(), sample.LeastEffortFor(s.settings.Risk),
		sample.LeastEffortForTail(s.settings.tail))
	if s.settings.Risk.OfOutcome {
		// The bias of a short sample's tail does not average out. So observations are made long, as far as that leaves
		// enough of them.
		affordable := int(budget) / (leastObservations * max(1, s.space.Dimension()))
		effort = max(effort, min(sample.ClearEffort(s.settings.Risk), affordable))
	}
	return effort
}

func (s surrogateSearch) begin(t task) {
	// All observations must have the same effort, so only the first task sets it, from the budget of the whole search.
	if s.search.Observations == nil {
		s.search.Effort = s.effortPerObservation(float64(t.Budget)/t.Share, s.wantedObservations())
	}
}

// problem returns what package surrogate needs to know of the study. Its points must share their scenarios if the risk
// is one over θ, and a point is ruled out if it is known to break a limit infinitely.
func (s surrogateSearch) problem() surrogate.Problem {
	return surrogate.Problem{
		Space:                s.space,
		Limits:               s.limitCount(),
		SkipsMissing:         s.settings.Problem.Missing.Skip,
		NeedsCommonScenarios: s.sizer().IsCrossed(sample.Batch{}),
		IsRuledOut:           s.limits.IsRuledOut,
		Premium:              s.premium,
	}
}

func (s surrogateSearch) propose(a allowance) (sample.Batch, bool) {
	const (
		initialFraction = 0.2 // of all the search's observations
		leastInitial    = 5   // points, which are enough to show a curve and its noise
		leastPerRound   = 3   // points, so that common random numbers have something to compare
	)
	affordable := a.remaining / s.search.Effort // observations
	if affordable == 0 {
		return noBatch()
	}
	// The batch is unassured: it gives the limits' plain mean excesses, to which the surrogate adds the premium itself.
	b := sample.Batch{Effort: s.search.Effort, Unassured: true, Slopes: s.probesGradients()}
	if s.search.Observations == nil {
		// A task that has a Share has only that part of the whole search's observations. A rival's task (rival.go) has
		// a budget in place of a Share, and is the whole search.
		count := max(int(initialFraction*float64(affordable)/cmp.Or(a.Share, 1)), leastInitial)
		b.Points = s.search.InitialDesign(s.space, s.incumbent.point, min(count, affordable), s.pointStream())
		return b, true
	}
	// Later batches divide the affordable observations evenly among the rounds that are left.
	rounds := max(1, min(a.Steps-a.Step, affordable/leastPerRound))
	round := s.search.NextRound(s.problem(), s.incumbent.point, affordable/rounds, s.pointStream())
	s.incumbent.point = round.Incumbent
	b.Points, b.Scenarios = round.Points, round.Scenarios
	return b, true
}

func (s surrogateSearch) learn(_ allowance, results *sample.Results) { s.search.Observe(results) }

// end takes the surrogate's decision, and passes on what it knows of the limits there to the phases that follow.
func (s surrogateSearch) end() {
	conclusion, ok := s.search.Conclude(s.problem(), s.incumbent.point, s.pointStream())
	// If the observations allow no model, the incumbent stays as it is.
	if !ok {
		return
	}
	s.incumbent.point = conclusion.Decision
	if s.hasLimits() {
		// The visit is the surrogate's estimate of the limits at the decision. The safest point is where a retreat
		// would head.
		s.limits.Recent = []feasibility.Visit{conclusion.Visit}
		s.limits.SurrogateSafest = conclusion.Safest
	}
}

// premiumSample simulates the incumbent at many draws of θ, which shows what the assurance adds to each limit there.
// Package reading works that out as it reads the reply, so this phase has only to ask.
type premiumSample struct {
	idle
	incumbent []float64
}

func (p premiumSample) propose(a allowance) (sample.Batch, bool) {
	return a.spendAll(limitsBatch(p.incumbent), unitsForNoise)
}
