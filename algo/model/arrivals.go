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
