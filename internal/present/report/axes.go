package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
)

// This file chooses the ranges, scales and ticks of the plots' axes.

// drawable reports whether an axis can hold v. It is false for NaN, for the infinities and for enormous numbers. The
// plotting library may panic on those, so every value is tested before it is added to a plot.
func drawable(v float64) bool { return math.Abs(v) < 1e150 }

// adjustAxis finishes an axis once all the data has been added to its plot. An axis with no extent is widened.
// Otherwise, if logarithmic is set, the axis gets a log scale provided that it is positive and wide enough to gain.
func adjustAxis(axis *plot.Axis, logarithmic bool) {
	const leastLogRatio = 15 // of the axis's two ends
	size := max(math.Abs(axis.Min), math.Abs(axis.Max))
	if hasNoExtent := axis.Max-axis.Min <= 1e-9*size; hasNoExtent {
		margin := max(size/10, 1e-9)
		axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	} else if logarithmic && axis.Min > 0 && axis.Max > leastLogRatio*axis.Min {
		axis.Scale = plot.LogScale{}
		axis.Tick.Marker = plot.TickerFunc(logTicks)
		axis.Label.Text += " (log scale)"
	}
}

// mostGaps is the most intervals into which the ticks divide an ordinary axis.
const mostGaps = 7

// linearTicks returns the ticks of an ordinary axis.
func linearTicks(lo, hi float64) []plot.Tick { return roundTicks(lo, hi, mostGaps) }

// roundTicks returns evenly spaced ticks between lo and hi. Their step is the smallest of 1, 2 or 5 times a power of
// ten that divides the range into at most the given number of gaps. A plot with long labels beside it has less room,
// and asks for fewer gaps.
func roundTicks(lo, hi, gaps float64) (ticks []plot.Tick) {
	unit := math.Pow(10, math.Floor(math.Log10((hi-lo)/gaps)))
	multiples := []float64{1, 2, 5, 10}
	isWideEnough := func(m float64) bool { return (hi-lo)/(m*unit) <= gaps }
	step := unit * multiples[max(0, slices.IndexFunc(multiples, isWideEnough))]
	const mostTicks = 10 // This ends the loop even if i is so large that adding 1 does not change it.
	for i := math.Ceil(lo / step); i*step <= hi; i++ {
		if len(ticks) == mostTicks {
			break
		}
		ticks = append(ticks, plot.Tick{Value: i * step, Label: tickLabel(i * step)})
	}
	return ticks
}

// logTicks labels powers of ten, and skips some if there are many. A short range also gets 2 and 5 times each power.
func logTicks(lo, hi float64) (ticks []plot.Tick) {
	decades := math.Log10(hi) - math.Log10(lo)
	isShort := decades < 2.5
	for power := math.Floor(math.Log10(lo)); power <= math.Log10(hi)+1e-9; power += math.Ceil(decades / mostGaps) {
		for _, m := range []float64{1, 2, 5} {
			if v := m * math.Pow(10, power); v >= lo && v <= hi && (m == 1 || isShort) {
				ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v)})
			}
		}
	}
	return ticks
}

// tickLabel formats a tick's value. Eleven digits hide the rounding error of a product such as 3 × 0.1.
// A large number with few significant bits is written with an exponent, as in 2e+06.
func tickLabel(v float64) string {
	if v == 0 {
		return "0" // A negative zero would print as -0.
	} else if math.Abs(v) >= 1e6 && v == float64(float32(v)) {
		return fmt.Sprintf("%g", v)
	}
	return fmt.Sprintf("%.11g", v)
}

// wholeTicks is for an axis that shows a count. It keeps only the ticks at whole numbers.
var wholeTicks = plot.TickerFunc(func(lo, hi float64) []plot.Tick {
	return slices.DeleteFunc(linearTicks(lo, hi), func(t plot.Tick) bool {
		return math.Abs(t.Value-math.Round(t.Value)) > 1e-9
	})
})
