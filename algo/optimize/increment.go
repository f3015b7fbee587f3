package optimize

import "github.com/simsweep/simsweep/algo/optimize/internal/surrogate"

// A user may raise the budget of a study that has finished. Each run then goes on from its decision, with a new agenda
// for the increment. What a run does with one increment never depends on a later one. So the result is the same as if
// the user had listed all the budgets from the start.

// Extend implements [part.Extender]. It begins the next increment, and reports whether there is one.
func (o *Optimizer) Extend() bool {
	if o.increment+1 == len(o.settings.Increments) {
		return false
	}
	o.increment++
	earlier := o.limits
	o.resetAgenda(o.settings.Increments[o.increment])
	// The data has not changed, so what is known of the limits at each point still holds.
	o.limits.Ledger, o.limits.Infinities = earlier.Ledger, earlier.Infinities

	// With no free coordinate there is nothing to search, and the increment only scores the decision again.
	if o.settings.space.Dimension() > 0 {
		o.planIncrement()
	}
	// The closing tasks follow any search. They check the decision against the limits and the start, and then score it.
	o.agenda.add(o.situation().closingTasks()...)
	o.advance()
	return true
}

// planIncrement adds the tasks of the search that makes the best use of a new increment.
func (o *Optimizer) planIncrement() {
	s := o.situation()
	switch {
	case o.surrogate.Observations != nil && s.budget/o.surrogate.Effort <= mostObservations:
		// A surrogate search can spend the increment on more observations of the size that it has, which is Effort
		// simulations each. If they would then be too many, it drops the earliest, which lie furthest from the
		// decision.
		const mostInAll = 450 // whose fits take three times as long as those of mostObservations
		room := mostInAll - s.budget/o.surrogate.Effort
		o.surrogate.Observations = lastOf(o.surrogate.Observations, room)
		o.planSurrogate()

	// The leader is the best trust region. There is none after a surrogate search.
	case o.local.leader() != nil && s.budget < s.earlierIncrements():
		// The increment is too small to do better by starting again, so the trust region goes on. The earlier decision
		// rests on more simulations, so the final check returns to it unless the new one is surely better.
		o.check.favoursOrigin = true
		o.planResumedTrustRegion()

	default:
		// The increment pays for a whole new search, which can look everywhere more closely than the last one did.
		o.surrogate, o.local = surrogate.Search{}, localSearches{}
		// EndedAt stands in for a finished run of the first revision, of which only the decision was stored.
		if o.batches == 0 && o.settings.Gradients { // a run from EndedAt has not yet tried the gradients
			o.gradients.Trusted = true
		}
		// The argument asks for a first look all over the space.
		o.planSearch(true)
	}
}
