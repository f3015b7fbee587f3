package simulator

import (
	"encoding/json"

	"github.com/simsweep/simsweep/internal/part"
)

// BindConditions implements [part.Conditioned].
func (m *Simulator) BindConditions(like []part.Setting) error {
	m.conditions = like
	return nil
}

// parametersIn returns the study's parameters, with those that a call sets.
func (m *Simulator) parametersIn(c *part.Call) map[string]json.RawMessage {
	parameters := m.Parameters()
	if parameters == nil {
		parameters = map[string]json.RawMessage{}
	}
	for _, s := range m.description.Settings(c) {
		parameters[s.Name] = s.Value
	}
	return parameters
}

// parametersJSON is the same as an object, or nil if there are none.
func (m *Simulator) parametersJSON(c *part.Call) json.RawMessage {
	if len(m.description.Settings(c)) == 0 {
		return m.parameters
	}
	object, _ := json.Marshal(m.parametersIn(c)) // each is valid
	return object
}

// appendArguments appends an object of a function's arguments that vary from call to call.
func (m *Simulator) appendArguments(line []byte, c *part.Call) []byte {
	line = m.variables.AppendJSON(line, c.X)
	for _, s := range m.description.Settings(c) {
		line = line[:len(line)-1] // the object is opened again
		if line[len(line)-1] != '{' {
			line = append(line, ',')
		}
		line = append(append(append(line, `"`+s.Name+`":`...), s.Value...), '}')
	}
	return line
}
