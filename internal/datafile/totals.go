package datafile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/text"
)

// This file finds the rows of totals and averages that people add to a spreadsheet, which are no observations.
// totallabels.go collects the suspect rows while the file is read. An audit checks each against the rows around it.
//
// A label alone does not make a row a total: a product may be called Total Care, and a
// rating Average. So a row is left out if its label suggests it and its numbers bear that out. A suspect's hint says
// how strongly its label suggests a total. In rising order, the hints are noHint, unlabelled (it lacks the label that
// the row before had), statistic (Average), partly (North Total) and plainly (Total). Its cells are the columns in
// which it has a formula that sums up those above.

// A ledger holds one column's observations so far.
// A block is the observations between two totals, which a subtotal sums.
type ledger struct {
	values        []float64
	sum, blockSum float64
	block         int  // the index in values at which the latest block begins
	closed        bool // a total has just been passed, so the next observation begins a block
}

func (l *ledger) add(v float64) {
	if l.closed {
		l.block, l.blockSum, l.closed = len(l.values), 0, false
	}
	l.values = append(l.values, v)
	l.sum += v
	l.blockSum += v
}

// isSum reports whether v is the sum of all the observations, or of the latest block. A sum counts only if it has at
// least the fewest terms.
func (l *ledger) isSum(v float64, fewest int) bool {
	isNear := func(sum float64, n int) bool { return n >= fewest && isTotalOf(v, sum, n) }
	return isNear(l.sum, len(l.values)) || isNear(l.blockSum, len(l.values)-l.block)
}

// isTotalOf reports whether v is the sum of n values, each of which may have been rounded to two decimals.
func isTotalOf(v, sum float64, n int) bool {
	// Each term may be off by half a hundredth. The allowance is capped at 0.01% of v, so that a long column does not
	// match by chance. The least allowance, below, is for floating-point error.
	rounding := min(0.005*float64(n), 1e-4*math.Abs(v))
	return v != 0 && math.Abs(v-sum) <= max(1e-9*math.Abs(v), rounding)
}

// lastDigitOf returns the place of a number's last decimal, such as 0.01, or 1 if it is whole.
func lastDigitOf(v float64) float64 {
	_, decimals, _ := strings.Cut(text.Number(v), ".")
	return math.Pow10(-len(decimals))
}

// isStatistic reports whether v is, to its last digit, the mean, standard deviation, median, minimum, maximum or count
// of all the observations or of the latest block.
func (l *ledger) isStatistic(v float64) bool {
	rounding := max(0.51*lastDigitOf(v), 1e-9*math.Abs(v))
	for _, values := range [][]float64{l.values, l.values[l.block:]} {
		n := len(values)
		if n < 2 {
			continue
		}
		sorted := slices.Sorted(slices.Values(values))
		mean, sd := stat.MeanStdDev(values, nil)
		median := (sorted[(n-1)/2] + sorted[n/2]) / 2
		for _, own := range []float64{mean, sd, median, sorted[0], sorted[n-1], float64(n)} {
			if math.Abs(v-own) <= rounding {
				return true
			}
		}
	}
	return false
}

// An audit goes through a table's suspects in order, and decides which are totals.
type audit struct {
	table   *Table
	lines   []int32         // the number in the file of each row
	ledgers []ledger        // one for each column
	cleared map[string]bool // labels that some observation has
	totals  map[int]bool    // the indices of the rows that are taken for totals

	// The derivation tells which rows data.where admits, and which columns are observed. isNumbered tells of each row
	// whether it has a date or a number of its own, which makes it less likely to be a total.
	derivation *derivation
	suspects   []suspect
	isNumbered []bool    // see labeller
	largest    []float64 // each column's maximum outside the labelled suspects; nil until it is needed
	isForced   bool      // the options say to drop whatever looks like a total
}

const (
	keepAdvice   = "data.totals: keep overrides that"
	settleAdvice = "set data.totals to drop such rows or to keep them"
)

// findTotals returns the rows to leave out. It blanks single cells that sum up their column.
func (r *reader) findTotals() (map[int]bool, error) {
	if r.options.Totals == "keep" {
		return nil, nil
	}
	t, suspects := r.table, r.labels.found
	a := audit{
		table: t, lines: r.lines, derivation: r.derivation, isForced: r.options.Totals == "drop",
		suspects: suspects, isNumbered: r.labels.isNumbered,
		ledgers: make([]ledger, len(t.Columns)), cleared: map[string]bool{}, totals: map[int]bool{},
	}
	// Statistics stand at the end, or beside totals, and are few. A word such as Average that labels many rows is
	// a rating.
	const mostStatistics = 50
	uses := map[string]int{}
	for _, s := range suspects {
		uses[s.label]++
		a.cleared[s.label] = s.hint == statistic && uses[s.label] > mostStatistics
	}
	next := 0 // the first row that the audit has not passed
	for k, s := range suspects {
		a.count(next, s.row)
		next = s.row + 1
		// A suspect is trailing if every row after it is a suspect too.
		isTrailing := len(suspects)-k == t.Rows()-s.row
		if a.isForced && s.hint > unlabelled || a.addsUp(s, isTrailing) {
			a.drop(s)
			continue
		}
		for _, i := range s.cells {
			t.row(s.row)[i] = math.NaN()
			t.notef("left out the formula in row %d of %s, which sums up the cells above it; %s",
				r.lines[s.row], t.Columns[i].Name, keepAdvice)
		}
		if s.cells == nil {
			if err := a.keep(s, isTrailing, uses[s.label] == 1); err != nil {
				return nil, err
			}
		}
		a.count(s.row, next)
	}
	a.report()
	// Totals that have no label or formula are looked for last; see baretotal.go.
	return a.totals, a.findBareTotals()
}

// count adds the numbers of the rows from one index up to, and not including, another to the ledgers.
func (a *audit) count(from, to int) {
	for i := from; i < to; i++ {
		for k, v := range a.table.row(i) {
			if isThere(v) && a.table.Forms[k] != Text {
				a.ledgers[k].add(v)
			}
		}
	}
}

// addsUp reports whether a suspect's numbers bear out that it is a total. One column that adds up is enough.
// The weaker the label's hint, the more is asked of the number.
func (a *audit) addsUp(s suspect, isTrailing bool) bool {
	row := a.table.row(s.row)
	present := 0 // how many numbers the row has
	for k, v := range row {
		if isThere(v) && a.table.Forms[k] != Text {
			present++
		}
	}
	// A row with a total's label and no numbers is left out too. But where labels are wanted, a label such as
	// Total Care may itself be the observation.
	wantsLabels := slices.Contains(a.table.Forms, Text)
	hasOnlySummaries := len(s.cells) == present && present > 0
	isEmptyTotal := present == 0 && (s.hint == plainly || s.hint == partly && !wantsLabels)
	if hasOnlySummaries || isEmptyTotal {
		return true
	}
	if s.hint == noHint || a.cleared[s.label] {
		return false
	}
	for k, v := range row {
		l := &a.ledgers[k]
		switch {
		case !isThere(v), a.table.Forms[k] == Text:
		// A missing label is the weakest hint. So it does not count if the number only repeats the last one or is at
		// most 1, which often happens by chance.
		case s.hint == unlabelled && l.isSum(v, 2) && v != l.values[len(l.values)-1] && v > 1,
			s.hint >= partly && l.isSum(v, 1),
			s.hint >= partly && isRoundedTotal(v, l.sum, l.values),
			s.hint == plainly && (l.isStatistic(v) || a.sumsWhatFollows(s.row, k)),
			s.hint == statistic && (isTrailing || l.closed || l.block > 0) && l.isStatistic(v):
			return true
		}
	}
	return false
}

// sumsWhatFollows reports whether a cell is the sum of some of the next in its column, as a total above its rows is.
func (a *audit) sumsWhatFollows(row, column int) bool {
	var l ledger
	for i := row + 1; i < a.table.Rows(); i++ {
		if v := a.table.row(i)[column]; isThere(v) {
			l.add(v)
		}
		if l.isSum(a.table.row(row)[column], 2) {
			return true
		}
	}
	return false
}

// drop takes a suspect for a total, which ends the current block of every column.
func (a *audit) drop(s suspect) {
	a.totals[s.row] = true
	for k := range a.ledgers {
		a.ledgers[k].closed = true
	}
}

// keep accepts as an observation a suspect that does not add up, and clears its label. It returns an error if the row
// may be a total all the same, such as a sum that was typed before the rows were corrected, or a weighted average.
// isOnlyUse tells that no other suspect has the same label.
func (a *audit) keep(s suspect, isTrailing, isOnlyUse bool) error {
	line := a.lines[s.row]
	isLastStatistic := s.hint == statistic && isTrailing && isOnlyUse
	switch {
	case s.hint == unlabelled, a.cleared[s.label]:
		return nil
	case !a.derivation.admits(a.table, s.row): // the filter data.where leaves the row out, whatever it is
		return nil
	case s.hint == plainly, s.hint == partly && isOnlyUse && a.exceedsAll(s.row):
		return fmt.Errorf("row %d: is labelled %q, but is not the sum of the rows above it; %s",
			line, s.label, settleAdvice)
	case isLastStatistic && slices.Contains(averageWords, strings.ToLower(strings.Trim(s.label, ":."))):
		return fmt.Errorf("row %d: is labelled %q, but is not that of the rows above it; %s",
			line, s.label, settleAdvice)
	case isLastStatistic:
		a.table.notef("took row %d, which is labelled %q, for an observation, "+
			"since it does not sum up the rows above it; data.totals: drop overrides that", line, s.label)
	}
	a.cleared[s.label] = true
	return nil
}

// exceedsAll reports whether a row is far above all the rows that are not suspect, as a total would be.
func (a *audit) exceedsAll(row int) bool {
	t := a.table
	if a.largest == nil {
		a.largest = slices.Repeat([]float64{math.NaN()}, len(t.Columns))
		waiting := a.suspects
		for i := range t.Rows() {
			isSuspect := len(waiting) > 0 && waiting[0].row == i
			// A row whose only fault is to lack a label still counts towards the maximum.
			if isSuspect {
				isSuspect, waiting = waiting[0].hint > unlabelled, waiting[1:]
			}
			for k, v := range t.row(i) {
				if !isSuspect && (v > a.largest[k] || !isThere(a.largest[k])) {
					a.largest[k] = v
				}
			}
		}
	}
	const farAbove = 1.5
	for k, v := range t.row(row) {
		if t.Forms[k] != Text && len(a.ledgers[k].values) > 1 && v > farAbove*math.Abs(a.largest[k]) {
			return true
		}
	}
	return false
}

// report first takes back the rows that added up by chance, under a label that observations have too.
// It then adds a note that names the rows which are left out.
func (a *audit) report() {
	// To have no label is the mark of a total only if most rows that have none add up.
	balance := 0
	for _, s := range a.suspects {
		switch {
		case s.hint != unlabelled:
		case a.totals[s.row]:
			balance++
		default:
			balance--
		}
	}
	a.cleared[""] = balance < 0
	var named []string
	for _, s := range a.suspects {
		if a.cleared[s.label] && s.cells == nil && !a.isForced && slices.ContainsFunc(a.table.row(s.row), isThere) {
			delete(a.totals, s.row)
		}
		if a.totals[s.row] {
			named = append(named, strings.TrimSuffix(fmt.Sprintf("row %d (%s)", a.lines[s.row], s.label), " ()"))
		}
	}
	if named != nil {
		a.table.notef("left out %s as totals or averages; %s", someOf(named, "more row"), keepAdvice)
	}
}
