package datafile

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/simsweep/simsweep/internal/text"
)

// A spreadsheet's accounting format shows 0 as a dash, and people type a dash where they have no value.
// To take one for the other biases a mean, so a dash is read only if the file or the options say which it is.

// The values of [Options.Dash], which is the key data.dash.
const (
	dashIsZero  = "zero"
	dashIsBlank = "blank"
)

// A dashKind says whether a cell holds only a dash, and how it is written.
type dashKind int

const (
	noDash    dashKind = iota
	bareDash           // such as - or —
	moneyDash          // such as $ -, which only the accounting format writes
)

// dashOf tells whether a cell has nothing but a dash, apart from spaces and a currency's symbol.
func dashOf(cell string) dashKind {
	dashes, currencies := 0, 0
	for _, r := range cell {
		switch {
		case unicode.Is(unicode.Pd, r), r == '\u2212':
			dashes++
		case unicode.Is(unicode.Sc, r):
			currencies++
		case !unicode.IsSpace(r):
			return noDash
		}
	}
	const mostDashes = 2 // as a long dash is typed
	switch {
	case dashes == 0, dashes > mostDashes, currencies > 1:
		return noDash
	case currencies == 1:
		return moneyDash
	}
	return bareDash
}

// dashes records the cells of one column that hold only a dash, while the file is read.
type dashes struct {
	open      []cell // that only the whole file can settle, and are blanks until then
	moneyDash string // the first that was read as 0 by default
}

// readDash returns the value of a dash in the i-th column that is read. It is NaN for a blank, and for a dash that
// stays open until the whole file has been read.
func (r *reader) readDash(c cell, kind dashKind, i int) float64 {
	own := &r.columns[i].dashes
	switch {
	case r.table.Columns[i].Times, r.options.Dash == dashIsBlank: // no time is written as a dash for being 0
	case r.options.Dash == dashIsZero:
		return 0
	case kind == moneyDash:
		own.moneyDash = cmp.Or(own.moneyDash, strings.TrimSpace(c.text))
		return 0
	default:
		own.open = append(own.open, c)
	}
	return math.NaN()
}

// settleDashes leaves the open dashes of a column as blanks if it writes its zeros in digits.
// It refuses any other that bears on the result, which one in a row of totals does not.
func (r *reader) settleDashes(isTotal []bool) error {
	t := r.table
	var doubted []doubtedDash
	for i, state := range r.columns {
		own, name := state.dashes, t.Columns[i].Name
		// A column is observed if an input takes its values, and not only a condition.
		isObserved := r.derivation.isObserved(i)
		if own.moneyDash != "" && isObserved {
			t.notef("read %q under %s as 0, as a spreadsheet's accounting format writes it; "+
				"data.dash: blank overrides that", own.moneyDash, name)
		}
		if own.open == nil {
			continue
		}
		// A row of only dashes right below the header may be the row of units.
		if len(own.open) == 1 && own.open[0].line == r.dashesLine && t.Rows() > 1 {
			t.notef("took the only dash under %s, in row %d, to say that it has no unit; "+
				"data.dash: zero overrides that", name, r.dashesLine)
			continue
		}
		// state.zero is the text of the column's first cell that is 0, if it has one.
		if state.zero != "" && !isAccounting(own.open[0].text, state.zero) {
			if isObserved {
				t.notef("read %s under %s as blank, since it writes zero as %q; data.dash: zero overrides that",
					text.Count(len(own.open), "cell")+" with only a dash", name, strings.TrimSpace(state.zero))
			}
			continue
		}
		for _, c := range own.open {
			if row, isInTable := slices.BinarySearch(r.lines, int32(c.line)); isInTable && !isTotal[row] {
				doubted = append(doubted, doubtedDash{cell: c, row: row, source: i})
			}
		}
	}
	if at := r.firstThatMatters(doubted); at >= 0 {
		return doubted[at].errorf("may stand for 0, as in a spreadsheet's accounting format, or for a blank; " +
			"set data.dash to zero or blank")
	}
	return nil
}

// isAccounting reports whether a dash is padded as the accounting format pads it, to stand before the decimals of
// the other cells. Zeros beside it then prove nothing, since that format writes 0.00 for an amount such as 0.001.
func isAccounting(dash, zero string) bool {
	return strings.HasSuffix(dash, "-   ") && !strings.HasSuffix(zero, "  ")
}

// A doubtedDash is one that the file does not explain.
type doubtedDash struct {
	cell
	// These are its row in the table, and the index of its column among those that are read.
	row, source int
}

// firstThatMatters returns the index of a dash that would be observed, or that decides a condition; or −1.
// Under "talk > 0", for example, the same rows count whatever a dash is.
func (r *reader) firstThatMatters(doubted []doubtedDash) int {
	t, d := r.table, r.derivation
	// The derivation has the study's conditions on rows. It admits the rows that data.where keeps.
	conditions := d.conditions()
	// This puts v in the place of every such dash, and returns what each condition then says of each dash's row.
	outcomesWith := func(v float64) (outcomes []bool) {
		for _, dash := range doubted {
			t.row(dash.row)[dash.source] = v
		}
		for _, dash := range doubted {
			for _, c := range conditions {
				outcomes = append(outcomes, d.admits(t, dash.row) && c.holdsAt(t, dash.row))
			}
		}
		return outcomes
	}
	asZeros := outcomesWith(0)
	asBlanks := outcomesWith(math.NaN()) // which they stay
	for at, dash := range doubted {
		from, to := at*len(conditions), (at+1)*len(conditions)
		decides := !slices.Equal(asZeros[from:to], asBlanks[from:to])
		if decides || d.isObserved(dash.source) && d.admits(t, dash.row) {
			return at
		}
	}
	return -1
}
