package optimize

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/vector"
)

// polish is one step of a local search over whole numbers and choices. It races the incumbent against its neighbours
// (neighbours.go), and takes the winner. A trust region treats whole numbers as continuous and rounds them, so it may
// end one step from the best. If there are only choices, a few polishes are the whole search. The embedded situation
// has the run's fixed facts, and racing runs the batches of the race that begin sets up.
type polish struct {
	situation
	racing
	incumbent *incumbent
	search    *trustregion.Search // nil if no coordinate is numeric
	notes     *polishNotes
}

// polishNotes are what the last polish has left for later phases.
type polishNotes struct {
	promising [][]float64 // points for the next polish to try first
	// hopeful has the points that would beat the incumbent if they could be shown to keep the limits, the cheapest
	// first. The certification (certify.go) tests them.
	hopeful [][]float64
	// sureGain is a lower confidence bound on what the last polish gained. If it is large, the search had further to
	// go. The run then warns.
	sureGain float64
}

// polishTasks returns the polishes of a search. There are none if every coordinate is continuous.
func (s situation) polishTasks() (tasks []task) {
	const usualFraction, mostPolishes = 0.15, 4
	discrete := s.space.WholeCount() + len(s.space.Categorical)
	if discrete == 0 {
		return nil
	}
	total := usualFraction
	if !s.space.HasNumeric() { // there is no descent, so they get all that the other phases leave
		// Those phases are the first look, the two batches of the final check, and the score, which is counted at the
		// size that it has under a risk.
		total = 1 - lookFraction - 2*checkFraction - recheckFraction - riskScoreFraction
		if s.hasLimits() {
			total -= limitsFraction + retreatFraction
		}
	}
	// The later races have closer entrants, so the budgets are in the ratio 1 : 2 : 3 and so on.
	n := min(1+discrete, mostPolishes)
	for k := 1; k <= n; k++ {
		fraction := total * float64(2*k) / float64(n*(n+1))
		tasks = append(tasks, task{Kind: polishKind, Steps: race.UsualBatches, Budget: s.ofBudget(fraction)})
	}
	return tasks
}

func (p polish) begin(t task) {
	// With a continuous coordinate, the slide (slide.go) will see to the limits afterwards, so they get the benefit of
	// the doubt. Without one, the winner must keep them.
	margin := feasibility.Safe
	if p.space.HasContinuous() {
		margin = feasibility.Optimistic
	}
	*p.race = race.NewChallenge(p.incumbent.point, p.neighbours(t.Budget), margin)
}

func (p polish) propose(a allowance) (sample.Batch, bool) {
	b, ok := p.racing.propose(a)
	b.IsLocal = true
	return b, ok
}

// meritWeights returns the weights of the responses by which entrants are compared. Without a search there are no
// Lagrange multipliers, and only the cost counts.
func (p polish) meritWeights() []float64 {
	if p.search == nil {
		return p.costOnly()
	}
	return p.search.MeritWeights()
}

func (p polish) end() {
	if !p.race.HasResults() {
		return
	}
	winner := p.winner()
	p.notes.promising = p.promisingPoints(winner)
	p.notes.sureGain = 0
	// race.Defender is the incumbent, and a saving is how much lower an entrant's merit is than the incumbent's.
	if winner != race.Defender && !p.hasLimits() {
		const significant = 3 // standard errors
		saving := p.race.Saving(winner, p.meritWeights())
		p.notes.sureGain = saving.Mean - significant*saving.SE()
	}
	// With limits and no continuous coordinate, no slide can follow. The certification then decides among whole points.
	if p.hasDiscreteLimits() {
		p.notes.hopeful = p.hopefulPoints(winner)
	}
	p.incumbent.point = p.race.Point(winner)
}

// winner returns the entrant that is to become the incumbent.
func (p polish) winner() int {
	leader, weights := p.race.Running[0], p.meritWeights()
	switch {
	case p.hasDiscreteLimits():
		// The race's leader is the cheapest point that keeps the limits. It wins outright if the incumbent does not.
		if p.violation(race.Defender, p.race.Margin) != 0 {
			return leader
		}
		weights = p.costOnly()
	case p.hasLimits():
		// The slide will move the winner onto its limits, and what that costs or saves is what the merit adds to the
		// cost.
		leader = slices.MinFunc(p.race.Running, func(i, j int) int {
			return cmp.Compare(p.race.Saving(j, weights).Mean, p.race.Saving(i, weights).Mean)
		})
	}
	// The incumbent has earlier evidence on its side, so a neighbour must lead it by a little.
	const leastLead = 0.5 // standard errors
	if saving := p.race.Saving(leader, weights); saving.Mean < leastLead*saving.SE() {
		return race.Defender
	}
	return leader
}

// promisingPoints returns two guesses for the next polish, which let it move further than one step.
// One combines all the changes that seem to have helped. The other goes three times as far as the winner did.
func (p polish) promisingPoints(winner int) [][]float64 {
	from := p.incumbent.point
	combined := slices.Clone(from)
	for _, i := range p.race.Ranking() {
		if saving := p.race.Saving(i, p.meritWeights()); saving.Mean > saving.SE() {
			space.MergeChange(combined, from, p.race.Point(i)) // in a conflict, the better entrant's change stays
		}
	}
	points := [][]float64{p.space.Legal(combined)}
	further := vector.AddScaled(from, 3, vector.Sub(p.race.Point(winner), from))
	if p.space.SameChoices(further, from) { // a change of choice cannot be extrapolated
		points = append(points, p.space.Legal(further))
	}
	return space.Distinct(points)
}

// hopefulPoints returns the entrants that cost less than the winner and may yet prove to keep the limits, the cheapest
// first. If the winner is not known to keep them itself, every entrant that may keep them is hopeful.
func (p polish) hopefulPoints(winner int) [][]float64 {
	saving := func(i int) float64 { return p.race.Saving(i, p.costOnly()).Mean }
	// certifiedMargin asks that the limits hold by two standard errors. hopefulMargin lets them fail by up to one.
	winnerIsCertified := p.violation(winner, certifiedMargin) == 0
	var hopeful []int
	for i := range p.race.Entrants {
		wouldBeBetter := !winnerIsCertified || saving(i) > saving(winner)
		if wouldBeBetter && p.violation(i, hopefulMargin) == 0 {
			hopeful = append(hopeful, i)
		}
	}
	slices.SortStableFunc(hopeful, func(i, j int) int { return cmp.Compare(saving(j), saving(i)) })
	return p.race.Points(hopeful)
}
