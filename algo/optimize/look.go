package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
)

// firstLook is the global part of a search by trust regions. It races the start against points from all over the space,
// and starts the local searches from the best. It is a phase; see phase.go. The embedded racing holds the race, and
// tells it the results of each batch.
type firstLook struct {
	situation
	racing
	incumbent *incumbent
	local     *localSearches
}

const (
	lookFraction = 0.08 // of the budget
	// simulationsPerLook is what a point that is only glanced at gets, on average. The race gives most points fewer,
	// and the best many more.
	simulationsPerLook = 6
)

func (s situation) lookTask() task {
	const batches = race.UsualBatches + 1 // because it has more entrants than any other race
	return task{Kind: lookKind, Steps: batches, Budget: s.ofBudget(lookFraction)}
}

func (l firstLook) begin(t task) {
	const mostPoints = 400 // beyond which more scenarios are worth more than more points
	// Scatter takes its points from several patterns in turn, and PatternCycle points try them all. But every point,
	// the start included, must get at least one simulation.
	count := min(max(t.Budget/simulationsPerLook, space.PatternCycle), mostPoints, t.Budget-1)
	if tail := l.settings.tail; tail.Exists() {
		// A limit on a tail takes many simulations of every point, so it has as many as half the budget pays for.
		count = max(min(count, t.Budget/2/sample.LeastEffortForTail(tail)-1), 1)
	}
	points := l.space.Scatter(l.incumbent.point, count, l.pointStream())
	// The start runs to the end, because one bad scenario could put it behind points that are really far worse.
	// So few simulations can prove nothing about the limits, so those are judged without a margin.
	*l.race = race.NewChallenge(l.incumbent.point, points, 0)
}

func (l firstLook) propose(a allowance) (sample.Batch, bool) {
	if len(l.race.Running) < 2 {
		return noBatch()
	}
	// A run's very first batch also asks for gradients, to find out whether the simulator gives any.
	b := sample.Batch{Points: l.race.Points(l.race.Running), Slopes: l.probesGradients()}
	// A risk measure takes many simulations of each point. If its first batch would take over twice an even part of the
	// budget, the whole race goes by the mean instead.
	leastFirstBatch := len(l.race.Entrants) * l.leastEffort()
	b.OfMean = leastFirstBatch*a.Steps > 2*a.Budget
	// Each batch gets an even part of the budget. One unit for a point is enough, since the race pools its batches.
	return a.spendEvenly(b, oneUnit)
}

func (l firstLook) end() {
	l.local.ranked = l.race.Points(l.race.Ranking())
	l.incumbent.point = l.local.ranked[0]
	l.local.startFromRanked(l.situation)
}
