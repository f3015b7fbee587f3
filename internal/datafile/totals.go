package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/text"
)

// A label alone does not make a row a total: a product may be called Total Care, and a
// rating Average. So a row is left out if its label suggests it and its numbers bear that out.

// A suspect is a row that may be no observation.
type suspect struct {
	row   int
	label string
	hint  hint
	cells []int // of the wanted columns, those whose formulas sum up the cells above
}

// A hint is how strongly a label suggests a total.
type hint int

const (
	noHint     hint = iota
	unlabelled      // it has none, where the row before had
	statistic       // such as Average
	partly          // such as North Total, or Total Care
	plainly         // such as Total, or Total 2024
)

var (
	totalWords = strings.Fields("total totals subtotal sum summe gesamt gesamtergebnis gesamtsumme ergebnis zwischensumme insgesamt " +
		"totale totaal totalt somme suma summa soma итого всего 合計 合计 总计")
	statisticWords = strings.Fields("mean average avg median min max minimum maximum count sd stdev std mittelwert durchschnitt moyenne media promedio gemiddelde")
	fillerWords    = strings.Fields("grand sub overall général general")
)

func hintOf(label string) hint {
	const mostWords = 4
	words := strings.FieldsFunc(strings.ToLower(label), func(r rune) bool { return !unicode.IsLetter(r) })
	words = slices.DeleteFunc(words, func(w string) bool { return slices.Contains(fillerWords, w) })
	has := func(list []string) bool {
		return len(words) <= mostWords && slices.ContainsFunc(words, func(w string) bool { return slices.Contains(list, w) })
	}
	switch {
	case has(totalWords) && len(words) == 1:
		return plainly
	case has(totalWords):
		return partly
	case has(statisticWords):
		return statistic
	}
	return noHint
}

// A labeller finds the suspects among rows.
type labeller struct {
	found    []suspect
	hints    map[string]hint
	hadLabel bool // the last row, in the first column that is not wanted
}

// look notes the row that will be the table's at an index, whose wanted cells are at the given places.
func (l *labeller) look(r *row, index int, wanted []int) {
	s := suspect{row: index}
	for at, c := range r.cells {
		if h := l.hintOf(c); h > s.hint {
			s.label, s.hint = strings.TrimSpace(c), h
		}
		if i := slices.Index(wanted, at); i >= 0 && r.has(at, isSummary) {
			s.cells = append(s.cells, i)
		}
	}
	first := 0
	for slices.Contains(wanted, first) {
		first++
	}
	hasLabel := strings.TrimSpace(r.cell(first)) != ""
	if s.hint == noHint && l.hadLabel && !hasLabel {
		s.hint = unlabelled
	}
	l.hadLabel = hasLabel
	if s.hint != noHint || s.cells != nil {
		l.found = append(l.found, s)
	}
}

func (l *labeller) hintOf(c string) hint {
	const longest, mostKept = 40, 10_000
	if len(c) > longest || !strings.ContainsFunc(c, unicode.IsLetter) {
		return noHint
	}
	h, ok := l.hints[c]
	if !ok {
		h = hintOf(c)
		if l.hints == nil || len(l.hints) == mostKept {
			l.hints = map[string]hint{}
		}
		l.hints[strings.Clone(c)] = h
	}
	return h
}

// A ledger holds one column's observations so far.
type ledger struct {
	values        []float64
	sum, blockSum float64
	block         int  // where those since the last total begin
	closed        bool // the next observation begins a block
}

func (l *ledger) add(v float64) {
	if l.closed {
		l.block, l.blockSum, l.closed = len(l.values), 0, false
	}
	l.values = append(l.values, v)
	l.sum += v
	l.blockSum += v
}

// isSum reports whether v is that of at least so many observations: all, or the last block.
func (l *ledger) isSum(v float64, fewest int) bool {
	isNear := func(sum float64, n int) bool {
		return n >= fewest && v != 0 && math.Abs(v-sum) <= max(1e-9*math.Abs(v), min(0.005*float64(n), 1e-4*math.Abs(v)))
	}
	return isNear(l.sum, len(l.values)) || isNear(l.blockSum, len(l.values)-l.block)
}

// isStatistic reports whether v is, to its last digit, one of the usual ones of all the observations or of the last block.
func (l *ledger) isStatistic(v float64) bool {
	_, decimals, _ := strings.Cut(text.Number(v), ".")
	rounding := max(0.51*math.Pow10(-len(decimals)), 1e-9*math.Abs(v))
	for _, values := range [][]float64{l.values, l.values[l.block:]} {
		n := len(values)
		if n < 2 {
			continue
		}
		sorted := slices.Sorted(slices.Values(values))
		mean, sd := stat.MeanStdDev(values, nil)
		for _, own := range []float64{mean, sd, (sorted[(n-1)/2] + sorted[n/2]) / 2, sorted[0], sorted[n-1], float64(n)} {
			if math.Abs(v-own) <= rounding {
				return true
			}
		}
	}
	return false
}

// An audit goes through a table's suspects in order.
type audit struct {
	table   *Table
	lines   []int32
	ledgers []ledger
	cleared map[string]bool // labels that some observation has
	totals  map[int]bool
}

const keepAdvice = "data.totals: keep overrides that"

// findTotals returns the rows to leave out, under the given option. It blanks single cells that sum up their column.
func findTotals(t *Table, suspects []suspect, lines []int32, option string) (map[int]bool, error) {
	if option == "keep" {
		return nil, nil
	}
	a := audit{table: t, lines: lines, ledgers: make([]ledger, len(t.Columns)), cleared: map[string]bool{}, totals: map[int]bool{}}
	// Statistics stand at the end, or beside totals, and are few. A word such as Average that labels many rows is a rating.
	const mostStatistics = 50
	uses := map[string]int{}
	for _, s := range suspects {
		uses[s.label]++
		a.cleared[s.label] = s.hint == statistic && uses[s.label] > mostStatistics
	}
	next := 0
	for k, s := range suspects {
		a.count(next, s.row)
		next = s.row + 1
		isTrailing := len(suspects)-k == t.Rows()-s.row
		if option == "drop" && s.hint > unlabelled || a.addsUp(s, isTrailing) {
			a.drop(s)
			continue
		}
		for _, i := range s.cells {
			t.row(s.row)[i] = math.NaN()
			t.notef("left out the formula in row %d of %s, which sums up the cells above it; %s", lines[s.row], t.Columns[i].Name, keepAdvice)
		}
		if s.cells == nil {
			if err := a.keep(s, isTrailing, uses[s.label] == 1); err != nil {
				return nil, err
			}
		}
		a.count(s.row, next)
	}
	a.report(suspects, option == "drop")
	a.checkEnds(option == "drop")
	return a.totals, nil
}

// count adds rows to the ledgers.
func (a *audit) count(from, to int) {
	for i := from; i < to; i++ {
		for k, v := range a.table.row(i) {
			if isThere(v) && a.table.Forms[k] != Text {
				a.ledgers[k].add(v)
			}
		}
	}
}

func (a *audit) addsUp(s suspect, isTrailing bool) bool {
	row := a.table.row(s.row)
	present := 0
	for k, v := range row {
		if isThere(v) && a.table.Forms[k] != Text {
			present++
		}
	}
	isLabelled := slices.Contains(a.table.Forms, Text) // so that a label such as Total Care may be all that is wanted of the row
	if len(s.cells) == present && present > 0 || present == 0 && (s.hint == plainly || s.hint == partly && !isLabelled) {
		return true
	}
	if s.hint == noHint || a.cleared[s.label] {
		return false
	}
	for k, v := range row {
		l := &a.ledgers[k]
		switch {
		case !isThere(v), a.table.Forms[k] == Text:
		case s.hint == unlabelled && l.isSum(v, 2) && v != l.values[len(l.values)-1] && v > 1,
			s.hint >= partly && l.isSum(v, 1),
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

func (a *audit) drop(s suspect) {
	a.totals[s.row] = true
	for k := range a.ledgers {
		a.ledgers[k].closed = true
	}
}

// keep takes a suspect for an observation, unless its label is too plain for that.
func (a *audit) keep(s suspect, isTrailing, isOnlyUse bool) error {
	line := a.lines[s.row]
	switch {
	case s.hint == plainly:
		return fmt.Errorf("row %d: is labelled %q, but is not the sum of the rows above it; set data.totals to drop such rows or to keep them", line, s.label)
	case s.hint == unlabelled || a.cleared[s.label]:
		return nil
	case isTrailing && isOnlyUse && s.hint == statistic || s.hint == partly && a.exceedsAll(s.row):
		a.table.warnf("row %d is labelled %q but does not sum up the rows above it, so it counts as an observation; data.totals: drop overrides that", line, s.label)
	}
	a.cleared[s.label] = true
	return nil
}

// exceedsAll reports whether a row is far above all the observations before it, as a total would be.
func (a *audit) exceedsAll(row int) bool {
	for k, v := range a.table.row(row) {
		if before := a.ledgers[k].values; len(before) > 1 && v > 1.5*slices.Max(before) {
			return true
		}
	}
	return false
}

// report says what was left out. Rows that added up by chance, under a label that observations have too, are taken back.
func (a *audit) report(suspects []suspect, forced bool) {
	const mostNamed = 5
	var named []string
	for _, s := range suspects {
		if a.cleared[s.label] && s.cells == nil && !forced && slices.ContainsFunc(a.table.row(s.row), isThere) {
			delete(a.totals, s.row)
		}
		if a.totals[s.row] && len(named) < mostNamed {
			named = append(named, strings.TrimSuffix(fmt.Sprintf("row %d (%s)", a.lines[s.row], s.label), " ()"))
		}
	}
	if len(a.totals) > len(named) {
		named = append(named, text.Count(len(a.totals)-len(named), "more row"))
	}
	if named != nil {
		a.table.notef("left out %s as totals or averages; %s", strings.Join(named, ", "), keepAdvice)
	}
}

// checkEnds looks for a column whose last value is the sum of the others, with nothing else to show it.
func (a *audit) checkEnds(drop bool) {
	t := a.table
	for k, c := range t.Columns {
		sum, last, positive := 0.0, -1, 0
		for i := range t.Rows() {
			if v := t.row(i)[k]; isThere(v) && !a.totals[i] {
				sum += v
				last = i
				positive += max(cmp.Compare(v, 0), 0)
			}
		}
		const fewest = 4 // with the total itself
		if positive < fewest || c.Times || t.Forms[k] == Text {
			continue
		}
		v := t.row(last)[k]
		switch {
		case math.Abs(sum-2*v) > 1e-6*math.Abs(v):
		case drop:
			t.row(last)[k] = math.NaN()
			t.notef("left out the last value of %s, in row %d, as a total", c.Name, a.lines[last])
		default:
			t.warnf("the last value of %s, in row %d, is the sum of all the others; set data.totals to drop if it is a total, or else to keep", c.Name, a.lines[last])
		}
	}
}
