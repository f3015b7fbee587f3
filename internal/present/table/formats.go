package table

import (
	"bufio"
	"cmp"
	"encoding/json"
	"math"
	"strings"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file writes a table in the two text formats, CSV and JSON. A table may be very long, so each row is appended
// straight to the writer's buffer.

// A syntax is how a text format writes a row.
type syntax struct {
	// What precedes each field: a comma unless it is the first, and in JSON its name.
	before   []string
	none     string                      // A missing value.
	infinity string                      // A positive infinity. A negative one gets a minus sign before this.
	quote    func(string) string         // Writes a text.
	setting  func(record.Setting) string // Writes a value that the study states, such as a swept one, in its own type.
}

// appendRow appends all the fields of the i-th row to a line.
func (x *syntax) appendRow(line []byte, fields []record.Field, rows *record.Rows, i int) []byte {
	for c := range fields {
		line = x.appendField(append(line, x.before[c]...), &fields[c], rows, i)
	}
	return line
}

// appendField appends one field of the i-th row. A negative index of a setting, a NaN and "" all mean a missing value.
// A field has a setting if it can hold only values that the study states. Its Settings list those values.
func (x *syntax) appendField(line []byte, f *record.Field, rows *record.Rows, i int) []byte {
	switch {
	case f.Setting != nil:
		if at := f.Setting(rows, i); at >= 0 {
			return append(line, x.setting(f.Settings[at])...)
		}
	case f.Number != nil:
		switch v := f.Number(rows, i); {
		case math.IsInf(v, 1):
			return append(line, x.infinity...)
		case math.IsInf(v, -1):
			return append(append(line, '-'), x.infinity...)
		case !math.IsNaN(v):
			return text.AppendNumber(line, v)
		}
	default:
		if s := f.Text(rows, i); s != "" {
			return append(line, x.quote(s)...)
		}
	}
	return append(line, x.none...)
}

// settingInCSV writes a value that the study states by its label. A number, which its JSON shows by starting with a
// digit or a minus sign, needs no quoting.
func settingInCSV(s record.Setting) string {
	if first := s.Value[0]; first == '-' || '0' <= first && first <= '9' {
		return s.Label
	}
	return quoteCSV(s.Label)
}

// settingInJSON writes a value on one line, although the manifest may have indented it.
func settingInJSON(s record.Setting) string {
	compact, _ := json.Marshal(s.Value) // The value is valid JSON, so this cannot fail.
	return text.PrintableJSON(compact)
}

// quoteCSV writes a text so that a spreadsheet reads it as one field, and does not run it as a formula.
func quoteCSV(s string) string {
	// This spells out control characters, and puts an apostrophe before a text that could be taken for a formula.
	s = text.Cell(s)
	// A spreadsheet may split at a semicolon as well as at a comma.
	if strings.ContainsAny(s, `",;`) {
		return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	return s
}

// commaBefore returns the separator that precedes the field with a given index.
func commaBefore(field int) string {
	if field == 0 {
		return ""
	}
	return ","
}

// writeCSV writes a line of headings, and then a line for each row. The function each hands over the table's rows in
// order, some at a time.
func writeCSV(out *bufio.Writer, fields []record.Field, each rowSource) error {
	x := syntax{infinity: "inf", quote: quoteCSV, setting: settingInCSV}
	for c, f := range fields {
		x.before = append(x.before, commaBefore(c))
		_, _ = out.WriteString(x.before[c] + quoteCSV(f.Name)) // The next write would return any error.
	}
	return cmp.Or(out.WriteByte('\n'), each(func(rows *record.Rows) error {
		for i := range rows.Len() {
			line := x.appendRow(out.AvailableBuffer(), fields, rows, i)
			if _, err := out.Write(append(line, '\n')); err != nil {
				return err
			}
		}
		return nil
	}))
}

// quoteJSON writes a text as a JSON string in which no character can control a terminal.
func quoteJSON(s string) string {
	quoted, _ := json.Marshal(s) // A string can always be marshalled.
	return text.PrintableJSON(quoted)
}

// writeJSON writes an array with one object a line.
func writeJSON(out *bufio.Writer, fields []record.Field, each rowSource) error {
	x := syntax{none: "null", infinity: text.InfinityJSON, quote: quoteJSON, setting: settingInJSON}
	separator := "\n{"
	for c, f := range fields {
		x.before = append(x.before, commaBefore(c)+quoteJSON(f.Name)+":")
	}
	err := cmp.Or(out.WriteByte('['), each(func(rows *record.Rows) error {
		for i := range rows.Len() {
			line := x.appendRow(append(out.AvailableBuffer(), separator...), fields, rows, i)
			separator = ",\n{" // Every object but the first follows a comma.
			if _, err := out.Write(append(line, '}')); err != nil {
				return err
			}
		}
		return nil
	}))
	// A bufio.Writer keeps its first error, and returns it when it is flushed.
	_, _ = out.WriteString("\n]\n")
	return err
}
