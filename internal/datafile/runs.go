package datafile

import (
	"math"
	"slices"
)

// Times that have no date go backwards for two reasons. A log that is written as jobs end has its arrivals a little
// out of order, and sorting mends that. A log of several days or runs starts again with each, and sorting would lay
// those over one another, which multiplies the rate of arrivals. This file tells the two apart: after a new start, the
// times are back near the lowest of all, and they stay there. A run here is one such stretch of a log, and not a
// replication of a study.

// A runPattern is how a series of times is arranged.
type runPattern int

const (
	inRuns   runPattern = iota // one or more, each roughly in order
	shuffled                   // in no order at all
	unclear                    // either that, or in runs of only two or three
)

// findRuns numbers the run to which each time belongs, from the earliest. order.go then sorts the times within each
// run. There are no runs unless the pattern is inRuns.
func findRuns(times []float64) ([]float64, runPattern) {
	const (
		// Half of all steps go back in a shuffled series, and a third if runs have two times on average.
		shuffledSteps, unclearSteps = 0.45, 0.34
		// Fewer times than this are in any order by chance.
		fewestToJudge = 20
	)
	// This counts the steps up and down from one time to the next. The series falls if it never rises.
	s := stepsOf(times)
	backward := s.backward()
	if backward > 1-unclearSteps && s.down > 1 || s.falls() { // the latest comes first
		reversed := slices.Clone(times)
		slices.Reverse(reversed)
		runs, pattern := findRuns(reversed)
		slices.Reverse(runs)
		return runs, pattern
	}
	if s.down == 0 {
		return make([]float64, len(times)), inRuns
	}
	d := disorderOf(times)
	areMostlyDeep := 2*d.deep > s.down
	switch {
	case areMostlyDeep && len(times) >= fewestToJudge && backward >= shuffledSteps:
		return nil, shuffled
	case areMostlyDeep && len(times) >= fewestToJudge && backward >= unclearSteps:
		return nil, unclear
	}
	// In a short log the rules are unsure, so their runs are weighed against other readings; see runodds.go.
	return likeliestRuns(times, d.runsByRule(times, s)), inRuns
}

// runsByRule numbers the runs of some times that have this disorder and these steps, and are not shuffled.
func (d disorder) runsByRule(times []float64, s steps) []float64 {
	// New starts are frequent if there are so many, and if this fraction of the steps back is deep.
	const fewestStarts, oftenDeep = 3, 0.125
	// A window of 1 judges each time alone, and a least fall of 0 lets any fall count.
	switch {
	case d.showsShortRuns(len(times), s.down):
		return runsAtEachStepBack(times)
	case isMost(d.returns, s.down): // the log is in order but for its new starts
		return runsAtEachFall(times, 1, 0)
	case d.returns >= fewestStarts && float64(d.deep) > oftenDeep*float64(s.down) && isMost(d.returns, d.deep):
		// New starts are frequent, and the disorder within the runs is too slight to be taken for one.
		return runsAtEachFall(times, 1, deepStep*d.reach)
	}
	// Otherwise a new start must show in the median of a few times, which no one job that took long can move.
	// More disorder takes more times, if the runs are long enough for that.
	const calmWindow, noisyWindow, noisySteps, wildSteps = 5, 15, 0.3, 0.42
	window, backward := calmWindow, s.backward()
	if backward > wildSteps || backward > noisySteps && len(times) > 2*noisyWindow*d.plunges {
		window = noisyWindow
	}
	// Early in a log its range is still small, so a fall must also stand out from the usual steps.
	return runsAtEachFall(times, window, max(3*d.usualStep, min(10*d.usualStep, d.reach/10)))
}

// isMost reports whether a count is over three quarters of another.
func isMost(count, all int) bool { return 4*count > 3*all }

// A step back is deep or shallow if it undoes over or under so much of the whole range.
const deepStep, shallowStep = 0.2, 0.05

// A disorder describes the steps back in a series of times.
type disorder struct {
	reach     float64 // from the lowest time to the highest
	usualStep float64 // the median size of a step, in either direction

	// The rest count steps back.
	deep, shallow int
	plunges       int // that undo over half of the whole range
	low           int // that go over halfway from the time before them to the lowest
	returns       int // that are low, and that the next step does not undo
}

func disorderOf(times []float64) disorder {
	lowest := slices.Min(times)
	d := disorder{reach: slices.Max(times) - lowest}
	sizes := make([]float64, 0, len(times))
	for k := 1; k < len(times); k++ {
		drop := times[k-1] - times[k]
		if drop != 0 {
			sizes = append(sizes, math.Abs(drop))
		}
		if drop <= 0 {
			continue
		}
		if drop > d.reach/2 {
			d.plunges++
		}
		if drop > deepStep*d.reach {
			d.deep++
		} else if drop < shallowStep*d.reach {
			d.shallow++
		}
		if times[k]-lowest < drop {
			d.low++
			if !isUndone(times, k) {
				d.returns++
			}
		}
	}
	// The sample is in rising order, so its middle is the median.
	sample := sampleOf(sizes)
	d.usualStep = sample[len(sample)/2]
	return d
}

// showsShortRuns reports whether so many times, with so many steps back, are runs that are in order and too short
// to have a level. In the shortest, the first time may come late in the day, so that a new start need not be low.
func (d disorder) showsShortRuns(times, stepsBack int) bool {
	const short, shortest = 24, 8 // times in a run
	areDeep := 2*d.deep > stepsBack && 4*d.shallow < stepsBack && d.low > 0
	areLow := 4*d.low >= 3*stepsBack
	return areLow && times < short*stepsBack || areDeep && times <= shortest*(stepsBack+1)
}

// isUndone reports whether the times go on after the k-th as if that had not been there.
func isUndone(times []float64, k int) bool { return k+1 < len(times) && times[k+1] >= times[k-1] }

// runsAtEachStepBack starts a new run wherever a time is before the last.
func runsAtEachStepBack(times []float64) []float64 { return runsAtStepsBackOver(0, times) }

// runsAtStepsBackOver starts a new run wherever a time is before the last by more than some amount. runodds.go tries it
// with several amounts, as rival readings of a short log.
func runsAtStepsBackOver(amount float64, times []float64) []float64 {
	runs := make([]float64, len(times))
	for k := 1; k < len(times); k++ {
		runs[k] = runs[k-1]
		if times[k-1]-times[k] > amount {
			runs[k]++
		}
	}
	return runs
}

// runsAtEachFall starts a new run wherever the level of the times falls back toward their lowest, by some least amount.
// The level is the median of a window of times.
func runsAtEachFall(times []float64, window int, leastFall float64) []float64 {
	levelFrom := func(k int) float64 { return median(times[k:min(k+window, len(times))]) }
	lowest := slices.Min(times)

	const mostOverlap = 60 // times of a run, among which the last of the run before may still come
	runs := make([]float64, len(times))
	run, start := 0.0, 0            // the current one
	last, top := times[0], times[0] // its latest time, and its highest
	reachBefore := math.Inf(1)      // from the lowest time to the top of the run before it
	for k := 1; k < len(times); k++ {
		v, reach := times[k], top-lowest
		// A job that came just before midnight may end after some that came just after. Its time leaps over most of
		// the range, and the times after it go on from where they were, without starting yet again.
		leaps := v-last > 0.75*reachBefore && k+1 < len(times) && k-start < mostOverlap
		if leaps && levelFrom(k+1) >= times[start]-reachBefore/20 && levelFrom(k+1)-last < reachBefore/10 {
			runs[k] = run - 1
			continue
		}
		// A new run begins in the lower half of the range so far, and the level falls by a good part of that range.
		if v < last && v-lowest < reach/2 && !isStraggler(times, k, reach) {
			fall := median(times[max(start, k-window):k]) - levelFrom(k)
			if fall > max(reach/4, leastFall) && staysBelow(times[k:], window, lowest+reach/2) {
				run, start = run+1, k
				top, reachBefore = v, reach
			}
		}
		runs[k], last, top = run, v, max(top, v)
	}
	return runs
}

// isStraggler reports whether the k-th time is alone in being low, since the next is back near the top of the range.
func isStraggler(times []float64, k int, reach float64) bool {
	return k+1 < len(times) && times[k+1] > times[k-1]-reach/10
}

// staysBelow reports whether, all through a first window of some times, more of them have been below a level than
// above it. So a job that took long, just before a run or the log ends, is not yet the start of another run.
func staysBelow(times []float64, window int, level float64) bool {
	if len(times) < window {
		return false
	}
	lead := 0
	for _, v := range times[:window/2+1] {
		if v < level {
			lead++
		} else {
			lead--
		}
		if lead <= 0 {
			return false
		}
	}
	return true
}

// median returns the middle one of some values, or the upper of the two in the middle.
func median(values []float64) float64 {
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	return sorted[len(sorted)/2]
}
