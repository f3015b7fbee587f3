package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// This file draws up the agenda: it chooses the search, and lists its tasks. doc.go says what each kind of task is for,
// and names its file.

// beginStage gives the run the agenda for a stage of data, and sets the first batch. The search starts from the
// incumbent. It uses no earlier result, because the data, and with it the problem, has changed.
func (o *Optimizer) beginStage(stage, budget int) {
	o.stage = stage
	o.resetAgenda(budget)
	o.surrogate.Observations = nil
	if o.settings.space.Dimension() > 0 {
		// Only a run that has simulated nothing yet needs a first look all over the space.
		o.planSearch(o.batches == 0)
	}
	o.agenda.add(o.situation().closingTasks()...)
	// Begin the agenda's first task, which sets the first batch.
	o.advance()
}

// resetAgenda gives the run an empty agenda with a new budget, and forgets what belonged to the last one.
// The searches themselves are kept, and so is what is known of the simulator in general.
func (o *Optimizer) resetAgenda(budget int) {
	o.agenda = agenda{budget: budget, left: budget}
	// The origin remembers where this agenda began.
	o.incumbent.origin = o.incumbent.point
	// Of the limits, only the spreads of their excesses are kept, which serve as their units.
	o.limits = feasibility.Record{Ranges: o.limits.Ranges}
	// The count of batches with several points starts again, and a close contest may again have one second match.
	o.signal.comparisons = 0
	o.local.hasRematched = false
	// Which scenarios are the worst depends on the data.
	o.focus = focus{}
	// These are what three of the phases have noted for later phases and for the warnings.
	o.descent, o.polish, o.check = descentLog{}, polishNotes{}, checkNotes{}
}

// planSearch adds the tasks of the search that suits the budget. If explore is false, a search by trust regions only
// goes on from the incumbent, without first looking all over the space.
func (o *Optimizer) planSearch(explore bool) {
	switch s := o.situation(); {
	case s.suitsSurrogate():
		// An earlier stage's trust regions must not pass for the search that finds this stage's decision.
		o.local.searches = nil
		o.planSurrogate()
	case explore:
		o.agenda.add(s.trustRegionTasks(true)...)
	default:
		o.planResumedTrustRegion()
	}
}

func (o *Optimizer) planSurrogate() {
	// The window of an earlier stage or increment is kept, since it has already found the problem's scale.
	if !o.surrogate.HasWindow() {
		o.surrogate.OpenWindow(o.settings.space, o.incumbent.point)
	}
	o.agenda.add(o.situation().surrogateTasks()...)
}

func (o *Optimizer) planResumedTrustRegion() {
	o.local.resume(o.situation(), o.incumbent.point)
	o.agenda.add(o.situation().trustRegionTasks(false)...)
}

// switchToTrustRegion replaces a surrogate search that has had only its first batch by a search by trust regions.
// That batch was spread over the space, so it serves as the first look.
func (o *Optimizer) switchToTrustRegion() {
	s := o.situation()
	o.local.ranked = append(o.local.ranked, o.surrogate.RankedPoints()...)
	o.local.startFromRanked(s)
	o.incumbent.point = o.local.ranked[0]
	o.surrogate.Observations = nil

	isLook := func(t task) bool { return t.Kind == lookKind }
	o.agenda.tasks = slices.DeleteFunc(s.trustRegionTasks(true), isLook)
	o.agenda.add(s.closingTasks()...)
}

const (
	// surrogateBudget is, for each coordinate, about the budget at which a trust region has caught up with a surrogate
	// search, at a hundredth of the arithmetic. Beyond it, the few hundred observations of a Gaussian process cannot
	// follow fine ripples or a long, bent valley.
	surrogateBudget = 1500
	// mostSurrogateCoordinates is the dimension beyond which a few hundred observations are too few.
	mostSurrogateCoordinates = 10
)

// suitsSurrogate reports whether the budget is small enough for a surrogate search.
func (s situation) suitsSurrogate() bool {
	// Where only whole numbers can meet the limits, a trust region has to test them point by point, while a surrogate
	// pools all the points. So it stays ahead up to a higher budget. It also copes with more coordinates, as in a rota
	// by the hour, since each limit of such a problem usually depends on only a few of them.
	const wholeBudgetFactor, mostWholeCoordinates = 5, 24
	hasWholeLimits := s.hasDiscreteLimits() && s.space.HasNumeric()

	var most int
	switch d := s.space.Dimension(); {
	// A risk measure, like a space of many coordinates, gets a surrogate search only on the smallest budgets.
	case s.hasRisk(): // its observations are too short to show a tail without bias
		most = max(surrogateBudget, s.leastForTailDescent())
	case d <= mostSurrogateCoordinates && hasWholeLimits:
		most = surrogateBudget * d * wholeBudgetFactor
	case d <= mostSurrogateCoordinates, d <= mostWholeCoordinates && hasWholeLimits:
		most = surrogateBudget * d
	default:
		most = surrogateBudget
	}
	return s.budget <= most && !s.favoursTrustRegion()
}

// favoursTrustRegion reports whether the first batch has shown gradients, or no noise. A trust region then converges
// far faster than a surrogate search, even on a small budget.
func (s situation) favoursTrustRegion() bool {
	const leastPerCoordinate = 60 // simulations, which pay for about a dozen rounds
	// The first batch had gradients, and they have not been found to contradict the values.
	hasGradients := s.gradients.Trusted && s.gradients.Seen
	// Noisy gradients of a mean in a few coordinates are no match for a surrogate, on a budget that suits one.
	if s.gradients.AreNoisy && !s.hasRisk() && s.space.Dimension() <= mostSurrogateCoordinates {
		const leastIfNoisy = 1000 // simulations for each coordinate
		hasGradients = hasGradients && s.budget >= leastIfNoisy*s.space.Dimension()
	}
	canPay := s.budget >= leastPerCoordinate*len(s.space.Numeric) && s.budget >= s.leastForTailDescent()
	return (hasGradients || s.isNoiseless) && s.space.HasContinuous() && canPay
}

// leastForTailDescent returns the budget that a trust region needs under a risk of outcomes, for a dozen rounds that
// each show the tail clearly. It is 0 under any other risk measure.
func (s situation) leastForTailDescent() int {
	const clearSamples = 40
	if !s.settings.Risk.OfOutcome {
		return 0
	}
	return clearSamples * sample.ClearEffort(s.settings.Risk)
}

// limitsFraction is the part of the budget for moving to just inside the limits. It is large, because common random
// numbers sharpen only differences, and do nothing for a limit's level.
const limitsFraction = 0.25

// trustRegionTasks returns the tasks of a search by trust regions. Some of them add further tasks as they run.
func (s situation) trustRegionTasks(explore bool) (tasks []task) {
	if explore {
		tasks = append(tasks, s.lookTask())
		if s.mayNeedRival() {
			tasks = append(tasks, seedTestTask())
		}
	}
	if s.space.HasNumeric() {
		if explore {
			// This finds the separate valleys among the first look's points, so that each good one gets a search.
			tasks = append(tasks, s.ridgeTask())
		}
		// If there is only one categorical coordinate, a first look has already started a search from each good choice.
		if choices := len(s.space.Categorical); choices > 1 || (choices == 1 && !explore) {
			tasks = append(tasks, task{Kind: choiceKind})
		}
		// The descent comes in two halves, with a scan of far values between them. A task's Steps are its batches.
		early, late := s.descentTasks()
		scan := task{Kind: scanKind, Steps: race.UsualBatches, Budget: s.ofBudget(scanFraction)}
		tasks = append(tasks, early, scan, late)
	}
	tasks = append(tasks, s.polishTasks()...)
	switch {
	// Whole numbers cannot slide up to a limit, so cheaper neighbours are tested instead. That is the certification.
	case s.hasDiscreteLimits():
		tasks = append(tasks, task{Kind: certifyKind, Steps: certifyBatches, Budget: s.ofBudget(limitsFraction)})
	case s.hasLimits():
		tasks = append(tasks, task{Kind: slideKind, Steps: len(slideWeights), Budget: s.ofBudget(limitsFraction)})
	}
	return tasks
}

// closingTasks returns the tasks that follow either search. The first two see to it that the decision keeps the limits
// if a point that does has been seen, and that it is not surely worse than the start.
func (s situation) closingTasks() (tasks []task) {
	if s.space.Dimension() > 0 {
		if retreat, isWanted := s.retreatTask(); isWanted {
			tasks = append(tasks, retreat)
		}
		tasks = append(tasks, s.checkTask())
	}
	return append(tasks, task{Kind: scoreKind, Steps: 1, Budget: s.scoringBudget()})
}
