package datafile

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads columns of labels, such as the names of wards or products. A table holds only numbers, so each label
// is stored as its index in the column's list of labels.

// mostLabels is how many distinct labels a wanted column may have, unless the options set another limit.
const mostLabels = 100

// A vocabulary numbers the labels of one column as they come.
type vocabulary struct {
	indices map[string]int
	labels  []string
	counts  []int    // how often each label occurs in all the file's rows
	named   []string // texts that a condition names; they are labels even if they look like blanks, as NA does
}

// index returns the index of a cell's label, and adds the label if it is new. It returns NaN for a blank.
// The word "none" is a blank among numbers, but here it is a label like any other. isSurelyLabel tells that the file
// has put the cell in quotes, to say that it is no blank.
func (v *vocabulary) index(cell string, isSurelyLabel bool) float64 {
	// tidy trims the cell, and turns full-width characters and typographic signs into ASCII.
	label := tidy(cell)
	if !isSurelyLabel && isBlank(label) && !strings.EqualFold(label, "none") && !v.isNamed(label) {
		return math.NaN()
	}
	if index, known := v.indices[label]; known {
		v.counts[index]++
		return float64(index)
	}
	// The cell may share its memory with its whole row, which should not be kept.
	label = strings.Clone(label)
	composed := norm.NFC.String(label) // an accent may be stored with its letter or after it
	index, known := v.indices[composed]
	if !known {
		index = len(v.labels)
		v.labels = append(v.labels, composed)
		v.counts = append(v.counts, 0)
	}
	v.counts[index]++
	v.indices[label], v.indices[composed] = index, index
	return float64(index)
}

func (v *vocabulary) isNamed(label string) bool {
	isIt := func(named string) bool { return strings.EqualFold(named, label) }
	return label != "" && slices.ContainsFunc(v.named, isIt)
}

// startLabels gives a vocabulary to each column that holds labels. Where a column may hold either labels or numbers,
// the first rows decide.
func (r *reader) startLabels() {
	var ahead []row
	if slices.ContainsFunc(r.sheet.columns, func(c part.Column) bool { return c.Labels == part.LabelsIfText }) {
		const rowsSeen = 1000
		ahead = r.lookAhead(rowsSeen)
	}
	// r.at has each column's position in a row. The derivation makes the wanted columns from those that are read, and
	// knows the texts with which its conditions compare each.
	for i, c := range r.sheet.columns {
		if c.Labels == part.AlwaysLabels || c.Labels == part.LabelsIfText && r.isText(ahead, r.at[i]) {
			r.columns[i].vocabulary = &vocabulary{indices: map[string]int{}, named: r.derivation.textsOf(i)}
			r.table.Forms[i] = Text
		}
	}
}

// vocabularyOf returns the vocabulary of a wanted column of labels. Its recipe says which of the columns that are read
// it comes from.
func (r *reader) vocabularyOf(column int) *vocabulary {
	return r.columns[r.derivation.recipes[column].source].vocabulary
}

// lookAhead returns the next rows below the header without using them up. It replaces the sheet's source of rows
// with one that first gives those rows again, and then any error that it met.
func (r *reader) lookAhead(most int) (ahead []row) {
	var failure error
	for failure == nil && len(ahead) < most {
		next, err := r.next()
		failure = err
		if err == nil && next.line > r.line {
			ahead = append(ahead, next.clone())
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

var (
	// A band is a label such as 18-24, 65+ or <5.
	band = regexp.MustCompile(`^(\d+ ?[-–] ?\d+|\d+ ?\+|[<>≤≥]=? ?\d+)$`)
	// A lettered number is one such as 2A, which stands beside plain numbers among wards, routes and classes.
	// Only A to F count, so that 2k and 2M, whose letters are multipliers, do not match.
	letteredNumber = regexp.MustCompile(`^\d+[A-Fa-f]$`)
)

// isText guesses from some rows whether the column at a position holds labels. It does if most of its cells are words
// or codes. A code is a label that begins with a digit, such as 2A or 18-24. Truth values side with the words, but do
// not make labels by themselves. So a few words among numbers stay a mistake, and so do numbers that cannot be read.
func (r *reader) isText(rows []row, at int) bool {
	var words, truthValues, codes, lettered, others int
	distinctCodes := map[string]bool{}
	for _, row := range rows {
		cell := tidy(row.cell(at))
		_, isTruth := truths[strings.ToLower(cell)]
		switch {
		case isBlank(cell) && !row.has(at, isLabel), dashOf(cell) != noDash, r.missing.has(cell):
			// A missing value is no evidence either way.
		case Fold(cell) == Fold(r.header[at]) && len(r.header) > 1, isRule([]string{cell}):
			// Nor is a repeated header or a ruled line, which skipsDecoration leaves out.
		case isTruth:
			truthValues++
		case isValue(cell) || cell[0] == '#': // a spreadsheet's errors, such as #DIV/0!, begin with #
			others++
		case !startsWithDigit(cell) && !band.MatchString(cell):
			words++
		case strings.ContainsFunc(cell, unicode.IsLetter) || band.MatchString(cell):
			codes++
			distinctCodes[cell] = true
			if letteredNumber.MatchString(cell) {
				lettered++
			}
		default:
			others++
		}
	}
	// Codes such as "10 mg" recur. Cells such as "12.7 kg" that mostly differ are measurements that cannot be read.
	const fewCodes = 10
	if len(distinctCodes) <= max(fewCodes, codes/2) || lettered == codes {
		words += codes
	} else {
		others += codes
	}
	const leastWords = 2       // a single word may be a unit under the heading, or a footnote
	const plainPerLettered = 5 // with more plain numbers for each lettered number, the letters may be typing errors
	return words >= leastWords && (words+truthValues > others || plainPerLettered*lettered >= others)
}

// startsWithDigit reports whether a cell begins with a digit, after any sign or mark such as < or ~.
func startsWithDigit(s string) bool {
	return strings.IndexAny(strings.TrimLeft(tidy(s), "-+<>~≈ "), "0123456789") == 0
}

// labelBlanks turns blanks into [part.BlankLabel] in the columns that ask for it. It does so only in the rows that
// have something to label, since the columns of a file may differ in length. A column asks for it if its labels divide
// an input into groups, so that the rows without one form a group too.
func labelBlanks(t *Table) {
	for column, c := range t.Columns {
		if !c.BlankIsLabel || t.Forms[column] != Text {
			continue
		}
		index := slices.Index(t.Labels[column], part.BlankLabel) // a pivot table may have written that label already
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

// columnsLabelledBy returns the indices of the columns whose observations are grouped by the labels in
// the named column.
// A companion column describes the nearest column of observations before it. If the named column is nobody's
// companion, the result is all the other columns of observations.
func columnsLabelledBy(columns []part.Column, name string) []int {
	var grouped, others []int
	latest := -1 // the index of the last column of observations so far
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

// settleLabels gives a column's labels their final indices. It merges the spellings of one label, drops the labels that
// no remaining row has, and sorts the rest with the commonest first and ties in the order of their text.
// So the indices do not depend on the order of the rows.
func (r *reader) settleLabels(column int) error {
	t := r.table
	found, name := t.Labels[column], t.Columns[column].Name
	counts := make([]int, len(found))
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) {
			counts[int(v)]++
		}
	}
	// usual maps the index of each spelling to the index of the spelling that stands for it.
	usual, err := r.mergeSpellings(name, r.vocabularyOf(column), counts)
	if err != nil {
		return err
	}
	var kept []int
	for index, count := range counts {
		if count > 0 {
			kept = append(kept, index)
		}
	}
	slices.SortFunc(kept, func(a, b int) int {
		return cmp.Or(counts[b]-counts[a], strings.Compare(found[a], found[b]))
	})
	if most := cmp.Or(r.options.MostLabels, mostLabels); len(kept) > most {
		return fmt.Errorf("has %d different labels under %s, such as %q; the limit is %d",
			len(kept), name, text.Clip(found[kept[0]], 40), most)
	}
	places, labels := make([]float64, len(found)), []string{}
	for place, index := range kept {
		places[index] = float64(place)
		labels = append(labels, found[index])
	}
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) {
			t.row(i)[column] = places[usual[int(v)]]
		}
	}
	t.Labels[column] = labels
	if t.Columns[column].Labels == part.LabelsIfText && len(labels) > 0 && startsWithDigit(labels[0]) {
		t.notef("read %s as labels, such as %q, and not as numbers", name, text.Clip(labels[0], 40))
	}
	// Labels that could not be decoded are refused, since different ones may then look the same.
	return r.charset.checkLabels(t, column)
}
