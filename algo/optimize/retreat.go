package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// retreat is the last resort for an incumbent that is not shown to keep the limits, after either search.
// It races points on the line from the incumbent to the safest point that has been seen. The winner is the cheapest of
// them that keeps the limits, so the decision gives up no more than it must.
type retreat struct {
	situation
	// Racing supplies the race, with the methods that propose its batches and learn from them.
	racing
	incumbent []float64
	limits    feasibility.Estimator
	// fallBackTo makes a point the incumbent, and forgets what was learnt near the old one.
	fallBackTo func(point []float64)
}

// retreatFraction is the part of the budget for a retreat, which is enough to rank a few points by their limits.
// If no retreat is needed, it goes to the score.
const retreatFraction = 0.05

// retreatSteps are the fractions of the way to the safest point that are tried.
// Most of them are short, because an incumbent usually misses its limits by little.
var retreatSteps = [...]float64{1.0 / 16, 1.0 / 8, 1.0 / 4, 1.0 / 2, 3.0 / 4}

// retreatTask returns the task of a retreat, and whether the run has a use for one and can pay for it. It is one of the
// closing tasks that plan.go puts after every search.
func (s situation) retreatTask() (t task, isWanted bool) {
	const entrants = len(retreatSteps) + 2 // with the two ends of the line
	t = task{Kind: retreatKind, Steps: race.UsualBatches, Budget: s.ofBudget(retreatFraction)}
	return t, s.hasLimits() && t.Budget >= unitsForNoise*entrants
}

// begin leaves the race empty if no retreat is needed or possible. The phase then asks for nothing.
func (r retreat) begin(task) {
	safest := r.limits.Safest()
	if safest == nil || r.limits.IsShownFeasible(r.incumbent) {
		return
	}
	from := r.space.NumericPart(r.incumbent)
	toSafest := vector.Sub(r.space.NumericPart(safest), from)
	points := [][]float64{r.incumbent, safest}
	for _, fraction := range retreatSteps {
		// Nothing lies between two choices, so the points on the way have those of the safest point. Legal returns nil
		// if it finds no legal point, and Distinct drops those below.
		between := r.space.WithNumericPart(safest, vector.AddScaled(from, fraction, toSafest))
		points = append(points, r.space.Legal(between))
	}
	// The race judges the limits with a margin of 95% confidence.
	*r.race = race.New(space.Distinct(points), feasibility.Confident)
}

// end takes the winner, unless even that seems to break the limits. A margin of 0 judges the limits by their estimated
// means alone.
func (r retreat) end() {
	if !r.race.HasResults() {
		return
	}
	// The entrants that are still running are in order, the best first.
	if winner := r.race.Running[0]; r.violation(winner, 0) == 0 {
		r.fallBackTo(r.race.Point(winner))
	}
}
