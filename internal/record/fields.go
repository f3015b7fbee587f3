package record

import (
	"math"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/run/tabulate"
)

// This file describes the columns of the final and trace tables for whatever writes them out, such as a Parquet or CSV
// writer. In memory, [Rows] hold mostly bare numbers. A [Field] adds a column's name and type, and gets its values.

// A Field is a column of a table as it is written out. Its functions return the column's value in row i of some rows.
type Field struct {
	Name   string
	Whole  bool                            // The numbers are integers.
	Number func(rows *Rows, i int) float64 // It returns NaN for an empty value. It is nil in a column of text.
	Text   func(rows *Rows, i int) string  // It returns "" for an empty value.

	// The column of a swept key, or of a variable with choices, can hold only values that the study file states.
	// Settings lists those values, so that a table can show each with its own type, such as a boolean or a list.
	Settings []Setting
	Setting  func(rows *Rows, i int) int // It returns an index into Settings, or -1 for an empty value.
}

// Fields returns the columns of a table, in order: the cell's number and swept values, the replication, and the numeric
// columns. The final table also has each run's status and error before the numeric columns, and its warning after them.
func (m *Manifest) Fields(t Table) []Field {
	replication := func(r *Rows, i int) float64 { return float64(r.Replication[i]) }
	fields := append(m.LabelFields(), Field{Name: "replication", Whole: true, Number: replication})
	if t == Final {
		status := func(r *Rows, i int) string {
			if r.Error[i] != "" {
				return "failed"
			}
			return "ok"
		}
		failure := func(r *Rows, i int) string { return r.Error[i] }
		fields = append(fields, Field{Name: "status", Text: status}, Field{Name: "error", Text: failure})
	}
	for c, name := range m.Columns(t) {
		// The draws of θ and the model's own value are only for this program to read.
		if !tabulate.IsHidden(name) {
			fields = append(fields, m.numberField(name, c))
		}
	}
	if t == Final {
		fields = append(fields, Field{Name: "warning", Text: func(r *Rows, i int) string { return r.Warning[i] }})
	}
	// After a fix, the table mixes runs of several versions of the simulator. This column tells which began each run.
	if t == Final && m.Fix != nil {
		version := func(r *Rows, i int) float64 { return float64(r.simulatorVersion(i)) }
		fields = append(fields, Field{Name: SimulatorVersionColumn, Whole: true, Number: version})
	}
	return fields
}

// numberField returns the field for column c of [Rows.Numbers].
// The numbers of a variable with choices are indices, so its field shows the choices themselves.
func (m *Manifest) numberField(name string, c int) Field {
	v := m.Variable(name)
	if v != nil && v.Choices != nil {
		return ChoiceField(name, v, func(r *Rows, i int) float64 { return r.Numbers[c][i] })
	}
	// A column of the user's may have the name of one of ours that holds whole numbers, such as "seed". IsOwn tells
	// that the column is the user's, and its numbers need then not be whole.
	whole := v != nil && v.Integer || tabulate.IsWhole(name) && !m.IsOwn(name)
	return Field{Name: name, Whole: whole, Number: func(r *Rows, i int) float64 { return r.Numbers[c][i] }}
}

// ChoiceField returns the field of a variable that takes one of a list of choices.
// The function index returns the index of a row's choice, or NaN if the row has none.
// The table with one row for each cell uses it too, for a cell's commonest choice.
func ChoiceField(name string, v *region.Variable, index func(r *Rows, i int) float64) Field {
	f := Field{Name: name}
	for k, choice := range v.Choices {
		f.Settings = append(f.Settings, Setting{Label: v.Label(k), Value: choice})
	}
	f.Setting = func(r *Rows, i int) int {
		if k := index(r, i); !math.IsNaN(k) {
			return int(k)
		}
		return -1
	}
	f.Text = func(r *Rows, i int) string {
		if k := f.Setting(r, i); k >= 0 {
			return f.Settings[k].Label
		}
		return ""
	}
	return f
}
