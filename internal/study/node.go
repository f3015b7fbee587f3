package study

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// A node is a value in a study file. Scalars stay text until a key's kind gives them a type.
type node struct {
	form   form
	origin string // the file, or a flag
	line   int
	text   string
	quoted bool
	keys   []*node // of a map, in order
	items  []*node // of a list, or a map's values
}

type form int

const (
	null form = iota
	scalar
	list
	mapping
)

// An Error is a mistake in a study or its data.
type Error struct {
	Origin  string
	Line    int // 0 if unknown
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Origin + ": " + e.Message
	}
	return fmt.Sprintf("%s:%d: %s", e.Origin, e.Line, e.Message)
}

func (n *node) errorf(format string, args ...any) error {
	return &Error{n.origin, n.line, fmt.Sprintf(format, args...)}
}

// beside returns a new node at n's place.
func (n *node) beside(f form, text string) *node {
	return &node{form: f, origin: n.origin, line: n.line, text: text}
}

func (n *node) index(name string) int {
	if n == nil {
		return -1
	}
	if exact := slices.IndexFunc(n.keys, func(k *node) bool { return k.text == name }); exact >= 0 {
		return exact
	}
	return slices.IndexFunc(n.keys, func(k *node) bool { return strings.EqualFold(k.text, name) })
}

// get returns a map's value, or nil. Letter case matters only between keys that differ in nothing else.
func (n *node) get(name string) *node {
	if i := n.index(name); i >= 0 && n.items[i].form != null {
		return n.items[i]
	}
	return nil
}

// block returns n as a map. A bare name stands for {name: that}.
func (n *node) block() *node {
	if n == nil || n.form != scalar {
		return n
	}
	return &node{form: mapping, origin: n.origin, line: n.line, keys: []*node{n.beside(scalar, "name")}, items: []*node{n}}
}

// with returns a copy of n in which a path leads to value. A null value removes it.
func (n *node) with(path []string, value *node) *node {
	if len(path) == 0 {
		return value
	}
	changed := value.beside(mapping, "")
	n = n.block()
	if n != nil && n.form == mapping {
		*changed = *n
		changed.keys = slices.Clone(n.keys)
		changed.items = slices.Clone(n.items)
	}
	child := changed.get(path[0]).with(path[1:], value)
	switch i := changed.index(path[0]); {
	case i >= 0 && child.form == null:
		changed.keys = slices.Delete(changed.keys, i, i+1)
		changed.items = slices.Delete(changed.items, i, i+1)
	case i >= 0:
		changed.items[i] = child
	case child.form != null:
		changed.keys = append(changed.keys, value.beside(scalar, path[0]))
		changed.items = append(changed.items, child)
	}
	return changed
}

// nearest returns the node at a dotted path, or the last one on the way there.
func (n *node) nearest(path string) *node {
	for name := range strings.SplitSeq(path, ".") {
		child := n.get(name)
		if child == nil {
			break
		}
		n = child
	}
	return n
}

// json returns the node as one line of JSON, in which unquoted numbers and truth values keep their type.
func (n *node) json() string {
	if n.form == null {
		return "null"
	}
	if n.form == scalar {
		if !n.quoted && (text.IsNumber(n.text) && json.Valid([]byte(n.text)) || n.text == "true" || n.text == "false") {
			return n.text
		}
		quoted, _ := json.Marshal(n.text)
		return string(quoted)
	}
	parts := make([]string, len(n.items))
	for i, item := range n.items {
		parts[i] = item.json()
		if n.form == mapping {
			parts[i] = (&node{form: scalar, text: n.keys[i].text, quoted: true}).json() + ":" + parts[i]
		}
	}
	if n.form == list {
		return "[" + strings.Join(parts, ",") + "]"
	}
	return "{" + strings.Join(parts, ",") + "}"
}

// value is json for a scalar, but a number that JSON would write otherwise, such as .5, stays a number.
func (n *node) value() string {
	if v, err := strconv.ParseFloat(n.text, 64); err == nil && !n.quoted && text.IsNumber(n.text) && !json.Valid([]byte(n.text)) {
		return text.Number(v)
	}
	return n.json()
}

// String returns the node as it might be written on one line.
func (n *node) String() string {
	parts := make([]string, len(n.items))
	for i, item := range n.items {
		parts[i] = item.String()
		if n.form == mapping {
			parts[i] = n.keys[i].text + ": " + parts[i]
		}
	}
	switch n.form {
	case scalar:
		return n.text
	case list:
		return "[" + strings.Join(parts, ", ") + "]"
	case mapping:
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return "null"
}

// shown returns the node for a message.
func (n *node) shown() string {
	if n.form == scalar && n.text == "" {
		return "empty"
	}
	return text.Clip(n.String(), 60)
}
