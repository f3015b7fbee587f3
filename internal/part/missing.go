package part

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// A simulation may lack the output of a limit. It may be harmless, as a day with no customers has no mean wait. Or it
// may be one of the worst, as a day that never finished is.
// The results alone cannot tell which, so there are two rules.
//
// The first rule chooses a decision. If the output goes missing more often at some decisions than at others, leaving
// those simulations out would reward a decision for losing its bad days. The limit is then suspected, and each of them
// counts as a bad day; see [MissingRatesDiffer] and [StandIn].
//
// The second rule says how far the choice can be trusted; see [LimitSpec.HangsOnMissing].

// How far above the mean excess of the other simulations a missing one is put, in units of [Measured.scale].
const (
	badDay      = 4  // to choose a decision
	terribleDay = 20 // to see whether a limit holds whatever was missing
)

// scale returns the standard deviation of a limit's excess, or the room that is left under the limit if that is more.
// With the room, no limit is kept by a few quiet simulations while many others are missing.
func (m Measured) scale() float64 {
	if math.IsNaN(m.SD) { // only one simulation had the output
		return math.Abs(m.Mean)
	}
	return max(m.SD, -m.Mean)
}

// StandIn returns the excess with which a simulation counts that lacks the output of a suspected limit.
// The argument is the excess of the other simulations. The result is always above 0, so it breaks the limit. The
// optimize method and a study with until both use it to choose a decision.
func StandIn(excess Measured) float64 {
	if standIn := excess.Mean + badDay*excess.scale(); standIn > 0 {
		return standIn
	}
	return 1 // the other simulations give no scale
}

// HangsOnMissing reports whether the simulations that lack a limit's output could be enough to break it.
// They could not if the study says that they are harmless, or if they are rare and the limit has room to spare.
// Otherwise a run warns of them, and the analysis allows for them.
func (l LimitSpec) HangsOnMissing(excess Measured) bool {
	// Missing is the fraction of the simulations that lacked the output. The test is written so that a NaN counts as
	// none.
	if l.SkipsMissing || !(excess.Missing > 0) {
		return false
	}
	// A tail is made of the few worst simulations, which may be just those that are missing.
	if l.Tail.Exists() {
		return true
	}
	// An output that has never varied may be an event, which has happened in just the simulations that lack it.
	varies := excess.SD > 0
	return !(varies && excess.Mean+excess.Missing*terribleDay*excess.scale() <= 0)
}

// MissingRatesDiffer reports whether an output is surely missing more often at some decisions than at others. It takes
// for each decision the simulations that lacked the output, and all its simulations.
// This is Pearson's test of homogeneity.
func MissingRatesDiffer(missing, simulations []float64) bool {
	const falseAlarms = 0.001
	var allMissing, all, decisions float64
	for i, n := range simulations {
		allMissing += missing[i]
		all += n
		// Only a decision that has been simulated counts toward the degrees of freedom.
		decisions += min(n, 1)
	}
	if decisions < 2 || allMissing == 0 || allMissing == all {
		return false
	}
	rate, statistic := allMissing/all, 0.0
	for i, n := range simulations {
		if n > 0 {
			off := missing[i] - n*rate
			statistic += off * off / (n * rate * (1 - rate))
		}
	}
	return distuv.ChiSquared{K: decisions - 1}.Survival(statistic) < falseAlarms
}
