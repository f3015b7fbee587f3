package output

import (
	"math"
	"slices"
)

// IsSame reports whether two outputs are exactly equal, or both missing. The checks of whether a simulator repeats
// itself need this, because a missing output is NaN, which equals nothing under ==.
func IsSame(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// AreSame reports whether two lists of outputs have the same length, and [IsSame] holds for each pair.
func AreSame(a, b []float64) bool { return slices.EqualFunc(a, b, IsSame) }
