package optimize

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/internal/stats"
)

// finalCheck guards against a search that has gone wrong. It simulates the incumbent beside a few alternatives, and
// falls back on one of those if it is surely better. The alternatives are the user's start, the point from which this
// agenda began, a rival search's decision, and the safest point if the incumbent's limits are in doubt.
//
// Its first batch has the same scenarios in every replication of the study, so it also serves to compare the decisions
// of different runs. A second batch follows only if some alternative may be better.
type finalCheck struct {
	situation
	incumbent  incumbent
	race       *race.Race // which only keeps the results here; no entrant is dropped
	limits     feasibility.Estimator
	notes      *checkNotes
	result     *result
	fallBackTo func(point []float64)
}

// checkNotes are what earlier phases leave for the final check, and what the check finds.
type checkNotes struct {
	rival []float64 // the decision of a surrogate search that ran beside the trust region, or nil
	// favoursOrigin tells that this agenda has a smaller budget than the ones that found its starting point.
	favoursOrigin bool

	commonCosts []commonCost // by entrant
	fellBack    bool         // the check has overruled the search, which the user must be told
	// possibleSaving is the most by which an alternative that was not taken may be better, as far as the check can tell.
	possibleSaving float64
}

// A commonCost is a point's cost on the scenarios that all replications share. Checkpoints hold it.
type commonCost struct {
	IsKnown   bool // the simulator gave the point a cost
	Value, SE float64
}

// These are fractions of the budget.
const (
	checkFraction   = 0.025 // for each of two points in the first batch
	recheckFraction = 0.02  // for the whole second batch
)

// checkLevel is the confidence of the check's one-sided tests. It need not be higher, since a wrong switch is likely
// only where two points are close, and then costs little.
const checkLevel = 0.95

// checkTask returns the final check's item for the agenda. Steps is the most batches that it may ask for.
func (s situation) checkTask() task {
	const leastRecheck = 8 // simulations, below which a second batch would add nothing
	budget := s.firstCheckBudget()
	if recheck := s.ofBudget(recheckFraction); recheck >= leastRecheck && !s.isNoiseless {
		budget += recheck
	}
	return task{Kind: checkKind, Steps: 2, Budget: budget}
}

// firstCheckBudget returns the simulations for the first batch, which usually has two points: the incumbent and the
// start.
func (s situation) firstCheckBudget() int {
	// unitsForNoise is the two units that a batch needs to show its own standard error.
	effort := max(unitsForNoise*s.unitEffort(), s.leastEffort())
	// Without noise the least effort settles the check, and a small budget needs every simulation for its search. Small
	// here means at most what a surrogate search is given for one coordinate.
	if isLeastEnough := s.isNoiseless && s.budget <= surrogateBudget; !isLeastEnough {
		effort = max(effort, s.ofBudget(checkFraction))
	}
	if s.settings.Risk.OfOutcome {
		// A short sample could overrule the search by the chance of a few rare losses.
		const mostFraction = 0.06
		effort = max(effort, min(sample.ClearEffort(s.settings.Risk), s.ofBudget(mostFraction)))
	}
	return 2 * effort
}

func (c finalCheck) begin(task) {
	alternatives := [][]float64{c.space.Start, c.incumbent.origin, c.notes.rival}
	if !c.limits.IsShownFeasible(c.incumbent.point) {
		alternatives = append(alternatives, c.limits.Safest())
	}
	// The race leaves out an alternative that is nil or repeated. feasibility.Confident is the margin of 95%
	// confidence.
	*c.race = race.NewChallenge(c.incumbent.point, alternatives, feasibility.Confident)
}

func (c finalCheck) propose(a allowance) (sample.Batch, bool) {
	points := c.race.Points(c.race.Running)
	// The second batch has fresh scenarios, and is asked for only if the first has left the question open.
	if a.Step > 0 {
		if c.bestAlternative(possiblyBetter) == race.Defender {
			return noBatch()
		}
		return a.spendAll(sample.Batch{Points: points}, unitsForNoise)
	}
	// Common asks for the scenarios that all replications share. The last argument is the fewest units that will do.
	if b, ok := a.size(sample.Batch{Points: points, Common: true}, float64(c.firstCheckBudget()), oneUnit); ok {
		return b, true
	}
	// The alternatives cannot be paid for. The incumbent alone is still needed, to compare it with other runs'
	// decisions.
	return a.spendAll(sample.Batch{Points: points[:1], Common: true}, oneUnit)
}

func (c finalCheck) learn(a allowance, results *sample.Results) {
	simulated := len(results.Points) // which is 1 if the alternatives were left out
	c.race.Entrants, c.race.Running = c.race.Entrants[:simulated], c.race.Running[:simulated]
	c.race.Record(results)
	// The batch's first point is the incumbent, so the batch also adds to what is known of the limits there.
	c.limits.ContinueVisits(results)
	// The allowance's step already counts this batch.
	if isFirstBatch := a.Step == 1; isFirstBatch {
		for p := range simulated {
			cost := sample.TallyOf(results.Costs(p))
			common := commonCost{IsKnown: !results.Missing[p][sample.Cost], Value: cost.Mean, SE: cost.SE()}
			// A risk over θ falls short by its ranking bias, as it does in the score.
			common.Value += results.RankingBias[p]
			c.notes.commonCosts = append(c.notes.commonCosts, common)
		}
	}
}

func (c finalCheck) end() {
	if !c.race.HasResults() {
		return
	}
	// race.Defender is the race's first entrant, which here is the incumbent.
	chosen := c.bestAlternative(surelyBetter)
	c.notes.fellBack = chosen != race.Defender && !c.isFavoured(c.race.Point(chosen))
	if chosen == race.Defender {
		c.notes.possibleSaving = c.possibleSaving()
	}
	c.fallBackTo(c.race.Point(chosen))
	common := c.notes.commonCosts[chosen]
	c.result.Compared, c.result.Common, c.result.CommonSE = common.IsKnown, common.Value, common.SE
}

// possibleSaving returns the highest upper confidence bound on what an alternative saves beside the incumbent, or 0.
func (c finalCheck) possibleSaving() (most float64) {
	for i := range c.race.Entrants {
		saving := c.race.Saving(i, c.costOnly())
		if i != race.Defender && saving.N >= unitsForNoise && c.beatsIncumbent(i, possiblyBetter) {
			most = max(most, saving.Mean+stats.StudentQuantile(saving.N-1, checkLevel)*saving.SE())
		}
	}
	return most
}

// isFavoured reports whether a point has more evidence behind it than the incumbent has. That is so for a rival
// search's decision, and for the decision of a larger, earlier budget. Taking such a point is no cause for a warning.
func (c finalCheck) isFavoured(point []float64) bool {
	return slices.Equal(point, c.notes.rival) || (c.notes.favoursOrigin && slices.Equal(point, c.incumbent.origin))
}

// A standard is how much evidence it takes to call an alternative better than the incumbent.
type standard int

const (
	possiblyBetter standard = iota // enough to spend another batch on it
	surelyBetter                   // enough to take it
)

// bestAlternative returns the best entrant that is better than the incumbent by a standard, or else race.Defender.
func (c finalCheck) bestAlternative(by standard) int {
	var better []int
	for i := range c.race.Entrants {
		if i != race.Defender && c.beatsIncumbent(i, by) {
			better = append(better, i)
		}
	}
	if len(better) == 0 {
		return race.Defender
	}
	rate := func(i int) feasibility.Rating {
		return feasibility.Rating{
			Violation: c.limits.Violation(c.race.Point(i), feasibility.Confident),
			// A saving is how much less an entrant costs than the incumbent, on the same scenarios.
			Cost: -c.race.Saving(i, c.costOnly()).Mean,
		}
	}
	return slices.MinFunc(better, func(i, j int) int { return cmp.Or(rate(i).Compare(rate(j)), i-j) })
}

// beatsIncumbent reports whether entrant i is better than the incumbent by a standard.
func (c finalCheck) beatsIncumbent(i int, by standard) bool {
	point := c.race.Point(i)
	// With a margin of 0, the limits are judged by their mean excesses alone.
	if !c.notes.commonCosts[i].IsKnown || c.limits.Violation(point, 0) > 0 {
		return false
	}

	// The alternative has a cost, and seems to keep the limits. So it beats an incumbent that fails in either respect.
	// An incumbent whose limits are merely not proven may possibly fail.
	margin := 0.0
	if by == possiblyBetter {
		margin = feasibility.Confident
	}
	if !c.notes.commonCosts[race.Defender].IsKnown || !c.limits.KeepsLimits(c.incumbent.point, margin) {
		return true
	}

	// Against a sound incumbent, it must be shown to keep the limits, and must win a one-sided paired t test of the
	// cost.
	saving := c.race.Saving(i, c.costOnly())
	if c.limits.Violation(point, feasibility.Confident) > 0 || saving.N < unitsForNoise {
		return false
	}
	critical := stats.StudentQuantile(saving.N-1, checkLevel) * saving.SE()
	// For a favoured point the burden of proof is reversed, unless it is so noisy that the test could show nothing.
	// NoisePenalty is above 0 once the point's standard error is over twice the incumbent's.
	isTooNoisy := race.NoisePenalty(c.race.Cost(i).SE(), c.race.Cost(race.Defender).SE()) != 0
	if by == possiblyBetter || (c.isFavoured(point) && !isTooNoisy) {
		return saving.Mean > -critical
	}
	return saving.Mean > critical
}
