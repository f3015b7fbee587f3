package datafile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A boundCondition is a condition at one row of a table of the sources. It implements [formula.Row].
type boundCondition struct {
	*formula.Condition
	text    string
	sources []int // of its fields
	table   *Table
	row     []float64
}

func (c *boundCondition) Number(field int) float64 { return c.row[c.sources[field]] }

func (c *boundCondition) Text(field int) string {
	if v := c.Number(field); isThere(v) {
		return c.table.Labels[c.sources[field]][int(v)]
	}
	return ""
}

func (c *boundCondition) holdsAt(t *Table, row int) bool {
	c.table, c.row = t, t.row(row)
	return c.Holds(c)
}

// CheckCondition returns the mistake in a formula over a file's columns, if it has one.
func CheckCondition(text string) error {
	_, err := compileCondition(text)
	return err
}

func compileCondition(text string) (*formula.Condition, error) {
	return formula.NewCondition(text, func(s string) (float64, bool) {
		seconds, form, err := parseTime(tidy(s), &Options{Dates: yearFirst, Durations: hoursFirst, ignoresZones: true})
		return seconds, err == nil && (form == Date || form == Duration && strings.Contains(s, ":"))
	})
}

func (d *derivation) bind(text string) (*boundCondition, error) {
	condition, err := compileCondition(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text, err)
	}
	bound := &boundCondition{Condition: condition, text: text}
	for _, f := range condition.Fields {
		source := part.Column{Name: f.Column, Optional: true, Unit: "seconds"}
		switch f.Kind {
		case formula.TimeField:
			source = timeColumn(f.Column)
		case formula.TextField:
			source = part.Column{Name: f.Column, Optional: true, Labels: part.AlwaysLabels}
		case formula.NumberField:
		}
		bound.sources = append(bound.sources, d.share(source))
	}
	return bound, nil
}

// filters reports whether a source decides which rows count.
func (d *derivation) filters(source int) bool {
	return d.where != nil && slices.Contains(d.where.sources, source)
}

// filter adds to left the rows of which the where is false.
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

// check warns of a text that a condition names and no row has, and refuses a weekday of what is no date.
func (c *boundCondition) check(t *Table) error {
	for field, source := range c.sources {
		column, labels := t.Columns[source].Name, t.Labels[source]
		for _, wanted := range c.Texts[field] {
			if wanted != "" && !slices.ContainsFunc(labels, func(label string) bool { return strings.EqualFold(label, wanted) }) {
				advice := key.Suggest(wanted, labels[:min(len(labels), mostLabels)])
				t.warnf("no row has %q for %s, as in %s; %s", wanted, column, c.text, text.Clip(advice, 200))
				continue
			}
			isNearMiss := func(label string) bool { return lookAlike(label, wanted) && !strings.EqualFold(label, wanted) }
			if at := slices.IndexFunc(labels, isNearMiss); at >= 0 {
				t.warnf("%s has %q, which %s does not take for %q; spell them alike if they are one", column, labels[at], c.text, wanted)
			}
		}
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
