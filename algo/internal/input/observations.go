package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// This file takes an input's observations from its rows, leaving out those that are blank, have no weight, or are older
// than the input's window.

// A rowLayout says where the numbers of an input are in each of its rows:
//
//	[value in each of the input's columns…, censored, truncated, weight]
//
// The last three are the companions, and each is present only if the study names a column for it. censored is 1 if the
// real value is at least the recorded one. truncated is what the value had already reached when watching began.
type rowLayout struct {
	width int // How many numbers a row has, with its companions.
	// These are the places of the companions, or 0 for one that the input lacks.
	censored, truncated, weight int
}

func layoutOf(in *part.Input) rowLayout {
	l := rowLayout{width: in.Width()}
	place := func(column string) int {
		if column == "" {
			return 0
		}
		l.width++
		return l.width - 1
	}
	l.censored = place(in.Censored)
	l.truncated = place(in.Truncated)
	l.weight = place(in.Weights)
	return l
}

// widthWithLabel returns the numbers in a row of an input, which ends in its label if the input has by.
func (l rowLayout) widthWithLabel(in *part.Input) int {
	if in.By != "" {
		return l.width + 1
	}
	return l.width
}

// companionsOf returns the columns that follow an input's own, in the order of its [rowLayout].
func companionsOf(in *part.Input) (columns []part.Column) {
	if in.Censored != "" {
		flag := part.Column{Name: in.Censored, Optional: true, Condition: in.Censored, IsCompanion: true}
		columns = append(columns, flag)
	}
	if in.Truncated != "" {
		columns = append(columns, part.Column{Name: in.Truncated, Optional: true, Unit: in.Unit, IsCompanion: true})
	}
	if in.Weights != "" {
		columns = append(columns, weightsColumn(in))
	}
	return columns
}

// observations are what rows of data hold of one input.
type observations struct {
	values  []float64 // The observations in turn, each with a number for each of the input's columns.
	rows    []int     // The index of the row in which each observation ends.
	weights []float64 // How many times each observation counts, or nil if the input has no weights.

	// These count the rows that were left out.
	blanks, weightless, outsideWindow int
}

// count returns the number of observations, each as often as it counts.
func (o *observations) count() int {
	if o.weights == nil {
		return len(o.rows)
	}
	return wholeCount(floats.Sum(o.weights))
}

// wholeCount rounds a total of weights. It is 0 only if there is no observation at all.
func wholeCount(total float64) int {
	if total > 0 && total < 1 {
		return 1
	}
	return int(math.Round(total))
}

// observe returns an input's observations within its window. The rows have only its columns.
func observe(in *part.Input, rows []float64) (o observations) {
	o = observeValues(in, rows)
	if areRelative(in.Weights, o.weights) {
		scaleToEffectiveSize(o.weights)
	}
	if in.Window > 0 {
		o.keepLatest(float64(in.Window), in.Width())
	}
	return o
}

// observeValues returns the observations in all the rows, with their weights as recorded and with no window applied.
func observeValues(in *part.Input, rows []float64) (o observations) {
	layout, width := layoutOf(in), in.Width()
	count := len(rows) / layout.width
	o.values, o.rows = make([]float64, 0, count*width), make([]int, 0, count)
	for row := range count {
		own := rows[row*layout.width:][:layout.width]
		if slices.ContainsFunc(own[:width], math.IsNaN) {
			o.blanks++
			continue
		}
		if in.Weights != "" {
			weight := own[layout.weight]
			if weight == 0 || math.IsNaN(weight) { // a pivot table leaves a count of 0 blank
				o.weightless++
				continue
			}
			o.weights = append(o.weights, weight)
		}
		o.values = append(o.values, own[:width]...)
		o.rows = append(o.rows, row)
	}
	return o
}

// keepLatest leaves out all but the last so many observations. The earliest row that stays may count only in part.
func (o *observations) keepLatest(window float64, width int) {
	first, kept := len(o.rows), 0.0
	for first > 0 && kept < window {
		first--
		kept += weightAt(o.weights, first)
	}
	o.outsideWindow = first
	o.values, o.rows = o.values[first*width:], o.rows[first:]
	if o.weights != nil {
		o.weights = o.weights[first:]
		o.weights[0] -= max(kept-window, 0)
	}
}

// accountFor says what became of the rows that some observations were taken from.
func (e *examination) accountFor(o *observations) {
	e.use(len(o.rows))
	e.leaveOut(o.blanks, part.AsBlank)
	e.leaveOut(o.weightless, asWeightless)
	e.leaveOut(o.outsideWindow, "as older than the window")
}

const asWeightless = "as having no weight"
