package datafile

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// Not every row below a header is an observation. This file recognizes those that are only text,
// and counts them, so that the rows of the table and those that were left out add up to the file's. The reader calls
// these functions row by row. In it, r.at has the position of each wanted column, and r.previousLine is the last line
// that was not empty. r.headingEnd is the line of the latest header, or of a rule below it. So where those two are
// equal, the current row is the first below the heading.

// The reasons for leaving out a row, besides [part.AsBlank]. Each completes a message such as "3 left out as a remark".
const (
	asHeading  = "as part of the heading"
	asRepeat   = "as a repeat of the header"
	asRule     = "as a ruled line"
	asRemark   = "as a remark"
	asFootnote = "as a footnote"
	asTotal    = "as a total or an average"
	byWhere    = "by the where condition"
)

// isEmptyLine reports whether a row has nothing in it, and so does not count as one.
// A record of a Parquet file always counts, since only its wanted cells are read.
func (r *reader) isEmptyLine(row *row) bool {
	// A workbook's formula whose value was not saved looks blank, but is not nothing.
	isFormula := func(t trait) bool { return t&isUnsaved != 0 }
	return !r.hasRecords && blank(row.cells) && !slices.ContainsFunc(row.kinds, isFormula)
}

// skipsDecoration leaves out a row that repeats the header or is a ruled line, and reports whether it did.
func (r *reader) skipsDecoration(row *row) bool {
	switch {
	case r.hasRecords:
		return false
	case r.repeatsHeader(row):
		r.table.LeftOut.Add(1, asRepeat)
		r.headingEnd = row.line
	case r.previousLine == r.headingEnd && r.hasUnitsAndDashes(row):
		r.table.LeftOut.Add(1, asHeading)
	case isRule(row.cells):
		r.table.LeftOut.Add(1, asRule)
		if r.previousLine == r.headingEnd {
			r.headingEnd = row.line
		}
	default:
		return false
	}
	return true
}

// repeatsHeader reports whether a row is the header again, as it is where several exports were joined into one file.
func (r *reader) repeatsHeader(row *row) bool {
	// Nearly every row begins with something else, which is quick to see.
	if len(row.cells) == 0 || !strings.EqualFold(bareName(row.cells[0]), bareName(r.header[0])) {
		return false
	}
	for at, name := range r.header {
		if !strings.EqualFold(bareName(row.cell(at)), bareName(name)) {
			return false
		}
	}
	// A row of data may equal a header of numbers. So may a label equal its heading, as rain does under rain. A column
	// has a vocabulary if it holds labels.
	isLoneLabel := len(r.header) == 1 && r.columns[0].vocabulary != nil
	return !isLoneLabel && slices.ContainsFunc(r.header, isName)
}

// bareName returns a heading without the spaces around it. A file that was joined to another keeps its
// byte-order mark, and the quotes behind that mark are then taken for text.
func bareName(cell string) string {
	if rest, hasMark := strings.CutPrefix(cell, "\ufeff"); hasMark {
		cell = strings.Trim(rest, `"`)
	}
	return strings.TrimSpace(cell)
}

// hasUnitsAndDashes reports whether the row below the header gives units, with a dash for a column that has none.
// Its units are then words above the next row's numbers. A row with only dashes is left to [reader.settleDashes].
func (r *reader) hasUnitsAndDashes(units *row) bool {
	hasDash := slices.ContainsFunc(r.at, func(at int) bool { return dashOf(units.cell(at)) == bareDash })
	if !hasDash || slices.ContainsFunc(units.cells, isValue) {
		return false
	}
	// Looking ahead, below, would overwrite this row's cells.
	*units = units.clone()
	isMoreThanDash := func(cell string) bool { return tidy(cell) != "" && dashOf(cell) != bareDash }
	if !slices.ContainsFunc(units.cells, isMoreThanDash) {
		// Remember this row of only dashes, which settleDashes may yet take for the row of units.
		r.dashesLine = units.line
	}
	for _, below := range r.lookAhead(1) {
		for at, unit := range units.cells {
			if !isBlank(tidy(unit)) && dashOf(unit) == noDash && !r.isMissing(units, at) && isValue(below.cell(at)) {
				return true
			}
		}
	}
	return false
}

// isRule reports whether a row is a line of hyphens or the like, as a database's client draws below the header.
// The backticks around a table that was copied from Markdown are one too.
func isRule(cells []string) bool {
	const shortest = 3 // one or two hyphens may stand for a value
	isLong := false
	for _, cell := range cells {
		if cell != "" && cell[0] >= '0' && cell[0] <= '9' || strings.Trim(cell, "-=_+:` ") != "" {
			return false
		}
		isLong = isLong || len(strings.TrimSpace(cell)) >= shortest
	}
	return isLong
}

// isOnlyRemark reports whether a row that was read as the given values is a remark, such as "closed for repairs". The
// i-th value is from the cell at r.at[i], and a column has a vocabulary if it holds labels.
func (r *reader) isOnlyRemark(row *row, values []float64) bool {
	for i, v := range values {
		isFirst, isLabel := r.at[i] == 0, r.columns[i].vocabulary != nil
		switch {
		case isFirst && !isLabel: // its phrase has been read as a blank, so it is no remark
			return false
		case isFirst && len(values) > 1: // a label alone is no observation
		case isThere(v):
			return false
		}
	}
	return !r.hasRecords && isRemark(row)
}

// isRemark reports whether a row is only a phrase in its first cell.
func isRemark(row *row) bool {
	return blank(row.cells[1:]) && strings.Contains(strings.TrimSpace(row.cells[0]), " ") && !isValue(row.cells[0])
}

// isRowLabel reports whether a text in the i-th column that is read stands for no value, but labels its row.
// A pivot table has such labels in its first column, among times or numbers. The audit of totals judges their rows.
func (r *reader) isRowLabel(cell string, i int) bool {
	switch {
	// A pivot table writes "(blank)" for the rows that had no label.
	case tidy(cell) == part.BlankLabel:
		return true
	// hintOf says how strongly a text suggests a total. Among times, the name of a statistic such as Average is enough.
	// Among numbers, it takes a plain word for a total, in the first of several columns.
	case r.table.Columns[i].Times:
		return hintOf(cell) >= statistic
	}
	return len(r.at) > 1 && r.at[i] == slices.Min(r.at) && hintOf(cell) == plainly && !startsWithDigit(cell)
}

// failedNumber matches what stands in the place of a number: a spreadsheet's error, an infinity or an estimate.
var failedNumber = regexp.MustCompile(`(?i)^(#[a-z/0]+[!?]|[-+]?(inf|infinity|∞)|(about|approx|ca?)\.? ?[0-9.,]+)$`)

// excuse leaves out a row that could not be read, if it is text that may stand above or below the observations.
// It reports whether it did. A footnote is only taken on trust: its error is kept, and is reported if an observation
// follows after all.
func (r *reader) excuse(row *row, err error) bool {
	hasNumber := slices.ContainsFunc(row.cells, func(cell string) bool {
		return isValue(cell) || startsWithDigit(cell) || failedNumber.MatchString(tidy(cell))
	})
	switch {
	case r.hasRecords, hasNumber, !errors.Is(err, errNoNumber):
		return false
	case r.previousLine == r.headingEnd:
		if r.headingEnd == r.line || r.lines == nil { // and not again below each repeat of the header
			r.table.notef("took row %d, which has no number, for part of the heading", row.line)
		}
		r.table.LeftOut.Add(1, asHeading)
	// Any text after a footnote belongs to it.
	case r.footnote != nil:
		r.table.LeftOut.Add(1, asFootnote)
	// A footnote begins after an empty line, or with a phrase that is alone in its row.
	case row.line > r.previousLine+1 || isRemark(row):
		r.footnote, r.footnoteLine = err, row.line
		r.table.LeftOut.Add(1, asFootnote)
	default:
		return false
	}
	return true
}

// takeEmptyLines counts those above a row as blanks. It is for a file of one column, where an empty cell is
// written as an empty line.
func (r *reader) takeEmptyLines(below *row) error {
	t := r.table
	cell, count := below.cell(0), below.line-r.previousLine-1
	isText := isName(cell) && !isBlank(tidy(cell)) && dashOf(cell) == noDash && !r.isMissing(below, 0)
	if isText && r.columns[0].vocabulary == nil { // the lines only set a footnote apart
		return nil
	}
	t.FileRows += count
	// Blank rows are kept only where a row's place matters, as in an observed series.
	if !r.options.KeepsBlankRows {
		t.Blanks[0] += count
		t.LeftOut.Add(count, part.AsBlank)
		return nil
	}
	// The blanks must not take the table past its limit on size.
	if count > (mostNumbers-len(t.Values))/len(t.Columns) {
		return errTooMany
	}
	t.Values = append(t.Values, slices.Repeat([]float64{math.NaN()}, count*len(t.Columns))...)
	for line := r.previousLine + 1; line < below.line; line++ {
		r.lines = append(r.lines, int32(line))
	}
	return nil
}
