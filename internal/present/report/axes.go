package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
)

// drawable reports whether an axis can hold v.
func drawable(v float64) bool { return math.Abs(v) < 1e150 }

// settle widens an axis that has no extent, and makes it logarithmic if that is wanted and helps.
func settle(axis *plot.Axis, logarithmic bool) {
	if size := max(math.Abs(axis.Min), math.Abs(axis.Max)); axis.Max-axis.Min <= 1e-9*size {
		margin := max(size/10, 1e-9)
		axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	} else if logarithmic && axis.Min > 0 && axis.Max > 15*axis.Min {
		axis.Scale = plot.LogScale{}
		axis.Tick.Marker = plot.TickerFunc(logTicks)
		axis.Label.Text += " (log scale)"
	}
}

func linearTicks(lo, hi float64) []plot.Tick { return roundTicks(lo, hi, 7) }

// roundTicks puts ticks at multiples of 1, 2 or 5, with at most so many gaps.
func roundTicks(lo, hi, gaps float64) (ticks []plot.Tick) {
	unit := math.Pow(10, math.Floor(math.Log10((hi-lo)/gaps)))
	multiples := []float64{1, 2, 5, 10}
	step := unit * multiples[max(0, slices.IndexFunc(multiples, func(m float64) bool { return (hi-lo)/(m*unit) <= gaps }))]
	for i := math.Ceil(lo / step); i*step <= hi && len(ticks) < 10; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: tickLabel(i * step)})
	}
	return ticks
}

// logTicks labels powers of ten, and over a short range also their doubles and halves.
func logTicks(lo, hi float64) (ticks []plot.Tick) {
	decades := math.Log10(hi) - math.Log10(lo)
	for power := math.Floor(math.Log10(lo)); power <= math.Log10(hi)+1e-9; power += math.Ceil(decades / 7) {
		for _, m := range []float64{1, 2, 5} {
			if v := m * math.Pow(10, power); v >= lo && v <= hi && (m == 1 || decades < 2.5) {
				ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v)})
			}
		}
	}
	return ticks
}

func tickLabel(v float64) string {
	if v == 0 {
		return "0" // not −0
	} else if math.Abs(v) >= 1e6 && v == float64(float32(v)) {
		return fmt.Sprintf("%g", v)
	}
	return fmt.Sprintf("%.11g", v)
}

// wholeTicks are those of a count.
var wholeTicks = plot.TickerFunc(func(lo, hi float64) []plot.Tick {
	return slices.DeleteFunc(linearTicks(lo, hi), func(t plot.Tick) bool { return math.Abs(t.Value-math.Round(t.Value)) > 1e-9 })
})
