package model

import (
	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
)

// Package study checks a fitted arrival process against the user's log when it reads the data. The checks are in
// algo/internal/input, which only packages under algo may import, so this file passes them on.

// CheckArrivals compares what the fit of an input with gaps generates with the times in its column.
// With mayReplay, a fit that the study did not state gives way to the recorded arrivals if the two disagree.
func CheckArrivals(in part.Input, times []float64, mayReplay bool) part.ArrivalCheck {
	return input.CheckArrivals(in, times, mayReplay)
}

// CheckOpeningHours reports whether an input with gaps and no cycle should follow the opening hours of its log.
// If so, it returns the check of the daily cycle that does that.
func CheckOpeningHours(in part.Input, times []float64) (_ part.ArrivalCheck, follows bool) {
	return input.CheckOpeningHours(in, times)
}

// FollowOpeningHours gives a daily cycle, with one start for all, to the inputs whose checks have an opening time.
func FollowOpeningHours(inputs []part.Input) { input.FollowOpeningHours(inputs) }
