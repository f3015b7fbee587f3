package record

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/run/tabulate"
)

// Variable returns the variable that a column belongs to, or nil.
func (m *Manifest) Variable(column string) *region.Variable {
	for k := range m.Variables {
		v := &m.Variables[k]
		for i := 0; i < v.Len() && strings.HasPrefix(column, v.Name); i++ {
			if v.Column(i) == column {
				return v
			}
		}
	}
	return nil
}

// IsChoice reports whether a column's numbers are indices of choices.
func (m *Manifest) IsChoice(column string) bool {
	v := m.Variable(column)
	return v != nil && v.Choices != nil
}

// IsOutput reports whether a column is one of the model's outputs.
func (m *Manifest) IsOutput(column string) bool {
	if m.isOutput == nil { // it has not been stored yet
		return slices.Contains(m.Outputs, column)
	}
	return m.isOutput[column] > 0
}

// placesOf returns the place of each of some names, counted from 1.
func placesOf(names []string) map[string]int {
	places := make(map[string]int, len(names))
	for at, name := range names {
		places[name] = at + 1
	}
	return places
}

// IsOwn reports whether the study itself named a column, as a variable or an output.
func (m *Manifest) IsOwn(column string) bool {
	return m.IsOutput(column) || m.Variable(column) != nil
}

// Has reports whether the final table has one of the product's columns, and not merely one of the study's own by that name.
func (m *Manifest) Has(column string) bool {
	return slices.Contains(m.Final, column) && !m.IsOwn(column)
}

var coordinatePattern = regexp.MustCompile(`^x\d+$`)

// DecisionColumns lists the columns of the decision.
func (m *Manifest) DecisionColumns() []string {
	return slices.DeleteFunc(slices.Clone(m.Final), func(column string) bool {
		return m.Variable(column) == nil && (m.IsOwn(column) || !coordinatePattern.MatchString(column))
	})
}

// numberField returns the c-th numeric column of a table as it is written out.
func (m *Manifest) numberField(name string, c int) Field {
	v := m.Variable(name)
	if v != nil && v.Choices != nil {
		return ChoiceField(name, v, func(r *Rows, i int) float64 { return r.Numbers[c][i] })
	}
	whole := v != nil && v.Integer || tabulate.IsWhole(name) && !m.IsOwn(name)
	return Field{Name: name, Whole: whole, Number: func(r *Rows, i int) float64 { return r.Numbers[c][i] }}
}

// ChoiceField returns a column of a variable's choices. Index returns that of a row's choice, or NaN for none.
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

// choiceIndices returns the index of each of a column's choices by its text, or nil if it has none.
func (m *Manifest) choiceIndices(column string) map[string]float64 {
	if !m.IsChoice(column) {
		return nil
	}
	v := m.Variable(column)
	indices := map[string]float64{}
	for k := range v.Choices {
		indices[v.Label(k)] = float64(k)
	}
	return indices
}
