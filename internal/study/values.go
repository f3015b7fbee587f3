package study

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A key of our own has a kind, which says how its text is read: `name: 007` is a text and `seed: "7"` a number.
// The user's own values, those of parameters and variables, have no declared kind. They get their types from YAML,
// once, when the file is read. This file says where they stand in a study, and how they are checked and shown.

// hasPrefix reports whether a path begins with some of our own keys.
func hasPrefix(path []string, keys ...string) bool {
	return len(path) >= len(keys) && slices.EqualFunc(path[:len(keys)], keys, strings.EqualFold)
}

func inParameters(path []string) bool { return hasPrefix(path, "model", "parameters") }

// isVariableKey reports whether a path is decision.variables.NAME.KEY, where KEY is one of the given keys.
func isVariableKey(path []string, keys ...string) bool {
	return len(path) == 4 && hasPrefix(path, "decision", "variables") && slices.Contains(keys, strings.ToLower(path[3]))
}

// isUsersValue reports whether what stands at a path reaches the simulator.
func isUsersValue(path []string) bool {
	return inParameters(path) && len(path) > 2 || isVariableKey(path, "choices", "start", "fixed")
}

// A valueChange returns what is to take the place of one of the user's values.
type valueChange func(path []string, value *node) *node

// changeValues returns n, which stands at a path, with each of the user's values in it changed.
func changeValues(n *node, path []string, change valueChange) *node {
	if isUsersValue(path) {
		return change(path, n)
	}
	mayHoldValues := len(path) == 0 || hasPrefix(path, "model") || hasPrefix(path, "decision")
	if n.form != mapping || !mayHoldValues {
		return n
	}
	return n.withItems(func(i int, item *node) *node {
		return changeValues(item, append(slices.Clip(path), n.keys[i].text), change)
	})
}

// eachScalar returns the change that applies to every single value, however deep in lists and maps it stands.
func eachScalar(change func(*node) *node) valueChange {
	var within valueChange
	within = func(path []string, n *node) *node {
		if n.form == scalar || n.form == null {
			return change(n)
		}
		return n.withItems(func(_ int, item *node) *node { return within(path, item) })
	}
	return within
}

// respellAsJSON spells one of the user's values as in JSON, if it has a single meaning.
var respellAsJSON = eachScalar(func(n *node) *node {
	// typed gives the scalar as JSON, or else says why it has no single meaning. The new nodes keep n's file and line.
	value, problem := n.typed()
	switch {
	case n.form == null || problem != "":
		return n
	case value == "null":
		return n.beside(null, "")
	case value[0] == '"':
		return n.textBeside(n.text)
	}
	return n.beside(scalar, value)
})

// withTypedValues returns a study's document in which the user's values, swept ones too, are spelled as in JSON.
// A value that has no single meaning, such as a bare yes, stays as it is, and is refused when its cell is built.
func (d dialect) withTypedValues(root *node) *node {
	root = changeValues(root, nil, respellAsJSON)
	sweep := root.get("sweep")
	if sweep == nil || sweep.form != mapping {
		return root
	}
	return d.with(root, []string{"sweep"}, sweep.withItems(func(i int, values *node) *node {
		// A range, such as {from: 1, to: 5}, is made of our own keys.
		if isRange(values) {
			return values
		}
		path, _ := d.pathOf(root, sweep.keys[i].text)
		return values.withItems(func(_ int, value *node) *node { return changeValues(value, path, respellAsJSON) })
	}))
}

// checkWayIn refuses a path that leads into a parameter of the study through anything but maps. To set such a key would
// put a map in place of the whole list or value. The error is placed at near.
func checkWayIn(root *node, path []string, near *node) error {
	if !inParameters(path) {
		return nil
	}
	n := root.get("model").get("parameters")
	for depth := len(parametersPath); depth < len(path)-1; depth++ {
		n = n.named(path[depth])
		if n != nil && (n.form == list || n.form == scalar) {
			return near.errorf("%s is %s, which is no map and so has no key %s; give it a whole new value",
				strings.Join(path[:depth+1], "."), n.shown(), path[depth+1])
		}
	}
	return nil
}

// checkValues refuses any of the user's values that could mean two things.
func (c *Cell) checkValues() (err error) {
	for _, a := range c.study.cells.axes {
		if err := checkWayIn(c.study.root, a.path, a.key); err != nil {
			return err
		}
	}
	isPython := c.doc.get("model").get("python") != nil
	changeValues(c.doc, nil, func(path []string, value *node) *node {
		if err == nil {
			err = checkValue(value, strings.Join(path, "."), isPython)
		}
		return value
	})
	return err
}

// checkValue refuses a value, or any item within it, whose type is ambiguous. Path names the value in the message.
func checkValue(n *node, path string, isPython bool) error {
	if _, problem := n.typed(); n.form == scalar && problem != "" {
		return n.errorf("%s has %s, which %s", path, n.shown(), problem)
	}
	for _, name := range n.keys {
		// A map's keys are sent as texts. Only Python has other keys,
		// and there rates.get(1) would find nothing under "1".
		if value, problem := name.typed(); isPython && problem == "" && value[0] != '"' {
			return name.errorf("%s has the key %s, which the function would get as a text; "+
				"write %s in quotes, or use a list", path, name.shown(), textJSON(name.text))
		}
	}
	for _, item := range n.items {
		if err := checkValue(item, path, isPython); err != nil {
			return err
		}
	}
	return nil
}

// withShownNumbers returns a cell's document with the user's numbers spelled as the tables show them.
// It is for a plain program, which gets nothing but the spelling.
func withShownNumbers(doc *node) *node {
	return changeValues(doc, nil, eachScalar(func(n *node) *node {
		if n.quoted || !text.IsNumber(n.text) {
			return n
		}
		return n.beside(scalar, shownNumber(n.text))
	}))
}

// valueLabel names one of the user's values in a table. A text is shown as it is, and any other value as YAML.
func valueLabel(n *node) string {
	if n.form == scalar && n.quoted {
		return n.text
	}
	return inFlow(n)
}

// inFlow writes one of the user's values as YAML on one line. A text has quotes unless it is a plain word.
func inFlow(n *node) string {
	if n.form == scalar && n.quoted {
		// The quotes can go only if YAML would still read the bare word as a text.
		if value, _ := typeOfBare(n.text); text.IsIdentifier(n.text) && strings.HasPrefix(value, `"`) {
			return n.text
		}
		return textJSON(n.text)
	}
	if n.form == scalar {
		if number, ok := numberJSON(n.text); ok {
			return shownNumber(number)
		}
	}
	return n.written(inFlow, func(name *node) string { return inFlow(name.textBeside(name.text)) })
}

// showSwept sets the cell's Values to the swept values as its simulator gets them, and labels a swept choice as its
// variable spells it. Values has the cell's value of each axis.
func (c *Cell) showSwept(axes []axis, values []*node) error {
	c.Values = make([]json.RawMessage, len(axes))
	region := &c.Plan.Problem.Region
	for k, a := range axes {
		switch {
		// This axis has the names of the scenarios.
		case a.isName():
			c.Values[k] = json.RawMessage(textJSON(c.Labels[k]))
		case a.hasOwnLabels:
			// The study's own label stands for the value. One that is a plain number gets no entry; see [Cell.Values].
			if !isPlainNumber(c.Labels[k]) {
				c.Values[k] = json.RawMessage(textJSON(c.Labels[k]))
			}
		case isVariableKey(a.path, "fixed"):
			v := region.Variables.Find(a.path[2])
			if c.doc.get("decision").get("variables").named(v.Name).get("fixed") == nil {
				// A null has set the variable free. Only a search can make anything of that.
				if !c.kind.Searches() && c.study.Source != nil {
					return values[k].errorf("sweep.%s has null, which is none of that variable's values", a.name)
				}
				continue
			}
			// A fixed variable's value is its start, which the variable writes in its own type.
			c.Values[k] = v.AppendJSON(nil, region.Start)
			if v.Size > 0 && values[k].form != list { // one value stands for every item
				item := *v
				item.Size = 0
				c.Values[k] = item.AppendJSON(nil, region.Start)
			}
			if v.Choices != nil && values[k].form != list {
				c.Labels[k] = v.Label(int(region.Start[v.First]))
			}
		// These values are the user's own, and reach the simulator with the types in which they were written.
		case a.isUsers:
			c.Values[k] = json.RawMessage(values[k].json())
		}
	}
	return nil
}

// isPlainNumber reports whether a label is a number in the spelling that [label] gives one.
func isPlainNumber(written string) bool {
	return text.IsNumber(written) && label(&node{form: scalar, text: written}) == written
}

// NameErrorf returns an error about one of the cell's variables, parameters or inputs, placed at its line. The trial
// uses it for a name that the simulator does not take.
func (c *Cell) NameErrorf(name, format string, args ...any) error {
	model := c.doc.get("model")
	// The name is looked for among those that the study declares. Failing that, it is the decision's default name,
	// an input, or a condition under which the real system was observed.
	what, at := "the input", c.doc.nearest("model.inputs")
	for kind, names := range map[string]*node{
		"the variable":  c.doc.get("decision").get("variables"),
		"the parameter": model.get("parameters"),
		"the unknown":   model.get("unknowns"),
	} {
		if i := names.exactIndex(name); i >= 0 { // no two things have one name
			what, at = kind, names.keys[i]
		}
	}
	for _, column := range c.study.cells.axes[:c.study.ScenarioKeys] {
		if column.name == name && !column.isName() {
			what, at = "the scenarios' column", column.key
		}
	}
	switch {
	case what != "the input":
	case c.Plan.Problem.Region.Names().Find(name) != nil:
		what, at = "the decision", c.doc.nearest("decision")
	case !slices.ContainsFunc(c.Plan.Problem.Model.Samplers, func(s part.Sampler) bool { return s.Name == name }):
		what, at = "the condition", c.doc.nearest("observed.conditions")
	}
	return at.errorf("%s %s %s", what, text.Clip(name, 60), fmt.Sprintf(format, args...))
}
