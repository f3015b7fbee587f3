package model

import (
	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
)

// CheckArrivals compares what the fit of an input with gaps generates with the times in its column.
// With mayReplay, a fit that the study did not state gives way to the recorded arrivals if the two disagree.
func CheckArrivals(in part.Input, times []float64, mayReplay bool) part.ArrivalCheck {
	return input.CheckArrivals(in, times, mayReplay)
}

// OpeningTime returns the time of day at which the log of an input with gaps opens, if the input should follow the
// log's opening hours although it states no cycle. Otherwise it returns "".
func OpeningTime(in part.Input, times []float64) string { return input.OpeningTime(in, times) }

// FollowOpeningHours gives a daily cycle, with one start for all, to the inputs whose checks have an opening time.
func FollowOpeningHours(inputs []part.Input) { input.FollowOpeningHours(inputs) }
