package simulator

import (
	"cmp"
	"time"
)

// A finding is what a runner's look at a function's state has found. Each is worse than the one before.
type finding int

const (
	unchanged finding = iota
	// filled is what a cache does: something was added or set for the first time.
	// It is harmless unless its key is wrong.
	filled
	// changed is anything else, such as a list that has grown or a setting that was overwritten.
	changed
)

var findings = map[string]finding{"filled": filled, "changed": changed}

// An audit decides which simulations of a warm session are checked against a clean start, once its state has changed.
//
// A clean start for all would be surest. But a cache that is harmless would then be filled anew for each simulation,
// which may take a thousand times as long as the simulation itself.
type audit struct {
	worst   finding
	checks  int
	checked map[arguments]bool

	simulations, simulationsAtCheck int
	warmTime, checkTime             time.Duration // in all
	quickestWarm, quickestClean     time.Duration // of one simulation that was checked
}

const (
	// timedChecks are needed to know what a clean start costs, since the first may have to load the function.
	timedChecks = 2
	// A wrong key shows when the arguments change. So many different ones are checked whatever that costs.
	surelyChecked = 4
	// Further checks may take this long, and a fraction of the time of the simulations.
	checkAllowance = 500 * time.Millisecond
	checkFraction  = 0.1
	// cheapStart is what a clean start may cost for a function that has changed its state, without being avoided.
	cheapStart = 20 * time.Millisecond
)

// isUndecided reports whether it is too early to say if the function should get clean starts.
func (a *audit) isUndecided() bool { return a.checks < timedChecks }

// isDue counts a batch, and reports whether its last simulation, which had the given arguments, should be checked.
func (a *audit) isDue(b batch, last arguments) bool {
	a.simulations += b.done
	a.warmTime += b.took
	isNew := !a.checked[last]
	switch {
	case a.isUndecided(), isNew && len(a.checked) < surelyChecked:
		return true
	case a.checkTime > checkAllowance+time.Duration(checkFraction*float64(a.warmTime)):
		return false
	}
	// An error may come of the state too.
	return isNew || b.err != nil || b.finding != unchanged || a.simulations >= 2*a.simulationsAtCheck
}

// record notes a check of a batch's last simulation.
func (a *audit) record(warm batch, last arguments, took time.Duration) {
	const mostRemembered = 10_000
	if a.checked == nil {
		a.checked = map[arguments]bool{}
	}
	if len(a.checked) < mostRemembered {
		a.checked[last] = true
	}
	a.checks++
	a.checkTime += took
	a.simulationsAtCheck = a.simulations
	a.quickestClean = min(cmp.Or(a.quickestClean, took), took)
	// A simulation that has just filled a cache says nothing of how quick the later ones will be.
	if warm.finding != filled {
		each := warm.took / time.Duration(max(warm.done, 1))
		a.quickestWarm = min(cmp.Or(a.quickestWarm, each), each)
	}
}

// favoursCleanStarts reports whether those cost so little that nothing should be left to checks.
func (a *audit) favoursCleanStarts() bool {
	switch {
	case a.worst == changed && a.quickestClean <= cheapStart:
		return true
	case a.isUndecided():
		return false
	case a.worst == changed:
		return a.quickestClean <= cheapStart+2*a.quickestWarm
	}
	// The times of quick simulations are too noisy to compare.
	const slowEnough = 100 * time.Millisecond
	return a.quickestWarm >= slowEnough && float64(a.quickestClean) <= (1+checkFraction)*float64(a.quickestWarm)
}
