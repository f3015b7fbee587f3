package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/vector"
)

// descent lets the local searches take their steps. Each batch holds one round of every search.
// Package trustregion decides where to simulate and where to move. This phase decides how much each round may cost.
type descent struct {
	idle
	situation
	searches  []*trustregion.Search // the leader first; there are several only during a contest
	incumbent *incumbent
	// The gradient check tells whether the simulator's own gradients have agreed with its values so far.
	gradientCheck *trustregion.GradientCheck
	log           *descentLog
}

// descentGrowth is how many times larger a descent's last round is than its first.
// An early round only has to point the way, while the noise of a late round stays in the result.
const descentGrowth = 3

// descentTasks returns the two halves of the main descent. The scan, which tries far values of each coordinate
// (scan.go), comes between them, and may move the search elsewhere, so the early half gets only a quarter of the
// simulations.
func (s situation) descentTasks() (early, late task) {
	// More coordinates take more rounds. But each round waits for its slowest simulation, so fewer keep a cluster
	// busier.
	const baseRounds, roundsPerCoordinate, mostRounds = 36, 2, 140
	rounds := min(baseRounds+roundsPerCoordinate*len(s.space.Numeric), mostRounds)
	// Share is the task's part of the budget that the later tasks do not need. IsFinal lets the late half gather its
	// budget into fewer rounds once the search has settled.
	early = task{Kind: descentKind, Steps: rounds / 2, Share: 0.25, Growth: descentGrowth}
	late = task{Kind: descentKind, Steps: rounds / 2, Share: 1, Growth: descentGrowth, IsFinal: true}
	return early, late
}

func (d descent) propose(a allowance) (sample.Batch, bool) {
	for _, search := range d.searches {
		search.UseCrossTerms(d.affordsCrossTerms())
	}
	if b, ok := d.proposeRotation(a); ok {
		return b, true
	}

	// Once only noise moves the search, more rounds are no use, since it forgets the older ones. So the rest of the
	// budget goes to about as many rounds as its last fit will still hold.
	leader := d.searches[0]
	if a.IsFinal && leader.HasSettled() {
		a.Steps = min(a.Steps, a.Step+leader.Memory()*3/2)
	}
	// While the slope is far above its noise, one unit is enough to follow it. Every third round still measures the
	// noise, to see whether that has changed. It takes two units for a batch to show its own standard error.
	leastUnits := unitsForNoise
	if leader.SlopeIsClear() && a.Step%3 > 0 {
		leastUnits = oneUnit
	}

	if d.gradientCheck.Trusted && d.gradientCheck.AreNoisy {
		// Across a kink, a unit or two show either no curvature or far too much. So the rounds are fewer and larger.
		const budgetPerUnit, mostUnits = 250, 8
		leastUnits = max(leastUnits, min(d.budget/budgetPerUnit, mostUnits)/d.unitEffort())
	}
	// The simulator is asked for gradients for as long as they have agreed with its values.
	b := sample.Batch{Slopes: d.gradientCheck.Trusted, IsLocal: len(d.searches) == 1}
	for k, search := range d.searches {
		b.Points = append(b.Points, search.Design(d.designStream(k), d.probing())...)
	}
	// The rounds' shares of the budget rise evenly, from 1 at the first to Growth at the last.
	growing := func(step int) float64 { return 1 + (a.Growth-1)*float64(step)/float64(a.Steps) }
	return a.spendByWeight(b, growing, leastUnits)
}

// probing returns what decides how many points the next round needs.
func (d descent) probing() trustregion.Probing {
	// Only the scenarios in the tail show the slope of a risk, so those are always few.
	return trustregion.Probing{HasGradients: d.gradientCheck.Trusted, HasFewScenarios: d.hasRisk()}
}

// affordsCrossTerms reports whether every round can measure every cross term, and still have scenarios enough.
func (d descent) affordsCrossTerms() bool {
	const (
		fewInContest, few = 2, 3 // coordinates, up to which the cross terms add hardly any points
		most              = 12   // coordinates, beyond which it is cheaper to rotate the region now and then
		// In between, three quarters of the budget must pay for this many rounds of this effort.
		leastRounds, leastEffort = 40, 4
	)
	n := len(d.space.Numeric)
	if len(d.searches) > 1 {
		return n <= fewInContest
	}
	if p := d.probing(); p.HasGradients && p.HasFewScenarios && !d.hasLimits() {
		return n <= most // The cost's gradients show its cross terms without any further point.
	}
	points := (n + 1) * (n + 2) / 2 // as many as a general quadratic has coefficients
	round := points * max(leastEffort, d.leastEffort())
	return n <= few || (n <= most && leastRounds*round <= d.ofBudget(0.75))
}

// proposeRotation returns the batch that measures the whole Hessian, if the search wants it and it can be paid for. A
// search whose rounds measure no cross terms uses that Hessian to rotate its region, until the cross terms vanish along
// its axes.
func (d descent) proposeRotation(a allowance) (sample.Batch, bool) {
	const allRotations = 0.22 // the most that they may take of the budget
	search := d.searches[0]
	isLastStep := a.Steps-a.Step < 2 // then no round would follow to gain from it
	if len(d.searches) > 1 || isLastStep || !search.RotationIsDue() {
		return noBatch()
	}
	withGradients := d.gradientCheck.Trusted
	b := sample.Batch{Points: search.DesignRotation(withGradients), Slopes: withGradients, IsLocal: true}
	// A rotation gets a tenth of what all may take, but at least enough to show the noise at each point.
	least := len(b.Points) * max(unitsForNoise*d.unitEffort(), d.leastEffort())
	simulations := max(least, d.ofBudget(allRotations/10))
	b, ok := a.size(b, float64(simulations), unitsForNoise)
	// An equation may block every axis, which leaves nothing to compare the centre with.
	if !ok || len(b.Points) < 2 || search.SpentOnRotations()+simulations > d.ofBudget(allRotations) {
		search.CancelRotation()
		return noBatch()
	}
	search.ConfirmRotation(simulations)
	return b, true
}

func (d descent) learn(_ allowance, results *sample.Results) {
	leader := d.searches[0]
	if leader.AwaitsRotation() {
		leader.LearnRotation(results)
		return
	}
	// The batch has each search's points in turn, as propose laid them out.
	first := 0
	for _, search := range d.searches {
		round := results.Slice(first, first+search.DesignSize())
		first += search.DesignSize()
		// Gradients that the values contradict are dropped, and the search then fits the values alone.
		if round.Gradients != nil && !d.gradientCheck.Accepts(d.space, round) {
			round.Gradients = nil
		}
		search.Learn(round)
		if len(d.searches) == 1 {
			d.log.add(round, search.Regret())
		}
	}
	d.incumbent.point = leader.Point()
}

// A descentLog is what the rounds of the main descent tell about the noise near the decision.
// The score and the warnings read it. The rounds of a contest are left out.
type descentLog struct {
	rounds  int
	moments []sample.Moments // of the cost at the centres of the latest rounds
	regrets []float64        // that the latest rounds' models expected
}

// add takes in a round, whose first point is its centre, and the regret that the search expects after it. A regret is
// how much worse than the true minimum the search's point is, because of noise.
func (l *descentLog) add(round *sample.Results, regret float64) {
	// Only the last quarter of the rounds, and at most this many, are near enough to the decision to have its noise.
	const mostKept = 8
	l.rounds++
	kept := min(mostKept, 1+l.rounds/4)
	l.moments = lastOf(append(l.moments, sample.MomentsOf(round.Costs(0), round.Layout)), kept)
	if round.IsFocused { // it has only the tail, whose noise is not that of the score
		l.moments = nil
	}
	l.regrets = lastOf(append(l.regrets, regret), kept)
}

// medianRegret returns the median of the latest regrets, of which there must be one. The warning that noise has hidden
// the best decision rests on it.
func (l *descentLog) medianRegret() float64 { return vector.Sorted(l.regrets)[len(l.regrets)/2] }

// lastOf returns the last n elements of a slice, or all of them if there are fewer.
func lastOf[T any](s []T, n int) []T { return s[max(0, len(s)-n):] }
