package input

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file has the layout in which θ holds a distribution whose parameters are not known in advance.
//
// An input of the family empirical is resampled from its data. One of the family auto is either resampled or given a
// parametric family, as its data suggests. For both, the shown coordinates of θ are [mean₁, sd₁, mean₂, sd₂, …], with
// a pair for each column. The distribution itself is in the hidden coordinates.

// A flexibleForm is the hidden coordinates of such an input. Its first number says which of three layouts it has:
//
//	[noDataMark]                                             there is no data yet
//	[tableMark, n, cumulative₁…cumulativeₙ, value₁…valueₙ]   a discrete distribution, or table, of n entries
//	[firstFamily + i, parameter₁, …]                         the parametric family distributions[i]
//
// The cumulative probabilities end at 1. Each value has width numbers, such as one for each of the input's columns.
// A form has room for the largest table, and whatever follows the numbers in use means nothing.
type flexibleForm []float64

const (
	noDataMark = iota
	tableMark
	firstFamily
)

// tableHeader is how many numbers come before a table's cumulative probabilities: tableMark and n.
const tableHeader = 2

// flexibleFormSize returns the length of a form with room for a table of so many entries, of width numbers each.
func flexibleFormSize(entries, width int) int { return tableHeader + entries*(1+width) }

// holdTable makes the form a table of so many entries, and returns the two lists for the caller to fill. A bootstrap
// calls it to write each draw of θ.
func (f flexibleForm) holdTable(entries, width int) (cumulative, values []float64) {
	f[0], f[1] = tableMark, float64(entries)
	return f.table(width)
}

// table returns the two lists of a form that holds a table. They share its memory.
func (f flexibleForm) table(width int) (cumulative, values []float64) {
	entries := int(f[1])
	return f[tableHeader:][:entries], f[tableHeader+entries:][:entries*width]
}

// holdFamily makes the form a parametric family, and returns the family's parameters for the caller to fill. A draw of
// θ is written in this way where auto has chosen such a family.
func (f flexibleForm) holdFamily(d *distribution) []float64 {
	f[0] = float64(firstFamily + slices.Index(distributions, d))
	return f.parameters(d)
}

func (f flexibleForm) parameters(d *distribution) []float64 { return f[1:][:len(d.parameters)] }

// distribution returns what the form holds. The result may share memory with the form. This is how a draw of θ is read
// back, to give a simulator its input.
func (f flexibleForm) distribution(width int) part.Distribution {
	switch mark := int(f[0]); mark {
	case noDataMark: // The trial may come before any live data. Any value will do to try a simulator.
		ones := slices.Repeat([]float64{1}, width)
		return part.Distribution{Family: Empirical, Cumulative: []float64{1}, Values: ones}
	case tableMark:
		cumulative, values := f.table(width)
		return part.Distribution{Family: Empirical, Cumulative: cumulative, Values: values}
	default:
		d := distributions[mark-firstFamily]
		return d.at(f.parameters(d))
	}
}
