package summary

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file formats estimates for people to read, with no more digits than their errors justify.

// PlusMinus writes a mean and its interval's half-width, as in "12.35 ± 0.42". The half-width has two significant
// digits, and the mean is rounded to the same place. A missing mean is a dash, and one with no interval stands alone.
func PlusMinus(i stats.Interval) string {
	half := (i.High - i.Low) / 2
	switch size := max(math.Abs(i.Mean), half); {
	case math.IsNaN(i.Mean):
		return "–"
	case math.IsInf(i.Mean, 1):
		return "inf"
	case math.IsInf(i.Mean, -1):
		return "-inf"
	case !stats.IsFinite(half):
		return strconv.FormatFloat(i.Mean, 'g', 5, 64)
	case !hasError(i):
		return fmt.Sprintf("%.6g ± 0", i.Mean)
	case size >= 1e7 || size < 1e-4: // Very large and very small numbers are written with exponents.
		// The mean gets the digits that reach down to the half-width's second, but from 1 to 9 of them.
		digits := min(max(magnitude(size)-magnitude(half)+1, 1), 9)
		return shortExponents.Replace(fmt.Sprintf("%.*e ± %.1e", digits, i.Mean, half))
	}
	decimals := max(0, 1-magnitude(half))
	return fmt.Sprintf("%.*f ± %.*f", decimals, i.Mean, decimals, half)
}

// hasError reports whether a mean has an interval that is wider than rounding alone would make it.
func hasError(i stats.Interval) bool { return (i.High-i.Low)/2 > 1e-9*math.Abs(i.Mean) }

// shortExponents drops an exponent's plus sign and leading zero, so that 1e+07 becomes 1e7.
var shortExponents = strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e")

// magnitude returns the power of ten of a positive number's first digit.
func magnitude(v float64) int { return int(math.Floor(math.Log10(v))) }

// Proportion writes an estimated proportion as a percentage, with its interval rounded outwards: "94.5% (92–97)". It
// serves the columns that count how often something held, such as an interval's coverage.
func Proportion(i stats.Interval) string {
	if math.IsNaN(i.Mean) {
		return "–"
	}
	return fmt.Sprintf("%.1f%% (%.0f–%.0f)", 100*i.Mean, math.Floor(100*i.Low), math.Ceil(100*i.High))
}

// percent writes an estimated probability. It never writes 0% or 100%, since an estimate cannot show certainty.
func percent(p float64) string {
	switch {
	case math.IsNaN(p):
		return "–"
	case p < 0.01:
		return "<1%"
	case p > 0.99:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}
