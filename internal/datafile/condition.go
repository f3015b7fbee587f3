package datafile

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A study may choose rows with a formula, data.where, and may make a column of 0s and 1s from another. Package formula
// compiles such a condition, and lists the columns that it reads as its fields. This file binds each field to a source,
// which is a column that is read from the file, and evaluates the condition on the rows.

// A boundCondition is a condition at one row of a table of the sources. It implements [formula.Row].
type boundCondition struct {
	*formula.Condition
	text    string
	sources []int // of its fields
	row     []float64

	// These are set for each field by prepareConditions.
	matches [][]labelSet // of each text that it is compared with
	isTick  []bool       // it is a column of ticks: no row says no, so a blank stands for no
}

// A labelSet tells of each of a column's labels whether it counts as some text.
type labelSet []bool

func (c *boundCondition) Number(field int) float64 {
	v := c.row[c.sources[field]]
	if c.isTick[field] && !isThere(v) {
		return 0
	}
	return v
}

// HasText reports whether a field's cell has the given one of the texts that the condition compares that field with. A
// table holds a label as its index, and a blank equals only the empty text.
func (c *boundCondition) HasText(field, text int) bool {
	if label := c.Number(field); isThere(label) {
		return c.matches[field][text][int(label)]
	}
	return c.Texts[field][text] == ""
}

func (c *boundCondition) holdsAt(t *Table, row int) bool {
	c.row = t.row(row)
	return c.Holds(c)
}

// CheckCondition returns the mistake in a formula over a file's columns, if it has one. It needs no file, so a mistake
// can be reported at its key before any data is read.
func CheckCondition(text string) error {
	_, err := compileCondition(text)
	return err
}

// compileCondition compiles a condition. A quoted text in it counts as a time if it is a date with its year first, or a
// time of day with a colon. Any other text is a label.
func compileCondition(text string) (*formula.Condition, error) {
	return formula.NewCondition(text, func(s string) (float64, bool) {
		seconds, form, err := parseTime(tidy(s), &Options{Dates: yearFirst, Durations: hoursFirst, ignoresZones: true})
		return seconds, err == nil && (form == Date || form == Duration && strings.Contains(s, ":"))
	})
}

// bind compiles a condition, and adds the columns that it reads to the sources. A derivation makes the wanted columns
// out of the sources, each by a recipe. Its share method reuses a source that is already read in the same way.
func (d *derivation) bind(text string) (*boundCondition, error) {
	condition, err := compileCondition(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text, err)
	}
	bound := &boundCondition{Condition: condition, text: text}
	for _, f := range condition.Fields {
		var source int
		switch f.Kind {
		case formula.TimeField:
			source = d.share(timeColumn(f.Column))
		case formula.TextField: // which is not shared, since the texts that the condition names are never blanks in it
			source = len(d.sources)
			d.sources = append(d.sources, part.Column{Name: f.Column, Optional: true, Labels: part.AlwaysLabels})
		case formula.NumberField, formula.TruthField:
			// A blank is allowed, and a duration is compared as its number of seconds.
			source = d.share(part.Column{Name: f.Column, Optional: true, Unit: "seconds"})
		}
		bound.sources = append(bound.sources, source)
	}
	return bound, nil
}

// conditions returns the where, and those that wanted columns are made of.
func (d *derivation) conditions() (all []*boundCondition) {
	if d.where != nil {
		all = append(all, d.where)
	}
	for _, r := range d.recipes {
		if r.condition != nil {
			all = append(all, r.condition)
		}
	}
	return all
}

// textsOf returns those that a condition compares a source with. They count as labels in that column even if they look
// like blanks, as NA does.
func (d *derivation) textsOf(source int) []string {
	for _, c := range d.conditions() {
		if field := slices.Index(c.sources, source); field >= 0 {
			return c.Texts[field]
		}
	}
	return nil
}

// isObserved reports whether a source is wanted for its own values, and not only by a condition. The checks for totals
// and dashes ask, since they concern the values that are observed.
func (d *derivation) isObserved(source int) bool {
	return d.wanted == nil || slices.ContainsFunc(d.recipes, func(r recipe) bool { return r.source == source })
}

// admits reports whether the where, if there is one, is true of a row. Those checks use it to pass over the rows that
// will be left out anyway.
func (d *derivation) admits(t *Table, row int) bool { return d.where == nil || d.where.holdsAt(t, row) }

// filters reports whether a source decides which rows count.
func (d *derivation) filters(source int) bool {
	return d.where != nil && slices.Contains(d.where.sources, source)
}

// filter marks as left out the rows of which the where is false.
func (d *derivation) filter(t *Table, left []bool) error {
	if d.where == nil {
		return nil
	}
	if err := d.where.check(t); err != nil {
		return err
	}
	for i := range left {
		if !left[i] && !d.where.holdsAt(t, i) {
			left[i] = true
			t.LeftOut.Add(1, byWhere)
		}
	}
	if len(left) > 0 && !slices.Contains(left, false) {
		return fmt.Errorf("has no row where %s", d.where.text)
	}
	return nil
}

// prepareConditions fits each condition to what the whole file has in its columns.
func (r *reader) prepareConditions() error {
	for _, c := range r.derivation.conditions() {
		c.matches, c.isTick = make([][]labelSet, len(c.Fields)), make([]bool, len(c.Fields))
		for field, source := range c.sources {
			// A column's zero is its first cell that is 0 or says no, and is empty if it has none.
			c.isTick[field] = c.Fields[field].Kind == formula.TruthField && r.columns[source].zero == ""
			for _, named := range c.Texts[field] {
				matches, err := r.matchText(c, field, named)
				if err != nil {
					return err
				}
				c.matches[field] = append(c.matches[field], matches)
			}
		}
	}
	return nil
}

// matchText returns the labels that count as a text that a condition names, which are its spellings.
// It refuses a text that no row has, since a slip of the pen would otherwise choose the wrong rows in silence.
func (r *reader) matchText(c *boundCondition, field int, named string) (labelSet, error) {
	t, source := r.table, c.sources[field]
	column, labels := t.Columns[source].Name, t.Labels[source]
	matches := make(labelSet, len(labels))
	if named == "" || t.Rows() == 0 {
		return matches, nil
	}
	own := norm.NFC.String(tidy(named)) // as a cell with the same text is read
	// A plain spelling is what the spellings of one label have in common, without capitals, spaces or points. The study
	// may ask to keep such spellings apart.
	plain, keepsApart := plainSpelling(own), r.options.Spellings == keepSpellings
	if at := slices.Index(labels, own); at >= 0 && keepsApart {
		matches[at] = true
		return matches, nil
	}
	// A text that the condition names too, as in kind == "re-sign" or kind == "resign", stands for itself.
	isNamedToo := func(label string) bool {
		return slices.ContainsFunc(c.Texts[field], func(other string) bool { return strings.EqualFold(label, other) })
	}
	otherSpelling, isFound := "", false
	for at, label := range labels {
		switch {
		case r.options.Spellings == "" && differsByMeantCase(own, label) && slices.Contains(labels, own):
			return nil, twoSpellingsError(own, label, column)
		case strings.EqualFold(label, own):
			isFound, matches[at] = true, true
		case !keepsApart && plainSpelling(label) == plain:
			isFound = true
			if !isNamedToo(label) {
				matches[at], otherSpelling = true, label
			}
		}
	}
	if !isFound {
		return nil, fmt.Errorf("has no row with %q under %s, as in %s; %s%s",
			named, column, c.text, nearestLabel(named, labels), r.charset.advice())
	}
	if otherSpelling != "" {
		t.notef("took %q under %s for %q, as in %s; %s", otherSpelling, column, named, c.text, keepSpellingsAdvice)
	}
	return matches, nil
}

// differsByMeantCase reports whether a condition, which otherwise ignores letter case, may have to tell two codes
// apart. Careless typing makes M and m, or NY and ny. It seldom makes the mixed case of Aa or mW.
func differsByMeantCase(a, b string) bool {
	return a != b && mayDifferByCase(a, b) && (caseOf(a) == someCapitals || caseOf(b) == someCapitals)
}

// nearestLabel returns the end of a message about a text that is none of the labels.
func nearestLabel(named string, labels []string) string {
	const mostCompared, mostShown = 10_000, 10
	if nearest := key.Nearest(named, labels[:min(len(labels), mostCompared)]); nearest != "" {
		return fmt.Sprintf("did you mean %q?", text.Clip(nearest, 60))
	}
	if len(labels) == 0 {
		return "that column is blank in every row"
	}
	var shown []string
	for _, label := range labels[:min(len(labels), mostShown)] {
		shown = append(shown, fmt.Sprintf("%q", text.Clip(label, 40)))
	}
	if len(labels) > mostShown {
		shown = append(shown, text.Count(len(labels)-mostShown, "other label"))
	}
	return "the rows have " + key.Or(shown) + ", so correct that text or remove it"
}

// check refuses a condition that takes the date or the time of what is neither.
func (c *boundCondition) check(t *Table) error {
	for field, source := range c.sources {
		column := t.Columns[source].Name
		switch form := t.Forms[source]; {
		case c.Fields[field].Kind != formula.TimeField, form == noForm:
		case form != Date && form != Duration:
			return fmt.Errorf("has %s under %s, and %s takes dates or times there", form, column, c.text)
		case form != Date && slices.Contains(c.Dated, field):
			return fmt.Errorf("has no dates under %s, and %s takes them", column, c.text)
		}
	}
	return nil
}
