package datafile

import (
	"math"
	"slices"
)

// A run here is a stretch of a log, such as one day, after which its times start again. Runs are given as the number of
// each time's run, from 0. A short log has too few steps back for the rules in runs.go, which count them. So there, the
// runs that those rules find are weighed against other readings, in which every step back over some size is a new
// start.

// likeliestRuns returns the runs that were found among some times, or those of a likelier reading.
func likeliestRuns(times, found []float64) []float64 {
	const (
		longestLog = 100 // times; the rules do well on a longer one, and the work here grows as the cube
		// A log of several runs is mostly in order within them, so disorder must be far likelier to be believed.
		oddsOfOrder = 1000
	)
	if len(times) > longestLog {
		return found
	}
	// In this reading every step back is a new start, so that no row is out of order.
	inOrder := runsAtEachStepBack(times)
	ofInOrder, ofFound := logLikelihoodOfRuns(times, inOrder), logLikelihoodOfRuns(times, found)
	// If the rules found a single run, only that reading is weighed against it, and gets no odds in its favour.
	if isOneRun := slices.Max(found) == 0; isOneRun {
		if ofInOrder > ofFound {
			return inOrder
		}
		return found
	}
	best, highest := inOrder, ofInOrder+math.Log(oddsOfOrder)
	if ofFound > highest {
		best, highest = found, ofFound
	}
	for k := 1; k < len(times); k++ {
		drop := times[k-1] - times[k]
		if drop <= 0 {
			continue
		}
		runs := runsAtStepsBackOver(drop, times)
		if own := logLikelihoodOfRuns(times, runs); own > highest {
			best, highest = runs, own
		}
	}
	return best
}

// logLikelihoodOfRuns returns that of some times, up to a constant, if each belongs to a given run.
//
// The arrivals are a Poisson process with one rate, and each run after the first begins at the lowest time of all.
// A new start is as likely at one row as at another, and so is a row that comes late. A late row comes after n of the
// times that it should precede with a chance of 1/(n(n+1)), which allows for a job that took very long.
func logLikelihoodOfRuns(times, runs []float64) float64 {
	tops := make([]float64, int(slices.Max(runs))+1)
	lowest, firstStart := slices.Min(times), math.Inf(1)
	late, logOfDelays := 0, 0.0
	for k, v := range times {
		run := int(runs[k])
		tops[run] = max(tops[run], v-lowest)
		if run == 0 {
			firstStart = min(firstStart, v-lowest)
		}
		passedBy := 0.0
		for earlier := range k {
			if runs[earlier] == runs[k] && times[earlier] > v {
				passedBy++
			}
		}
		if passedBy > 0 {
			late++
			logOfDelays -= math.Log(passedBy * (passedBy + 1))
		}
	}
	// The exposure is the time that the runs cover together. At the best rate, n arrivals have a likelihood in
	// proportion to exposure⁻ⁿ.
	exposure := -firstStart // the log may have begun in the middle of its first run
	for _, top := range tops {
		exposure += top
	}
	logOfArrivals := -float64(len(times)) * math.Log(max(exposure, slices.Max(tops)))
	return logOfArrivals + logOfDelays - logChoose(len(times)-1, len(tops)-1) - logChoose(len(times)-1, late)
}

// logChoose returns the logarithm of the number of ways to choose k items of n.
func logChoose(n, k int) (sum float64) {
	for i := range k {
		sum += math.Log(float64(n-i) / float64(i+1))
	}
	return sum
}
