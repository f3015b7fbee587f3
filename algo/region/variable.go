package region

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// A Variable is a named part of the decision: one coordinate, or a list of them. Manifests hold it.
type Variable struct {
	Name    string `json:"name"`
	First   int    `json:"first"`          // its first coordinate
	Size    int    `json:"size,omitempty"` // of a list; 0 for a single value
	Integer bool   `json:"integer,omitempty"`
	// Choices are JSON values. The coordinate is an index into them.
	Choices []json.RawMessage `json:"choices,omitempty"`
}

// Len returns how many coordinates it has.
func (v *Variable) Len() int { return max(v.Size, 1) }

// Of returns its coordinates of x.
func (v *Variable) Of(x []float64) []float64 { return x[v.First : v.First+v.Len()] }

// Column returns the name of its i-th coordinate, counted from 0, in a table.
func (v *Variable) Column(i int) string {
	if v.Size == 0 {
		return v.Name
	}
	return v.Name + strconv.Itoa(i+1)
}

// Label returns a choice as text.
func (v *Variable) Label(choice int) string {
	var label string
	isText := v.Choices[choice][0] == '"' && json.Unmarshal(v.Choices[choice], &label) == nil
	if !isText {
		return text.SpellInfinity(string(v.Choices[choice]))
	}
	return label
}

// AppendJSON appends its value at x. A continuous value always has a point or
// an exponent, so that a simulator reads it as the same type whatever its value.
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

// Variables name all the coordinates of a decision, in order, or none.
type Variables []Variable

// AppendJSON appends x as an object.
func (vs Variables) AppendJSON(dst []byte, x []float64) []byte {
	dst = append(dst, '{')
	for i := range vs {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(dst, '"')
		dst = append(dst, vs[i].Name...) // a name needs no escapes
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

// Show writes a decision for a message, exactly enough to try it again.
func (vs Variables) Show(x []float64) string {
	if vs == nil {
		return fmt.Sprintf("x = %g", x)
	}
	parts := make([]string, len(vs))
	for i := range vs {
		parts[i] = vs[i].Name + " = " + string(vs[i].AppendJSON(nil, x))
	}
	return strings.Join(parts, ", ")
}
