package record

import (
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
)

// The numeric columns of a study's tables have names of two origins. The user names the decision's variables and the
// model's outputs, and this program names the rest, such as "value" and "gap". A user's name may be the same as one of
// ours. This file tells what a column is from its name.

// Variable returns the decision variable that a column belongs to, or nil. A list variable has a column for each item.
func (m *Manifest) Variable(column string) *region.Variable {
	for k := range m.Variables {
		v := &m.Variables[k]
		if !strings.HasPrefix(column, v.Name) {
			continue
		}
		for i := range v.Len() {
			if v.Column(i) == column {
				return v
			}
		}
	}
	return nil
}

// IsChoice reports whether a column's numbers are indices of choices. A choice is shown by its label, and a mean of
// such indices would mean nothing.
func (m *Manifest) IsChoice(column string) bool {
	v := m.Variable(column)
	return v != nil && v.Choices != nil
}

// IsOutput reports whether a column is one of the model's outputs.
func (m *Manifest) IsOutput(column string) bool {
	if m.outputPositions == nil { // The index is built only when a manifest is read from a store.
		return slices.Contains(m.Outputs, column)
	}
	return m.outputPositions[column] > 0
}

// positionsOf returns the position of each name in a list. Positions count from 1, so an absent name gives 0.
func positionsOf(names []string) map[string]int {
	places := make(map[string]int, len(names))
	for at, name := range names {
		places[name] = at + 1
	}
	return places
}

// IsOwn reports whether the user named a column, as a variable or an output.
func (m *Manifest) IsOwn(column string) bool {
	return m.IsOutput(column) || m.Variable(column) != nil
}

// Has reports whether the final table has one of the columns that this program defines.
// A variable or an output that happens to have the same name does not count. The analysis asks it before it reads a
// column such as post_value, which only some studies have.
func (m *Manifest) Has(column string) bool {
	return slices.Contains(m.Final, column) && !m.IsOwn(column)
}

// coordinatePattern matches the columns of a decision whose variables have no names: x1, x2 and so on.
var coordinatePattern = regexp.MustCompile(`^x\d+$`)

// DecisionColumns lists the columns of the decision. Summaries and plots show a run's decision by them. They are the
// variables' columns, and any x1, x2 and so on that is not an output of the user's.
func (m *Manifest) DecisionColumns() []string {
	return slices.DeleteFunc(slices.Clone(m.Final), func(column string) bool {
		return m.Variable(column) == nil && (m.IsOwn(column) || !coordinatePattern.MatchString(column))
	})
}

// choiceIndices maps the label of each choice of a column's variable to the choice's index.
// It returns nil if the column is not that of a variable with choices.
// A result file stores a choice as its label, and the reader needs the index.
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
