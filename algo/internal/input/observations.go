package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// observations are what rows of data hold of one input.
type observations struct {
	values []float64 // one after another, each with a number for each of its columns
	rows   []int     // that each ends in
	blanks int
	// Of gaps: those that were too long or went backwards, and those that its family cannot have.
	breaks, impossible int
}

// observe returns an input's observations within its window. The rows have only its columns.
func observe(in *part.Input, rows []float64) (o observations) {
	width := in.Width()
	o.values, o.rows = make([]float64, 0, len(rows)), make([]int, 0, len(rows)/width)
	family := named(in.Family)
	previous := math.NaN()
	for row := range len(rows) / width {
		own := rows[row*width:][:width]
		if slices.ContainsFunc(own, math.IsNaN) {
			o.blanks++
			continue
		}
		if !in.Gaps {
			o.values = append(o.values, own...)
			o.rows = append(o.rows, row)
			continue
		}
		gap := between(previous, own[0])
		previous = own[0]
		switch {
		case math.IsNaN(gap):
		case gap < 0 || in.LongestGap > 0 && gap > in.LongestGap:
			o.breaks++
		case family != nil && (!family.values.Contains(gap) || family.whole && gap != math.Floor(gap)):
			o.impossible++
		default:
			o.values = append(o.values, gap)
			o.rows = append(o.rows, row)
		}
	}
	if old := len(o.rows) - in.Window; in.Window > 0 && old > 0 {
		o.values = o.values[old*width:]
		o.rows = o.rows[old:]
	}
	return o
}

// between returns the gap between two times, less the rounding error that large times leave in it.
func between(earlier, later float64) float64 {
	const digits = 15 // that a float holds
	unit := math.Pow10(digits - int(math.Ceil(math.Log10(max(math.Abs(earlier), math.Abs(later), 1)))))
	return math.Round((later-earlier)*unit) / unit
}
