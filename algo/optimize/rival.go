package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/optimize/internal/surrogate"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// A trust region is the more precise search where common random numbers cancel the noise. Where they do not, it needs
// many times the budget of a surrogate search. A budget just above the switch between the two would then do worse than
// one just below it. So a small test measures how much noise cancels. If that is too little, a surrogate search runs
// first, as a rival, and the final check takes the better of the two decisions.

// mayNeedRival reports whether a surrogate search could serve as a rival. It is too weak for a risk measure or for many
// coordinates. And limits leave no budget for it, because their levels take so many simulations.
func (s situation) mayNeedRival() bool {
	return !s.hasRisk() && !s.hasLimits() && s.space.HasNumeric() && s.space.Dimension() <= mostSurrogateCoordinates
}

// seedTest simulates the incumbent and a twin right beside it on the same seeds. The two have all but the same true
// cost, so any difference between them is noise that common random numbers have failed to cancel. It is a phase; see
// phase.go. The embedded idle supplies the methods in which it has nothing to do, and runNext puts tasks on the agenda
// straight after this one.
type seedTest struct {
	idle
	situation
	incumbent []float64
	ranked    [][]float64 // the first look's points, which show the problem's scale
	runNext   func(...task)
}

func seedTestTask() task {
	const simulations = 32 // enough to tell a tenth of the noise from a half
	return task{Kind: seedTestKind, Steps: 1, Budget: simulations}
}

func (t seedTest) propose(a allowance) (sample.Batch, bool) {
	// With gradients, or with no noise, the trust region needs no rival.
	if t.favoursTrustRegion() {
		return noBatch()
	}
	// A bound may block one side, so take the first twin that differs from the incumbent.
	points := space.Distinct([][]float64{t.incumbent, t.twin(1), t.twin(-1)})
	if len(points) < 2 {
		return noBatch()
	}
	// The one batch takes the task's whole budget. It has at least the two units that show a standard error.
	return a.spendAll(sample.Batch{Points: points[:2]}, unitsForNoise)
}

// twin returns a legal point right beside the incumbent, or nil. The sign says to which side its first coordinate
// moves.
func (t seedTest) twin(sign float64) []float64 {
	// This is so short, in radii, that it makes a difference only if the simulator's random numbers fall out of step.
	const distance = 0.001
	point := slices.Clone(t.incumbent)
	radii := trustregion.InitialRadii(t.space, t.incumbent, t.ranked)
	for k, i := range t.space.Numeric {
		switch {
		case !t.space.IsWhole(i):
			point[i] += sign * distance * radii[k]
		case !t.space.HasContinuous(): // a whole step is a long one, so it is the last resort
			point[i] += sign
		}
		sign = -sign // the signs alternate, so that a constraint on a sum does not take the move back
	}
	return t.space.Legal(point)
}

func (t seedTest) learn(_ allowance, results *sample.Results) {
	const (
		// A rival pays if common random numbers leave more than this fraction of the variance of a difference.
		mostUncancelled = 0.1
		// It gets about half of what there is for searching. So if a user doubles a budget across the switch between
		// the searches, the surrogate search still has about what it had.
		rivalFraction = 0.35
		rivalBatches  = 16
	)
	own, twin := results.Costs(0), results.Costs(1)
	// Squares is a sum of squared deviations. If no noise cancelled, that of the differences would be about this.
	ifIndependent := sample.TallyOf(own).Squares + sample.TallyOf(twin).Squares
	if sample.PairedDifference(own, twin).Squares > mostUncancelled*ifIndependent {
		t.runNext(task{Kind: rivalKind, Steps: rivalBatches, Budget: t.ofBudget(rivalFraction)})
	}
}

// rivalSearch is a surrogate search of which only the conclusion is kept.
type rivalSearch struct {
	surrogateSearch
	ranked [][]float64 // the first look's points, the best first
	notes  *checkNotes
}

// begin sets the window around the incumbent, and the number of simulations behind each observation.
func (r rivalSearch) begin(t task) {
	const mostRivalObservations = mostObservations / 2 // whose fits take an eighth of the time
	r.search.OpenWindow(r.space, r.incumbent.point)
	r.search.Effort = r.effortPerObservation(float64(t.Budget), min(r.wantedObservations(), mostRivalObservations))
}

func (r rivalSearch) end() {
	r.surrogateSearch.end()
	// The final check will compare the rival's decision with the trust region's.
	r.notes.rival = r.incumbent.point
	// The trust region starts from the first look's best point, and not from the rival's, so that the two searches do
	// not share a mistake.
	r.incumbent.point = r.ranked[0]
	// The warnings will need these two findings if the rival's decision is taken in the end. They are the regret that
	// the rival expects, and whether its decision lay at the edge of its window.
	*r.search = surrogate.Search{Regret: r.search.Regret, AtRim: r.search.AtRim}
}
