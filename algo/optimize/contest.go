package optimize

import (
	"math/bits"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/vector"
)

// A contest chooses among several local searches, which are in different valleys or have different choices. They all
// descend for a few rounds, the worse half are dropped, and so on until one is left. This is the successive halving of
// Karnin, Koren and Somekh, "Almost Optimal Exploration in Multi-Armed Bandits".

const (
	contestFraction = 0.3 // of the budget, at most
	// contestRounds is how many rounds come before each halving: enough to get near the floor of a valley.
	contestRounds = 8
)

// mostSearches returns how many searches a contest can pay for. It is at least 1. A situation holds the facts about a
// run that every phase may read, such as its space and its budget.
func (s situation) mostSearches() int {
	const (
		leastRounds = 12 // that each search must be able to pay for
		most        = 8
	)
	// The cheapest round has the centre and two probes along each axis, each at the least effort, which is at least 2.
	points := 2*len(s.space.Numeric) + 1
	round := points * 2 * max(1, s.leastEffort()/2)
	return min(max(s.ofBudget(contestFraction)/(leastRounds*round), 1), most)
}

// contestTasks returns the tasks of a contest among so many searches. There are none for a single search.
func (s situation) contestTasks(searches int) (tasks []task) {
	const (
		fullContest     = 4   // searches; a contest among fewer gets less of the budget, in proportion
		descentFraction = 0.8 // of each halving's budget; the rest is for its race
	)
	halvings := bits.Len(uint(searches - 1)) // log₂, rounded up
	fraction := contestFraction * min(1, float64(searches)/fullContest) / float64(max(halvings, 1))
	// The ridge test is the search for other valleys. It simulates the midpoint of two points, to see whether a ridge
	// lies between them.
	if len(s.space.Categorical) > 1 { // there are then two contests: after the ridge test, and among the choices
		fraction /= 2
	}
	// Each halving is a descent and then a race. Steps is the most batches that a task may ask for, and Growth is the
	// size of a descent's last batch over that of its first.
	for range halvings {
		tasks = append(tasks,
			task{
				Kind: descentKind, Steps: contestRounds, Growth: descentGrowth,
				Budget: s.ofBudget(descentFraction * fraction),
			},
			task{Kind: halvingKind, Steps: 1, Budget: s.ofBudget((1 - descentFraction) * fraction)},
		)
	}
	return tasks
}

// rematchTasks returns the tasks of a second, longer match between the last two searches.
// Most of its budget goes to the race, which is what decides a close final.
func (s situation) rematchTasks() []task {
	const (
		descentFraction, raceFraction = 0.12, 0.22 // of the whole budget
		raceBatches                   = 6          // so that the race can stop as soon as it is decided
	)
	return []task{
		{Kind: descentKind, Steps: contestRounds, Budget: s.ofBudget(descentFraction), Growth: 2},
		{Kind: halvingKind, Steps: raceBatches, Budget: s.ofBudget(raceFraction)},
	}
}

// halving races the searches' current points, and keeps the better half of the searches. The embedded racing runs the
// race's batches; see phase.go. runNext puts further tasks on the agenda, straight after the present one.
type halving struct {
	situation
	racing
	incumbent *incumbent
	local     *localSearches
	runNext   func(...task)
}

func (h halving) begin(task) {
	var points [][]float64
	for _, search := range h.local.searches {
		points = append(points, search.Point())
	}
	// A search that is near a limit will be moved inside it later, so it gets the benefit of the doubt.
	*h.race = race.New(points, feasibility.Optimistic)
}

// isDecided reports whether a final between two searches has a clear winner, so that its race can stop early. Both are
// judged by the leader's merit.
func (h halving) isDecided() bool { return h.race.IsDecided(h.local.leader().MeritWeights()) }

func (h halving) propose(a allowance) (sample.Batch, bool) {
	if h.isDecided() {
		return noBatch()
	}
	return h.racing.propose(a)
}

func (h halving) end() {
	// No later descent can undo the choice of the wrong valley, so a close final is worth a second match.
	searches := h.local.searches
	if len(searches) == 2 && !h.isDecided() && !h.local.hasRematched {
		h.local.hasRematched = true
		h.runNext(h.rematchTasks()...)
		return
	}
	var kept []*trustregion.Search
	// Running has the best entrant first, and an entrant's index is that of its search.
	for _, i := range h.race.Running[:(len(searches)+1)/2] {
		kept = append(kept, searches[i])
	}
	h.local.searches = kept
	h.incumbent.point = kept[0].Point()
}

// choiceChallenge starts a contest between the leading search and others that each differ from it in one choice, which
// is the value of a categorical variable. A plain race would not do, because another choice may need other numbers to
// show its worth. The phase asks for no batch of its own. So it embeds idle, whose methods do nothing.
type choiceChallenge struct {
	idle
	situation
	local   *localSearches
	runNext func(...task)
}

func (c choiceChallenge) end() {
	leader := c.local.leader()
	// If the budget cannot pay for a search from every other choice, a random subset of them is tried.
	for _, point := range space.AtMost(c.mostSearches()-1, c.space.OtherChoices(leader.Point()), c.pointStream()) {
		// The leader's region may have narrowed around its own minimum, so a challenger's is wider.
		radii := vector.Add(c.local.initialRadii(c.situation, point), leader.Radii())
		c.local.add(c.situation, point, radii)
	}
	c.runNext(c.contestTasks(len(c.local.searches))...)
}
