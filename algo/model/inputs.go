package model

import (
	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Inputs are declared, checked and learnt in algo/internal/input, which only packages under algo may import. This file
// passes on what the others need of it, to read a study and its data.

// InputKeys returns the keys of one input in a study file.
func InputKeys() []key.Key { return input.Keys() }

// ReadInput returns the input that some settings of those keys state. [Custom] checks and completes it.
func ReadInput(s key.Settings) (part.Input, error) { return input.Read(s) }

// A RowOrder says how much the order of a file's rows matters. Each value asks for more than the one before.
type RowOrder = input.RowOrder

// The orders.
const (
	AnyOrder        = input.AnyOrder
	NeighboursOrder = input.NeighboursOrder
	TimeOrder       = input.TimeOrder
)

// NeedsOf returns what an input requires of the way in which its data is read.
func NeedsOf(in *part.Input) input.Needs { return input.NeedsOf(in) }

// Widths returns how many columns of the data each of some inputs has. A row has the columns of each input in turn, so
// a caller finds an input's columns by adding up the widths before it.
func Widths(inputs []part.Input) []int { return input.Keep(inputs).Widths() }

// A Reading is rows of data, whose first columns are those of some inputs. It is what [Profile] takes.
type Reading = input.Reading

// An Origin says which of those rows come from the file of one column.
type Origin = input.Origin

// Profile describes the data of some inputs. If check is true, it also warns where the data contradicts what the study
// says of the inputs.
func Profile(inputs []part.Input, data Reading, check bool) part.Findings {
	return input.Profile(inputs, data, check)
}

// CheckArrivals compares what the fit of an input with gaps generates with the times in its column.
// With mayReplay, a fit that the study did not state gives way to the recorded arrivals if the two disagree. Package
// study makes this check as it reads the data, and stores the result with the table.
func CheckArrivals(in part.Input, times []float64, mayReplay bool) part.ArrivalCheck {
	return input.CheckArrivals(in, times, mayReplay)
}

// CheckOpeningHours reports whether an input with gaps and no cycle should follow the opening hours of its log.
// If so, it returns the check of the daily cycle that does that.
func CheckOpeningHours(in part.Input, times []float64) (_ part.ArrivalCheck, follows bool) {
	return input.CheckOpeningHours(in, times)
}

// FollowOpeningHours gives a daily cycle, with one start for all, to the inputs whose checks have an opening time.
// Package study calls it once the inputs have been given the checks above.
func FollowOpeningHours(inputs []part.Input) { input.FollowOpeningHours(inputs) }
