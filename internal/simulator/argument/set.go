// Package argument holds what a study gives to each simulation: its variables, parameters and uncertain inputs.
// It checks their names against those that a simulator takes, and writes their values as JSON or as a command's words.
package argument

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A Set is the arguments of one cell's simulations. The values of the variables and of θ come with each call.
type Set struct {
	// Model has the inputs, and the unknowns of a calibration.
	Model     *part.Description
	Variables region.Variables
	// Parameters is the JSON object of model.parameters, or nil.
	Parameters json.RawMessage
	// Conditions are the parameters that each observed case of a calibration sets, with the values of one such case.
	Conditions []part.Setting
}

// Names returns the names of the variables, parameters, inputs and conditions. They are checked against the names that
// the simulator takes.
func (s *Set) Names() (names []string) {
	for _, v := range s.Variables {
		names = append(names, v.Name)
	}
	names = append(names, slices.Sorted(maps.Keys(s.StatedParameters()))...)
	for _, input := range s.Model.Samplers {
		names = append(names, input.Name)
	}
	for _, condition := range s.Conditions {
		if !slices.Contains(names, condition.Name) {
			names = append(names, condition.Name)
		}
	}
	return names
}

// StatedParameters returns the values of model.parameters in a new map, or nil if there are none.
func (s *Set) StatedParameters() (parameters map[string]json.RawMessage) {
	_ = json.Unmarshal(s.Parameters, &parameters) // This fails only if there are none.
	return parameters
}

// ParametersOf returns the stated parameters in a new map, together with those that the call sets. In a calibration,
// a call sets the unknowns and the conditions of its observed case.
func (s *Set) ParametersOf(c *part.Call) map[string]json.RawMessage {
	parameters := s.StatedParameters()
	if parameters == nil {
		parameters = map[string]json.RawMessage{}
	}
	for _, setting := range s.Model.Settings(c) {
		parameters[setting.Name] = setting.Value
	}
	return parameters
}

// ParametersJSON returns [Set.ParametersOf] as a JSON object, or nil if there are no parameters. A program on the
// protocol gets that object in each request.
func (s *Set) ParametersJSON(c *part.Call) json.RawMessage {
	if len(s.Model.Settings(c)) == 0 {
		return s.Parameters
	}
	object, _ := json.Marshal(s.ParametersOf(c)) // Each value is valid JSON.
	return object
}

// AppendVarying appends a JSON object of the arguments whose values differ from call to call: the variables, and the
// parameters that the call sets. A runner gets this object with each call, and the stated parameters only once for each
// batch. The object also shows a simulation's arguments in its log.
func (s *Set) AppendVarying(line []byte, c *part.Call) []byte {
	line = s.Variables.AppendJSON(line, c.X)
	for _, setting := range s.Model.Settings(c) {
		line = line[:len(line)-1] // Take off the closing brace, to add a member.
		if line[len(line)-1] != '{' {
			line = append(line, ',')
		}
		line = append(line, `"`+setting.Name+`":`...)
		line = append(line, setting.Value...)
		line = append(line, '}')
	}
	return line
}

// Word writes a JSON value as one word of a command line. A text loses its quotation marks, and a list becomes its
// items with commas between them. That is the form in which a plain program gets a value.
func Word(value json.RawMessage) string {
	if string(value) == "null" { // Unmarshal would take it for an empty text.
		return "null"
	}
	var word string
	if json.Unmarshal(value, &word) == nil {
		return word
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		// JSON has no infinity, so a value that stands for one is spelt out.
		return text.SpellInfinity(string(value))
	}
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = Word(item)
	}
	return strings.Join(words, ",")
}
