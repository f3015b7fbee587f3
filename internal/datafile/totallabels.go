package datafile

import (
	"slices"
	"strings"
	"unicode"
)

// This file picks out, while a file is read, the rows whose labels suggest a total or an average.
// totals.go then checks whether their numbers add up.

// A suspect is a row that may be no observation.
type suspect struct {
	row   int    // the row's index in the table
	label string // the cell that gave the strongest hint
	hint  hint
	cells []int // the wanted columns in which the row has a formula that sums up the cells above
}

// A hint is how strongly a label suggests a total. The hints are in rising order, and are compared by it.
type hint int

const (
	noHint     hint = iota
	unlabelled      // the row has no label, although the row before had one
	statistic       // the label names a statistic, such as Average
	partly          // the label has a word for a total among others, such as North Total, or Total Care
	plainly         // the label's only word is one for a total, such as Total, or Total 2024
)

var (
	totalWords = strings.Fields("total totals subtotal sum " +
		"summe gesamt gesamtergebnis gesamtsumme ergebnis zwischensumme insgesamt " +
		"totale totaal totalt somme suma summa soma итого всего 合計 合计 总计")
	averageWords = strings.Fields("mean average avg median mittelwert durchschnitt moyenne promedio gemiddelde")
	// statisticWords adds words that are also everyday labels, such as the name Max, and so are weaker evidence.
	statisticWords = append(strings.Fields("min max minimum maximum count sd stdev std media"), averageWords...)
	// fillerWords are ignored, so that Grand Total counts as Total.
	fillerWords = strings.Fields("grand sub overall général general")
)

// hintOf returns how strongly a label's words suggest a total. A label of many words suggests nothing.
func hintOf(label string) hint {
	const mostWords = 4
	words := strings.FieldsFunc(strings.ToLower(label), func(r rune) bool { return !unicode.IsLetter(r) })
	words = slices.DeleteFunc(words, func(w string) bool { return slices.Contains(fillerWords, w) })
	has := func(list []string) bool {
		isListed := func(w string) bool { return slices.Contains(list, w) }
		return len(words) <= mostWords && slices.ContainsFunc(words, isListed)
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
	hints    map[string]hint // a cache of hintOf, since labels recur
	hadLabel bool            // whether the last row had anything in the first column that is not wanted
	// isNumbered tells of each row whether that column has a date or a number, as an observation's does. Such a row is
	// less likely to be a total that has no label; see baretotal.go.
	isNumbered []bool
}

// look examines a row, and records it if it is a suspect. index is the row's place in the table, and wanted has the
// positions of the wanted columns among its cells.
func (l *labeller) look(r *row, index int, wanted []int) {
	s := suspect{row: index}
	for at, c := range r.cells {
		if h := l.hintOf(c); h > s.hint {
			s.label, s.hint = strings.TrimSpace(c), h
		}
		// In a workbook, a formula over the cells above is evidence of a total, whatever the label says.
		if i := slices.Index(wanted, at); i >= 0 && r.has(at, isSummary) {
			s.cells = append(s.cells, i)
		}
	}
	// A row's own label is taken to stand in the first column that is not wanted.
	first := 0
	for slices.Contains(wanted, first) {
		first++
	}
	label := strings.TrimSpace(r.cell(first))
	hasLabel := label != ""
	l.isNumbered = append(l.isNumbered, make([]bool, index+1-len(l.isNumbered))...) // empty lines may have become rows
	l.isNumbered[index] = hasLabel && label[0] >= '0' && label[0] <= '9'
	if s.hint == noHint && l.hadLabel && !hasLabel {
		s.hint = unlabelled
	}
	l.hadLabel = hasLabel
	if s.hint != noHint || s.cells != nil {
		l.found = append(l.found, s)
	}
}

// hintOf returns a cell's hint, from the cache if it can. The cache is emptied when it is full.
func (l *labeller) hintOf(c string) hint {
	const longest, mostKept = 40, 10_000
	if len(c) > longest || !mayHoldWord(c) {
		return noHint
	}
	h, ok := l.hints[c]
	if !ok {
		h = hintOf(c)
		if l.hints == nil || len(l.hints) == mostKept {
			l.hints = map[string]hint{}
		}
		// The cell may share its memory with its whole row, which should not be kept.
		l.hints[strings.Clone(c)] = h
	}
	return h
}

// mayHoldWord reports whether a cell has two letters in a row, or anything beyond ASCII. It is asked of every cell
// of a file, and quickly passes over the numbers and the dates, even those with a T and a Z.
func mayHoldWord(cell string) bool {
	for at := 1; at < len(cell); at++ {
		if cell[at] >= 'A' && cell[at-1] >= 'A' {
			return true
		}
	}
	return false
}
