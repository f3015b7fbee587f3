package region

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// Methods see a decision as one vector of numbers, while users and their simulators see named variables. This file
// converts the vector for them: into columns of a table, into JSON for a simulator, and into words for a message.

// A Variable is a named part of the decision: one coordinate, or a list of consecutive ones.
// A stored study's manifest holds it as JSON, so the fields keep their names.
type Variable struct {
	Name    string `json:"name"`
	First   int    `json:"first"`          // the index of its first coordinate in the decision
	Size    int    `json:"size,omitempty"` // the length of a list; 0 for a single value
	Integer bool   `json:"integer,omitempty"`
	// Choices are the values of a categorical variable, as JSON. Its coordinate is then an index into them.
	Choices []json.RawMessage `json:"choices,omitempty"`
}

// Len returns how many coordinates the variable has.
func (v *Variable) Len() int { return max(v.Size, 1) }

// Of returns the variable's coordinates of the decision x. The result shares memory with x.
func (v *Variable) Of(x []float64) []float64 { return x[v.First : v.First+v.Len()] }

// Column returns the heading of the variable's i-th coordinate in a table of results.
// The index counts from 0, and the headings of a list from 1: x1, x2 and so on.
func (v *Variable) Column(i int) string {
	if v.Size == 0 {
		return v.Name
	}
	return v.Name + strconv.Itoa(i+1)
}

// Label returns one of the variable's choices as people should see it: a string without its quotes, and any other
// value as its JSON. The choice is an index into Choices, which is what the decision's coordinate holds.
func (v *Variable) Label(choice int) string {
	var label string
	isText := v.Choices[choice][0] == '"' && json.Unmarshal(v.Choices[choice], &label) == nil
	if !isText {
		// JSON has no infinity, so a choice holds one as 1e999, which people are shown as Infinity.
		return text.SpellInfinity(string(v.Choices[choice]))
	}
	return label
}

// AppendJSON appends the variable's value in the decision x, as the JSON that a simulator is sent.
// A continuous value always has a decimal point or an exponent, so that Python reads 2.0 as a float, as it does 2.5.
func (v *Variable) AppendJSON(dst []byte, x []float64) []byte {
	if v.Size > 0 {
		dst = append(dst, '[')
	}
	for i, value := range v.Of(x) {
		if i > 0 {
			dst = append(dst, ',')
		}
		switch {
		case v.Choices != nil:
			dst = append(dst, v.Choices[int(value)]...)
		case v.Integer:
			dst = strconv.AppendInt(dst, int64(value), 10)
		case value == float64(int64(value)):
			dst = strconv.AppendFloat(dst, value, 'f', 1, 64)
		default:
			dst = text.AppendNumber(dst, value)
		}
	}
	if v.Size > 0 {
		dst = append(dst, ']')
	}
	return dst
}

// Variables name all the coordinates of a decision, in order. They are nil if the study gives no names.
type Variables []Variable

// AppendJSON appends the decision x as a JSON object, with a member for each variable.
func (vs Variables) AppendJSON(dst []byte, x []float64) []byte {
	dst = append(dst, '{')
	for i := range vs {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(dst, '"')
		dst = append(dst, vs[i].Name...) // a name is an identifier, so it needs no escapes
		dst = append(dst, '"', ':')
		dst = vs[i].AppendJSON(dst, x)
	}
	return append(dst, '}')
}

// Find returns the named variable, or nil.
func (vs Variables) Find(name string) *Variable {
	for i := range vs {
		if vs[i].Name == name {
			return &vs[i]
		}
	}
	return nil
}

// Column returns the heading of the decision's i-th coordinate, by which a message names it too.
func (vs Variables) Column(i int) string {
	v := &vs[slices.IndexFunc(vs, func(v Variable) bool { return i < v.First+v.Len() })]
	return v.Column(i - v.First)
}

// Show writes a decision for a message, with all its digits, so that the user can try the same decision again.
func (vs Variables) Show(x []float64) string {
	// Without names, the decision is shown as a plain vector.
	if vs == nil {
		return fmt.Sprintf("x = %g", x)
	}
	parts := make([]string, len(vs))
	for i := range vs {
		parts[i] = vs[i].Name + " = " + string(vs[i].AppendJSON(nil, x))
	}
	return strings.Join(parts, ", ")
}
