package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// scan races the incumbent against points that differ from it in one coordinate, by far more than a trust region would
// try. It finds a coordinate that has been left on a plateau or in a poor valley, and makes the search jump there. It
// runs once in a search by trust regions, halfway through the descent. The situation has the facts about the run, and
// racing runs the race between the calls of begin and end.
type scan struct {
	situation
	racing
	incumbent *incumbent
	search    *trustregion.Search
}

const scanFraction = 0.05 // of the budget

// affordableEntrants returns how many points the first batch of a race can pay for, given the race's whole budget. Most
// races have UsualBatches batches, and each point needs at least the least effort in a batch.
func (s situation) affordableEntrants(budget int) int {
	return budget / race.UsualBatches / s.leastEffort()
}

// begin sets up the race, with as many far values of each coordinate as the task's budget can pay for.
func (s scan) begin(t task) {
	const leastPerCoordinate, mostPerCoordinate = 2, 24
	entrants, stream := s.affordableEntrants(t.Budget), s.pointStream()
	perCoordinate := min(max(entrants/len(s.space.Numeric), leastPerCoordinate), mostPerCoordinate)
	far := s.space.FarPoints(s.incumbent.point, perCoordinate, stream)
	// The incumbent takes one place. If there are too many far points, a random subset of them is raced.
	challengers := space.AtMost(entrants-1, far, stream)
	// The descent that follows can mend a limit that is slightly broken, so the limits get the benefit of the doubt.
	*s.race = race.NewChallenge(s.incumbent.point, challengers, feasibility.Optimistic)
}

// end takes the change of each challenger that has surely done better than the incumbent, the best first.
// Changes to different coordinates are combined, on the guess that their effects add up.
func (s scan) end() {
	if !s.race.HasResults() {
		return
	}
	merged := slices.Clone(s.incumbent.point)
	// Running lists the entrants that are left, the best first. The defender is the incumbent.
	for _, i := range s.race.Running {
		if i == race.Defender { // the rest have done worse than the incumbent
			break
		}
		if !s.isImprovement(i) {
			continue
		}
		// A change is in conflict, and is left out, if a better challenger has already changed the same coordinate.
		changed, isConflict := space.MergeChange(merged, s.incumbent.point, s.race.Point(i))
		// Two changes that each keep the constraints may break them together. So only one is taken if there are limits,
		// and none follows a change that a linear constraint has spread over several coordinates.
		if s.hasLimits() || (!isConflict && changed != 1) {
			break
		}
	}
	merged = s.space.Legal(merged)
	if merged != nil && !slices.Equal(merged, s.incumbent.point) {
		s.search.Jump(merged)
		s.incumbent.point = merged
	}
}

// isImprovement reports whether a challenger surely has a lower merit than the incumbent, or else has less than half of
// the violation of an incumbent that clearly breaks the limits.
func (s scan) isImprovement(challenger int) bool {
	const significant = 3 // standard errors, for a finding among some dozens of comparisons
	violation := s.violation(race.Defender, s.race.Margin)
	// The incumbent has had the benefit of the doubt, but the challenger is judged by its plain means, with a margin of
	// 0.
	if violation > 0 && s.violation(challenger, 0) < violation/2 {
		return true
	}
	saving := s.race.Saving(challenger, s.search.MeritWeights())
	// A single number has no standard error, and so shows nothing surely.
	isDoubtful := saving.N < unitsForNoise || saving.Mean <= significant*saving.SE()
	return !isDoubtful
}
