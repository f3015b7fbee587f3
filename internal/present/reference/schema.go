package reference

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/study"
)

// This file writes the JSON Schema with which an editor can complete and check a study file. It is made from the same
// declarations of keys that check a study when it is submitted. "make generate" saves it as docs/study.schema.json.

type object = map[string]any

// Schema returns the JSON Schema of a study file.
func Schema(c *study.Catalog) ([]byte, error) {
	sections := study.Sections()
	// The first section is the top level of the file, and the others are the blocks with fixed keys, such as data.
	root := block(sections[0].Help, sections[0].Keys)
	properties := root["properties"].(object)
	for _, s := range sections[1:] {
		properties[s.Name] = block(s.Help, s.Keys)
	}
	// The groups after the first are the models, the beliefs and the methods.
	for _, g := range groups(c)[1:] {
		properties[g.block] = choice(g)
	}
	// A study file may name its schema, for the editor's sake.
	properties["$schema"] = object{"type": "string"}
	properties["sweep"] = object{
		"description": "From keys, such as method.alpha, to a list of values, " +
			"a map from labels to values, or {from, to, step}.",
		"type": "object", "additionalProperties": object{"type": []string{"array", "object"}},
	}
	root["$schema"] = "http://json-schema.org/draft-07/schema#"
	root["title"] = "A simsweep study"
	data, err := json.Marshal(root)
	return append(data, '\n'), err
}

// choice returns the schema of a block whose name selects its keys, as a method's does. The name alone may stand for
// the block. Without a name, a sweep or a default may supply one.
func choice(g group) object {
	var names []string
	var cases []object
	for _, t := range g.topics {
		keys := block(t.Help, t.Keys)
		keys["properties"].(object)["name"] = object{"description": t.Help}
		named := object{
			"type": "object", "required": []string{"name"},
			"properties": object{"name": object{"const": t.Name}},
		}
		// A user's own simulator is the model "external". It needs no name if it has one of the keys python, r and run.
		if t.Name == "external" { // which these keys imply
			named = object{"type": "object", "anyOf": []object{
				named,
				{"required": []string{"python"}},
				{"required": []string{"r"}},
				{"required": []string{"run"}},
			}}
		}
		names = append(names, t.Name)
		cases = append(cases, object{"if": named, "then": keys})
	}
	return object{"anyOf": []object{
		{"enum": names},
		{"type": "object", "properties": object{"name": object{"enum": names}}, "allOf": cases},
	}}
}

// block returns the schema of a map that may have only the given keys.
func block(help string, keys []key.Key) object {
	properties, required := object{}, []string{}
	for _, k := range keys {
		v := value(&k)
		v["description"] = k.Help
		// usual is the key's default as the reference shows it, and is empty if there is none.
		if usual(&k) != "" {
			v["default"] = k.Default
			if k.Kind == key.Duration {
				// A study writes a duration as a text such as 5s, whereas JSON would give its nanoseconds.
				v["default"] = fmt.Sprint(k.Default)
			}
		}
		properties[k.Name] = v
		if k.Required {
			required = append(required, k.Name)
		}
	}
	return object{
		"description": help, "type": "object",
		"properties": properties, "required": required, "additionalProperties": false,
	}
}

// value returns the schema of one key's value. Where a list is expected, a study may also give a single item.
func value(k *key.Key) object {
	oneOrMore := func(item object) object { return object{"anyOf": []object{item, {"type": "array", "items": item}}} }
	switch k.Kind {
	case key.Number:
		return number("number", k.Range)
	case key.Integer:
		return number("integer", k.Range)
	case key.Bool:
		return object{"type": "boolean"}
	case key.Choice:
		return object{"enum": k.Choices}
	case key.Named:
		return object{"type": "object", "additionalProperties": block(k.Help, k.Keys)}
	case key.TextOrNamed:
		named := object{"type": "object", "additionalProperties": block(k.Help, k.Keys)}
		return object{"anyOf": []object{{"type": "string"}, named}}
	case key.Values:
		return oneOrMore(object{"type": []string{"string", "number", "boolean"}})
	case key.Numbers:
		return oneOrMore(number("number", k.Range))
	case key.Integers:
		return oneOrMore(number("integer", k.Range))
	case key.Texts:
		return oneOrMore(object{"type": []string{"string", "number"}})
	case key.Axes:
		return object{"type": []string{"array", "object", "number"}}
	case key.Blocks:
		return oneOrMore(block(k.Help, k.Keys))
	case key.Block:
		return block(k.Help, k.Keys)
	case key.Free:
		return object{"type": "object"}
	}
	// A text, a formula or a duration remains. YAML reads one such as 100 as a number.
	return object{"type": []string{"string", "number"}}
}

// number returns the schema of a number or an integer within a range, which may be nil.
func number(kind string, r *key.Range) object {
	o := object{"type": kind}
	if r != nil {
		o[map[bool]string{false: "minimum", true: "exclusiveMinimum"}[r.OpenMin]] = r.Min
	}
	if r != nil && !math.IsInf(r.Max, 1) {
		o[map[bool]string{false: "maximum", true: "exclusiveMaximum"}[r.OpenMax]] = r.Max
	}
	return o
}
