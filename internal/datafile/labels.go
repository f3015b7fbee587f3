package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// mostLabels is how many distinct ones a wanted column may have.
const mostLabels = 100

// A vocabulary numbers the labels of one column as they come.
type vocabulary struct {
	indices map[string]int
	labels  []string
}

// index returns that of a cell's label, or NaN for a blank. None is a label like any other.
func (v *vocabulary) index(cell string, isSurelyLabel bool) float64 {
	label := tidy(cell)
	if !isSurelyLabel && isBlank(label) && !strings.EqualFold(label, "none") {
		return math.NaN()
	}
	if index, known := v.indices[label]; known {
		return float64(index)
	}
	label = strings.Clone(label)
	composed := norm.NFC.String(label) // an accent may be stored with its letter or after it
	index, known := v.indices[composed]
	if !known {
		index = len(v.labels)
		v.labels = append(v.labels, composed)
	}
	v.indices[label], v.indices[composed] = index, index
	return float64(index)
}

// lookAlike reports whether two labels differ at most in case, spaces, points and what cannot be seen.
func lookAlike(a, b string) bool {
	bare := func(r rune) rune {
		if r == '.' || r == ' ' || !unicode.IsPrint(r) {
			return -1
		}
		return r
	}
	isCode := startsWithDigit(a) // in which a point matters
	return strings.EqualFold(a, b) || !isCode && strings.EqualFold(strings.Map(bare, a), strings.Map(bare, b))
}

// startLabels gives a vocabulary to each column that holds labels. It looks ahead, for those that may hold numbers instead.
func (r *reader) startLabels() {
	var ahead []row
	if slices.ContainsFunc(r.sheet.columns, func(c part.Column) bool { return c.Labels == part.LabelsIfText }) {
		ahead = r.lookAhead()
	}
	for i, c := range r.sheet.columns {
		if c.Labels == part.AlwaysLabels || c.Labels == part.LabelsIfText && isText(ahead, r.at[i]) {
			r.columns[i].vocabulary = &vocabulary{indices: map[string]int{}}
			r.table.Forms[i] = Text
		}
	}
}

// lookAhead returns the first rows below the header, which the sheet then gives again.
func (r *reader) lookAhead() (ahead []row) {
	const most = 1000
	var failure error
	for failure == nil && len(ahead) < most {
		next, err := r.next()
		failure = err
		if err == nil && next.line > r.line {
			next.cells, next.kinds = slices.Clone(next.cells), slices.Clone(next.kinds)
			ahead = append(ahead, next)
		}
	}
	waiting, later := ahead, r.next
	r.next = func() (row, error) {
		switch {
		case len(waiting) > 0:
			next := waiting[0]
			waiting = waiting[1:]
			return next, nil
		case failure != nil:
			return row{}, failure
		}
		return later()
	}
	return ahead
}

// isText reports whether most of a column's cells are words, and not all of those are truth values.
// So a few words among numbers are still a mistake, and so are numbers that cannot be read.
func isText(rows []row, at int) bool {
	var words, truthValues, others int
	for _, r := range rows {
		cell := tidy(r.cell(at))
		_, isTruth := truths[strings.ToLower(cell)]
		switch {
		case isBlank(cell) && !r.has(at, isLabel):
		case isTruth:
			truthValues++
		case startsWithDigit(cell) || isValue(cell) || cell[0] == '#': // as a spreadsheet's errors do
			others++
		default:
			words++
		}
	}
	const leastWords = 2 // one may be a unit under the heading, or a footnote
	return words >= leastWords && words+truthValues > others
}

func startsWithDigit(s string) bool {
	return strings.IndexAny(strings.TrimLeft(tidy(s), "-+<>~≈ "), "0123456789") == 0
}

// labelBlanks turns blanks into [part.BlankLabel] in the columns that ask for it. It does so only in the rows that
// have something to label, since the columns of a file may differ in length.
func labelBlanks(t *Table) {
	for column, c := range t.Columns {
		if !c.BlankIsLabel || t.Forms[column] != Text {
			continue
		}
		index := slices.Index(t.Labels[column], part.BlankLabel) // as a pivot table writes it
		if index < 0 {
			index = len(t.Labels[column])
			t.Labels[column] = append(slices.Clip(t.Labels[column]), part.BlankLabel)
		}
		labelled := columnsLabelledBy(t.Columns, c.Name)
		for i := range t.Rows() {
			row := t.row(i)
			if !isThere(row[column]) && slices.ContainsFunc(labelled, func(k int) bool { return isThere(row[k]) }) {
				row[column] = float64(index)
			}
		}
	}
}

// columnsLabelledBy returns the places of the columns that one of the given name parts into groups.
// If it is the companion of none, they are all the other columns of observations.
func columnsLabelledBy(columns []part.Column, name string) []int {
	var grouped, others []int
	latest := -1 // column of observations
	for k, c := range columns {
		isOwn := Fold(c.Name) == Fold(name)
		switch {
		case !c.IsCompanion:
			latest = k
			if !isOwn {
				others = append(others, k)
			}
		case isOwn && latest >= 0:
			grouped = append(grouped, latest)
		}
	}
	if grouped == nil {
		return others
	}
	return grouped
}

// settleLabels keeps those of a column that its rows have, the commonest first. So the order of the rows does not matter.
func settleLabels(t *Table, column int) error {
	found := t.Labels[column]
	counts := make([]int, len(found))
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) {
			counts[int(v)]++
		}
	}
	var kept []int
	for index, count := range counts {
		if count > 0 {
			kept = append(kept, index)
		}
	}
	slices.SortFunc(kept, func(a, b int) int { return cmp.Or(counts[b]-counts[a], strings.Compare(found[a], found[b])) })
	name := t.Columns[column].Name
	if len(kept) > mostLabels {
		return fmt.Errorf("has %d different labels under %s, such as %q; the limit is %d", len(kept), name, text.Clip(found[kept[0]], 40), mostLabels)
	}
	places, labels := make([]float64, len(found)), []string{}
	for place, index := range kept {
		places[index] = float64(place)
		if at := slices.IndexFunc(labels, func(l string) bool { return lookAlike(l, found[index]) }); at >= 0 {
			t.warnf("%s has both %q and %q, which count as two labels; spell them alike if they are one", name, labels[at], found[index])
		}
		labels = append(labels, found[index])
	}
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) {
			t.row(i)[column] = places[int(v)]
		}
	}
	t.Labels[column] = labels
	return nil
}
