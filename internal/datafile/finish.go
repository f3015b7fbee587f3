package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the last steps of reading a data file, which run once the reader has taken every row.
// Rows are first only marked as left out, so that their indices stay valid. keepObservations then removes them.

// finish settles the questions that only the whole file can answer, such as its decimal mark and which rows are totals.
// It then makes the wanted columns, orders and checks the rows, and returns the table.
func (r *reader) finish() (*Table, error) {
	t := r.table
	// Refuse a wanted heading that is merged over several columns, and formulas that were never computed. Then decide
	// which cell each short row lacks, and which decimal mark the file uses.
	if err := cmp.Or(r.checkMerged(), r.checkPlaceholders(), r.settleShortRows(), r.marks.settle(t)); err != nil {
		return nil, err
	}
	for i, state := range r.columns {
		// Only a column of labels has a vocabulary.
		if state.vocabulary != nil {
			t.Labels[i] = state.vocabulary.labels
		}
	}
	// Decide what each column of times means, and put it on the local clock. Then find the instants of the dates that
	// name no offset from UTC.
	if err := r.settleTimes(); err != nil {
		return nil, err
	}
	if err := r.settleInstants(); err != nil {
		return nil, err
	}
	left, err := r.rowsToLeave()
	if err == nil {
		// So far the table has the file's columns as they were read. This makes the wanted columns out of those.
		err = r.derive(left)
	}
	if err == nil {
		err = r.putInOrder(left)
	}
	if err == nil {
		// Where labels divide an input into groups, a blank becomes a label, so that its rows form a group too.
		labelBlanks(t)
		err = r.keepObservations(left)
	}
	switch {
	case err != nil:
		return nil, err
	// With no observation at all, the text that was taken for a footnote was more likely the data, so its error is
	// given.
	case t.Rows() == 0 && r.footnote != nil:
		return nil, r.footnote
	case t.Rows() == 0 && r.blankColumn() != "":
		return nil, fmt.Errorf("has no row with all that is wanted, since %s is blank", r.blankColumn())
	case t.Rows() == 0 && r.line < 0: // the file has no header
		return nil, errors.New("has no rows")
	case t.Rows() == 0:
		return nil, fmt.Errorf("has no rows below its header in row %d", r.line)
	}
	if r.footnote != nil {
		t.notef("took the text from row %d on for a footnote", r.footnoteLine)
	}
	if r.hidden > 0 {
		t.notef("read %s that the workbook hides; delete any that should not count", text.Count(r.hidden, "row"))
	}
	for i := range t.Columns {
		if err := r.finishColumn(i); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// checkPlaceholders refuses a column whose formulas all hold the 0 that a program stores when it cannot compute them.
func (r *reader) checkPlaceholders() error {
	for _, state := range r.columns {
		if state.placeholder.line > 0 && !state.hasComputed {
			return state.placeholder.errorf("%v", errUnsaved)
		}
	}
	return nil
}

// rowsToLeave returns, for each row, whether it is left out: as a total, or because the filter
// data.where is false of it.
// It refuses the cells in the other rows that could not be read, or that may mean two things.
func (r *reader) rowsToLeave() ([]bool, error) {
	// Blank the stated missing values that had to wait for the decimal mark, and fit each condition to what its columns
	// turned out to hold.
	r.settleMissing()
	if err := r.prepareConditions(); err != nil {
		return nil, err
	}
	totals, err := r.findTotals()
	if err != nil {
		return nil, err
	}
	left := make([]bool, len(r.lines))
	for i := range totals {
		left[i] = true
	}
	r.table.LeftOut.Add(len(totals), asTotal)
	// A cell with only a dash may be a zero or a blank. It is refused unless its column shows which, or its row is a
	// total.
	if err := r.settleDashes(left); err != nil {
		return nil, err
	}
	if err := r.derivation.filter(r.table, left); err != nil {
		return nil, err
	}
	// An unreadable cell was tolerated while the filter might still drop its row. Report the first that remains.
	for _, i := range slices.Sorted(maps.Keys(r.deferred)) {
		if i < len(left) && !left[i] {
			return nil, r.deferred[i]
		}
	}
	// A sentinel is a number such as -999 that stands for a blank.
	return left, r.checkSentinels(left)
}

// finishColumn gives a column of labels its final numbering, or makes the last checks of a column of numbers.
func (r *reader) finishColumn(i int) error {
	t := r.table
	if t.Forms[i] == Text {
		return r.settleLabels(i)
	}
	if t.Forms[i] == Percentage {
		t.notef("read the percentages of %s as fractions: 12%% is 0.12", t.Columns[i].Name)
	}
	// This refuses durations that seem to count microseconds or the like, and not the input's unit.
	return checkTicks(t, i)
}

// keepObservations removes the rows that are marked in left, and refuses a value outside its column's range.
// It also removes each row that lacks a required value, or that has no observation at all, and counts their blanks.
func (r *reader) keepObservations(left []bool) error {
	t := r.table
	kept := 0
	for i, line := range r.lines {
		if left[i] {
			continue
		}
		row := t.row(i)
		hasAny, lacksNeeded := false, false
		for k, v := range row {
			c := &t.Columns[k]
			if !isThere(v) {
				lacksNeeded = lacksNeeded || !c.Optional && !r.options.AsFound
				continue
			}
			// A companion, such as a group's label, only describes the observation in another column.
			hasAny = hasAny || !c.IsCompanion
			if problem := Check(c, v); problem != "" {
				wrong := cell{line: int(line), column: c.Name, text: text.Number(v)}
				return wrong.errorf("%s%s", problem, missingAdvice(v))
			}
		}
		if (hasAny || r.options.KeepsBlankRows) && !lacksNeeded {
			copy(t.row(kept), row)
			kept++
			continue
		}
		t.LeftOut.Add(1, part.AsBlank)
		for k, v := range row {
			if !isThere(v) {
				t.Blanks[k]++
			}
		}
	}
	t.Values = t.Values[:kept*len(t.Columns)]
	return nil
}

// blankColumn returns the name of the column that was blank in the most rows that were left out for their blanks,
// or "".
func (r *reader) blankColumn() string {
	t := r.table
	if len(t.Blanks) == 0 || slices.Max(t.Blanks) == 0 {
		return ""
	}
	return t.Columns[slices.Index(t.Blanks, slices.Max(t.Blanks))].Name
}
