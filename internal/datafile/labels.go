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

// mostLabels is how many distinct ones a wanted column may have, unless the options allow more.
const mostLabels = 100

// A vocabulary numbers the labels of one column as they come.
type vocabulary struct {
	indices map[string]int
	labels  []string
	counts  []int    // of each label, in all the file's rows
	named   []string // by a condition, so that they are labels even if they look like blanks, as NA does
}

// index returns that of a cell's label, or NaN for a blank. None is a label like any other.
func (v *vocabulary) index(cell string, isSurelyLabel bool) float64 {
	label := tidy(cell)
	if !isSurelyLabel && isBlank(label) && !strings.EqualFold(label, "none") && !v.isNamed(label) {
		return math.NaN()
	}
	if index, known := v.indices[label]; known {
		v.counts[index]++
		return float64(index)
	}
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

// startLabels gives a vocabulary to each column that holds labels. It looks ahead, for those that may hold numbers
// instead.
func (r *reader) startLabels() {
	var ahead []row
	if slices.ContainsFunc(r.sheet.columns, func(c part.Column) bool { return c.Labels == part.LabelsIfText }) {
		const rowsSeen = 1000
		ahead = r.lookAhead(rowsSeen)
	}
	for i, c := range r.sheet.columns {
		if c.Labels == part.AlwaysLabels || c.Labels == part.LabelsIfText && r.isText(ahead, r.at[i]) {
			r.columns[i].vocabulary = &vocabulary{indices: map[string]int{}, named: r.derivation.textsOf(i)}
			r.table.Forms[i] = Text
		}
	}
}

// vocabularyOf returns that of a wanted column of labels.
func (r *reader) vocabularyOf(column int) *vocabulary {
	return r.columns[r.derivation.recipes[column].source].vocabulary
}

// lookAhead returns the next rows below the header, which the sheet then gives again.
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
	// The letters of k and M, which would multiply it, are not among these.
	letteredNumber = regexp.MustCompile(`^\d+[A-Fa-f]$`)
)

// isText reports whether most of a column's cells are words or codes, and not all of those are truth values.
// So a few words among numbers are still a mistake, and so are numbers that cannot be read.
func (r *reader) isText(rows []row, at int) bool {
	var words, truthValues, codes, lettered, others int
	distinctCodes := map[string]bool{}
	for _, row := range rows {
		cell := tidy(row.cell(at))
		_, isTruth := truths[strings.ToLower(cell)]
		switch {
		case isBlank(cell) && !row.has(at, isLabel), dashOf(cell) != noDash, r.missing.has(cell):
		case Fold(cell) == Fold(r.header[at]) && len(r.header) > 1, isRule([]string{cell}): // see skipsDecoration
		case isTruth:
			truthValues++
		case isValue(cell) || cell[0] == '#': // as a spreadsheet's errors begin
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
	const leastWords = 2       // one may be a unit under the heading, or a footnote
	const plainPerLettered = 5 // with more plain numbers than so, the lettered ones may be slips
	return words >= leastWords && (words+truthValues > others || plainPerLettered*lettered >= others)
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

// settleLabels keeps those of a column that its rows have, the commonest first. So the order of the rows does not
// matter.
func (r *reader) settleLabels(column int) error {
	t := r.table
	found, name := t.Labels[column], t.Columns[column].Name
	counts := make([]int, len(found))
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) {
			counts[int(v)]++
		}
	}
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
	return r.charset.checkLabels(t, column)
}
