package protocol

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/text"
)

// An answer is the members of the JSON object with which a program answers a request. Those that it lacks are nil.
// For a request of two simulations and one variable, it may be
//
//	{"values": [4.1, 3.7], "gradients": [[0.2], [-1]], "outputs": {"wait": [5, 6], "beds": [[1, 2], [3, 4]]}}
type answer struct {
	values, gradients, outputs json.RawMessage
	// refusal is the member "error", with which a program says why it has no values.
	refusal     json.RawMessage
	unknownKeys []string
}

// longestName is how many bytes of a name a message shows.
const longestName = 60

// parseAnswer sets a call's results from a line.
func parseAnswer(line []byte, c *part.Call, out output.Writer) error {
	line = bytes.TrimPrefix(line, []byte("\uFEFF")) // Some programs on Windows start with a byte order mark.
	a := splitAnswer(line)
	if a.refusal != nil {
		// Word takes the quotation marks off a JSON text.
		return fault.Refusal(argument.Word(a.refusal))
	}
	if a.values == nil && a.outputs == nil {
		return fault.Quote(errors.New("printed a line that is not an answer (print to standard error instead)"), line)
	}
	for _, name := range a.unknownKeys {
		const note = `note: the simulator's answer has the key %s, which is ignored; an output belongs under "outputs"`
		out.Tell(fmt.Sprintf(note, text.Clip(name, longestName)))
	}
	if err := cmp.Or(a.storeOutputs(c, out), a.storeGradients(c)); err != nil {
		return fault.Quote(err, line)
	}
	return nil
}

// splitAnswer returns the members of a line. A line that is no JSON object has none.
func splitAnswer(line []byte) (a answer) {
	var members map[string]json.RawMessage
	if json.Unmarshal(line, &members) != nil {
		// A simulator may write JSON loosely, so the line gets a second chance after repair.
		_ = json.Unmarshal(lenient.RepairJSON(line), &members)
	}
	for name, value := range members {
		// A program that writes out a fixed structure gives null or "" for the members that it does not use.
		// But a null for values may be the missing value of a single simulation.
		isUnused := string(value) == `""` || string(value) == "null" && !strings.EqualFold(name, "values")
		if isUnused {
			continue
		}
		switch strings.ToLower(name) {
		case "values":
			a.values = value
		case "gradients":
			a.gradients = value
		case "outputs":
			a.outputs = value
		case "error":
			a.refusal = value
		default:
			a.unknownKeys = append(a.unknownKeys, name)
		}
	}
	return a
}

// storeOutputs stores the answer's values and named outputs in the call.
func (a answer) storeOutputs(c *part.Call, out output.Writer) error {
	var members []lenient.Member
	if a.outputs != nil {
		var isObject bool
		members, isObject = lenient.Members(a.outputs)
		if !isObject {
			return errors.New("gave outputs that are not a map from names to lists")
		}
	}
	// Beside named outputs, a null for values means that there are none.
	if a.values != nil && (a.outputs == nil || string(a.values) != "null") {
		members = slices.Insert(members, 0, lenient.Member{Name: output.Value, Value: a.values})
	}

	// This working memory holds one output at a time, with a number for each simulation.
	numbers := c.Scratch(len(c.Values))
	stored := output.Answer{Writer: out, Call: c}
	for _, member := range members {
		if member.Name != output.Value && (out.IsSeries(member.Name) || startsListOfLists(member.Value)) {
			if err := storeSeries(member, c, out); err != nil {
				return err
			}
			continue
		}
		what := "values"
		if member.Name != output.Value {
			what += " of " + text.Clip(member.Name, longestName)
		}
		if err := parseNumbers(member.Value, numbers, what); err != nil {
			return err
		}
		if err := stored.Store(0, member.Name, numbers...); err != nil {
			return err
		}
	}
	return nil
}

// startsListOfLists reports whether a JSON value starts with two opening brackets. Such an output is a series, even in
// a trial, which does not know the study's series yet.
func startsListOfLists(value json.RawMessage) bool {
	const enough = 100 // bytes
	start := bytes.TrimPrefix(value[:min(len(value), enough)], []byte("["))
	return bytes.HasPrefix(bytes.TrimLeft(start, " \t"), []byte("["))
}

// storeSeries stores an output that has a list, or null, for each simulation of the call.
func storeSeries(member lenient.Member, c *part.Call, out output.Writer) error {
	name := text.Clip(member.Name, longestName)
	var lists []json.RawMessage
	_ = json.Unmarshal(member.Value, &lists) // A value that is no list leaves none, which is refused below.
	if len(lists) != len(c.Values) {
		return fmt.Errorf("gave %s of %s for a count of %d", text.Count(len(lists), "list"), name, len(c.Values))
	}
	for simulation, list := range lists {
		if string(list) == "null" {
			continue
		}
		items, ok := lenient.Numbers(strings.Trim(string(list), "[] \t"))
		if !ok {
			return fmt.Errorf("gave values of %s that are not lists of numbers", name)
		}
		// Every simulation gives the same items, which within one Answer would count as given twice.
		stored := output.Answer{Writer: out, Call: c}
		if err := stored.StoreList(simulation, member.Name, items); err != nil {
			return err
		}
	}
	return nil
}

// storeGradients stores the answer's gradients if the call wants them. If there are none, it tells the call so.
func (a answer) storeGradients(c *part.Call) error {
	if a.gradients == nil || c.Gradients == nil {
		c.Gradients = nil
		return nil
	}
	return parseRows(a.gradients, c.Gradients, len(c.X), "gradients")
}
