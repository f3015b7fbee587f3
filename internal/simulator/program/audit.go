package program

import (
	"time"

	"github.com/simsweep/simsweep/internal/simulator/runner"
)

// An audit decides which simulations of one warm session are checked against a clean start, once the function's state
// has changed there. It also weighs the cost of clean starts against that of warm ones.
//
// A clean start for every simulation would be surest. But a harmless cache would then be filled anew each time, which
// may take a thousand times as long as the simulation itself. warm.go keeps the audit, and makes the checks: it does a
// simulation again from a clean start, and compares the results.
type audit struct {
	// worst is the worst change of state that the session has shown.
	worst runner.StateChange
	// checks counts the checks since worst last became runner.Changed, or else all of them.
	checks  int
	checked map[arguments]bool
	// first has the arguments of the session's first simulation, if that has changed anything.
	first arguments

	simulations            int // the warm ones that isDue has been told of
	simulationsAtLastCheck int
	// These are the total times of those simulations, and of the checks.
	warmTime, checkTime time.Duration
	// These are the least times of one checked simulation, when warm and from a clean start. They are 0 if unknown.
	quickestWarm, quickestClean time.Duration
}

// arguments stand for all that a simulation is given, besides θ and its seed. A cache goes wrong if its key lacks one.
type arguments struct {
	client  *Client
	varying string // the decision, as JSON
}

const (
	// checksToDecide are needed to know what a clean start costs, since the first may have to load the function.
	checksToDecide = 2
	// A wrong key of a cache shows when the arguments change. So this many different ones are checked at any cost.
	surelyChecked = 4
	// Further checks may take checkAllowance, and on top of that checkFraction of the simulations' own time.
	checkAllowance = 500 * time.Millisecond
	checkFraction  = 0.1
	// cheapStart is a cost of a clean start that is not worth any risk.
	cheapStart = 20 * time.Millisecond
	// The times of simulations that are quicker than slowEnough are too noisy to be compared.
	slowEnough = 100 * time.Millisecond
)

// noteState takes in what a runner has found after a batch. It reports whether that is the session's first change
// that no cache explains. The earlier checks then prove nothing, and their count starts again. The state is Unchanged,
// Filled if the function has only added something as a cache does, or else Changed.
func (a *audit) noteState(state runner.StateChange) (isFirstChange bool) {
	isFirstChange = state == runner.Changed && a.worst != runner.Changed
	a.worst = max(a.worst, state)
	if isFirstChange {
		a.checks = 0
	}
	return isFirstChange
}

// isUndecided reports whether it is too early to say if the function should get clean starts.
func (a *audit) isUndecided() bool { return a.checks < checksToDecide }

// isDue counts a warm batch, and reports whether its last simulation, which had the given arguments, should be checked.
func (a *audit) isDue(warm outcome, last arguments) bool {
	// The outcome has how many of the batch's simulations succeeded, and how long the batch took.
	a.simulations += warm.done
	a.warmTime += warm.took
	areNew := !a.checked[last]
	if a.isUndecided() || areNew && len(a.checked) < surelyChecked {
		return true
	}
	if budget := checkAllowance + time.Duration(checkFraction*float64(a.warmTime)); a.checkTime > budget {
		return false
	}
	// An error may come of the state too. Where nothing gives cause, the checks become ever rarer.
	hasDoubled := a.simulations >= 2*a.simulationsAtLastCheck
	return areNew || warm.err != nil || warm.State != runner.Unchanged || hasDoubled
}

// recordCheck notes that the last simulation of a warm batch has been checked, and how long its clean start took.
func (a *audit) recordCheck(warm outcome, last arguments, took time.Duration) {
	const mostRemembered = 10_000
	if a.checked == nil {
		a.checked = map[arguments]bool{}
	}
	if len(a.checked) < mostRemembered {
		a.checked[last] = true
	}
	a.checks++
	a.checkTime += took
	a.simulationsAtLastCheck = a.simulations
	a.quickestClean = quicker(a.quickestClean, took)
	// A simulation that has just filled a cache says nothing of how quick the later ones will be.
	if warm.State != runner.Filled {
		a.quickestWarm = quicker(a.quickestWarm, warm.took/time.Duration(max(warm.done, 1)))
	}
}

// quicker returns the lesser of a new time and the best so far, which is 0 if there is none.
func quicker(best, took time.Duration) time.Duration {
	if best == 0 {
		return took
	}
	return min(best, took)
}

// favoursCleanStarts reports whether clean starts cost so little that nothing should be left to checks.
func (a *audit) favoursCleanStarts() bool {
	switch {
	case a.worst == runner.Changed && a.quickestClean <= cheapStart:
		return true
	case a.isUndecided():
		return false
	case a.worst == runner.Changed: // Such a change is likely to matter some day, so twice the time is a fair price.
		return a.quickestClean <= cheapStart+2*a.quickestWarm
	}
	// The function has only filled a cache. It gets clean starts if they cost no more than checks may.
	return a.isCleanAsQuick()
}

// isCleanAsQuick reports whether a clean start has been seen to take hardly longer than a warm simulation.
func (a *audit) isCleanAsQuick() bool {
	return a.quickestWarm >= slowEnough && float64(a.quickestClean) <= (1+checkFraction)*float64(a.quickestWarm)
}
