package record

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strconv"

	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/text"
)

// A study file may sweep a key over numbers, texts, booleans or lists, and may give a variable such values as choices.
// This file keeps the types of those values, so that a table of results can show 1, "1" and true as different things.

// A Setting is a value that the study file states and that a table shows: a swept value, or a variable's choice.
type Setting struct {
	Label string          // The value as text, for a format such as CSV.
	Value json.RawMessage // The value with its type, as the simulator got it.
}

// Setting returns the cell's value of the k-th swept key.
func (c *Cell) Setting(k int) Setting {
	if k < len(c.Values) {
		return Setting{c.Labels[k], c.Values[k]}
	}
	return Setting{c.Labels[k], spelledBy(c.Labels[k])}
}

// SetValues records the cell's swept values. A nil value stands for whatever its label spells.
// To keep the manifest small, the values are stored only if some value cannot be recovered from its label. Package plan
// calls it as it adds the cell to a manifest.
func (c *Cell) SetValues(values []json.RawMessage) {
	c.Values = nil
	all, areSpelled := slices.Clone(values), true
	for k, value := range values {
		spelled := spelledBy(c.Labels[k])
		if value == nil {
			all[k] = spelled
		}
		areSpelled = areSpelled && bytes.Equal(all[k], spelled)
	}
	if !areSpelled {
		c.Values = all
	}
}

// spelledBy returns the JSON value that a label stands for: the number, boolean, null, list or map that the label
// spells, or else the label itself as a string. A number counts only if we would have written it in just that way.
func spelledBy(label string) json.RawMessage {
	// A label in quotes is text whose quotes are a part of it. The test for validity also rules out an empty label.
	isJSON := json.Valid([]byte(label)) && label[0] != '"'
	if v, err := strconv.ParseFloat(label, 64); isJSON && (err != nil || text.Number(v) == label) {
		return json.RawMessage(label)
	}
	quoted, _ := json.Marshal(label) // Marshalling a string never fails.
	return quoted
}

// LabelFields returns the columns that identify a row's cell: the cell's number, from 1, and one column for each swept
// key. A key's column is numeric if its values are finite numbers in all cells, and is text otherwise.
func (m *Manifest) LabelFields() []Field {
	fields := []Field{{Name: "cell", Whole: true, Number: func(r *Rows, _ int) float64 { return float64(r.Cell + 1) }}}
	for k, name := range m.Keys {
		// The field lists a setting for each cell, and a row picks its own by its cell's index. A format that has types
		// writes those settings. Any other takes the Number or the Text below.
		f := Field{Name: name, Setting: func(r *Rows, _ int) int { return r.Cell }}
		var numbers []float64
		for i := range m.Cells {
			setting := m.Cells[i].Setting(k)
			f.Settings = append(f.Settings, setting)
			if v, err := strconv.ParseFloat(string(setting.Value), 64); err == nil {
				numbers = append(numbers, v)
			}
		}
		if len(numbers) == len(m.Cells) {
			f.Number = func(r *Rows, _ int) float64 { return numbers[r.Cell] }
		} else {
			f.Text = func(r *Rows, _ int) string { return m.Cells[r.Cell].Labels[k] }
		}
		fields = append(fields, f)
	}
	return fields
}

// parquetColumn returns the type of a Parquet column of settings, and each of them in that type.
// A column has only one type, so settings of several types, and lists and maps, are written as their labels.
func parquetColumn(settings []Setting) (parquet.Node, []parquet.Value) {
	// convert returns the settings as one type, or nil if any is of another. A null fits every type.
	convert := func(parse func(Setting) (parquet.Value, bool)) []parquet.Value {
		values := make([]parquet.Value, len(settings))
		for i, setting := range settings {
			if string(setting.Value) == "null" {
				continue
			}
			value, ok := parse(setting)
			if !ok {
				return nil
			}
			values[i] = value
		}
		return values
	}
	if values := convert(asBoolean); values != nil {
		return parquet.Leaf(parquet.BooleanType), values
	}
	if values := convert(asInteger); values != nil {
		return parquet.Int(64), values
	}
	if values := convert(asFloat); values != nil {
		return parquet.Leaf(parquet.DoubleType), values
	}
	return textColumn(), convert(func(s Setting) (parquet.Value, bool) { return parquet.ValueOf(s.Label), true })
}

// asBoolean, asInteger and asFloat each convert a setting to one Parquet type, and report whether it is of that type.
func asBoolean(s Setting) (parquet.Value, bool) {
	isTrue := string(s.Value) == "true"
	return parquet.BooleanValue(isTrue), isTrue || string(s.Value) == "false"
}

func asInteger(s Setting) (parquet.Value, bool) {
	v, err := strconv.ParseInt(string(s.Value), 10, 64)
	return parquet.Int64Value(v), err == nil
}

func asFloat(s Setting) (parquet.Value, bool) {
	v, err := strconv.ParseFloat(string(s.Value), 64)
	// A float64 holds integers exactly only up to 2⁵³. A larger integer is refused, so that its column becomes text.
	losesDigits := !bytes.ContainsAny(s.Value, ".eE") && math.Abs(v) >= 1<<53
	return parquet.DoubleValue(v), (err == nil || math.IsInf(v, 0)) && !losesDigits
}
