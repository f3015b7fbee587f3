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

// A Setting is a value that the study states, and that a table shows: a swept value, or a variable's choice.
type Setting struct {
	Label string          // for a format that has only text
	Value json.RawMessage // with its type, as the simulator got it
}

// Setting returns the cell's value of the k-th swept key.
func (c *Cell) Setting(k int) Setting {
	if k < len(c.Values) {
		return Setting{c.Labels[k], c.Values[k]}
	}
	return Setting{c.Labels[k], spelledBy(c.Labels[k])}
}

// SetValues notes the cell's swept values, of which any may be nil.
// They are stored only if the labels do not spell them.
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

// spelledBy returns the number, truth value, null or list that a label spells, or else the label as a text.
func spelledBy(label string) json.RawMessage {
	isJSON := json.Valid([]byte(label)) && label[0] != '"'
	if v, err := strconv.ParseFloat(label, 64); isJSON && (err != nil || text.Number(v) == label) {
		return json.RawMessage(label)
	}
	quoted, _ := json.Marshal(label) // a string always can be
	return quoted
}

// LabelFields returns the cell's number and the swept keys. A key whose values are all finite numbers is numeric.
func (m *Manifest) LabelFields() []Field {
	fields := []Field{{Name: "cell", Whole: true, Number: func(r *Rows, _ int) float64 { return float64(r.Cell + 1) }}}
	for k, name := range m.Keys {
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
	if values := convert(asTruth); values != nil {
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

func asTruth(s Setting) (parquet.Value, bool) {
	isTrue := string(s.Value) == "true"
	return parquet.BooleanValue(isTrue), isTrue || string(s.Value) == "false"
}

func asInteger(s Setting) (parquet.Value, bool) {
	v, err := strconv.ParseInt(string(s.Value), 10, 64)
	return parquet.Int64Value(v), err == nil
}

func asFloat(s Setting) (parquet.Value, bool) {
	v, err := strconv.ParseFloat(string(s.Value), 64)
	losesDigits := !bytes.ContainsAny(s.Value, ".eE") && math.Abs(v) >= 1<<53 // as a large integer would
	return parquet.DoubleValue(v), (err == nil || math.IsInf(v, 0)) && !losesDigits
}
