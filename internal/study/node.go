package study

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/goccy/go-yaml/token"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has the tree in which a parsed study is held, with the means to look up its keys, to write it out again,
// and to report a mistake at its line. parse.go builds the tree.

// A node is a value in a parsed study file, with the place where it was written, so that an error can point there.
// The root node is called the document.
//
// A study has two sorts of key. "Our own" keys are those that simsweep declares, such as seed. Their letter case does
// not count, and their scalars are kept as text until the key's declared kind says how to read them. The user's names,
// those of parameters and variables, are case-sensitive, and their values are typed by YAML's rules; see values.go.
type node struct {
	form   form
	origin string // the file, or the --set flag, in which the value was written
	line   int
	text   string                   // a scalar's content, without any quotes
	quoted bool                     // the scalar is a text, even if it looks like a number
	tag    token.ReservedTagKeyword // a scalar's YAML tag, such as !!str, or ""
	keys   []*node                  // a map's keys, in order
	items  []*node                  // a list's items, or a map's values in the order of its keys
}

// A form says which of YAML's shapes a node has.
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

// errorf returns an [Error] that points to where n was written.
func (n *node) errorf(format string, args ...any) error {
	return &Error{n.origin, n.line, fmt.Sprintf(format, args...)}
}

// beside returns a new node with n's origin and line. An error about a node that we have made then points to the
// part of the file that it came from.
func (n *node) beside(f form, text string) *node {
	return &node{form: f, origin: n.origin, line: n.line, text: text}
}

// textBeside is [node.beside] for a scalar that is a text even if it looks like a number.
func (n *node) textBeside(text string) *node {
	made := n.beside(scalar, text)
	made.quoted = true
	return made
}

// exactIndex returns the position of a key in a map, or -1. Like index, named and get, it accepts a nil node, so that
// look-ups can be chained.
func (n *node) exactIndex(name string) int {
	if n == nil {
		return -1
	}
	return slices.IndexFunc(n.keys, func(k *node) bool { return k.text == name })
}

// index is exactIndex for a key of our own, which may be written in any letter case.
func (n *node) index(name string) int {
	if exact := n.exactIndex(name); exact >= 0 || n == nil {
		return exact
	}
	return slices.IndexFunc(n.keys, func(k *node) bool { return strings.EqualFold(k.text, name) })
}

// named returns a map's value under one of the user's names, or nil.
func (n *node) named(name string) *node {
	if i := n.exactIndex(name); i >= 0 {
		return n.items[i]
	}
	return nil
}

// get returns a map's value under a key of our own, or nil. A null counts as no value.
func (n *node) get(name string) *node {
	if i := n.index(name); i >= 0 && n.items[i].form != null {
		return n.items[i]
	}
	return nil
}

// block expands the short form of a block, so that `method: sgd` reads as `method: {name: sgd}`.
// Anything but a scalar is returned as it is.
func (n *node) block() *node {
	if n == nil || n.form != scalar {
		return n
	}
	return &node{form: mapping, origin: n.origin, line: n.line, keys: []*node{n.beside(scalar, "name")},
		items: []*node{n}}
}

// withItems returns a copy of a list or a map in which each item has been changed. The original stays as it is, since
// other versions of the document may share it.
func (n *node) withItems(change func(i int, item *node) *node) *node {
	changed := *n
	changed.items = make([]*node, len(n.items))
	for i, item := range n.items {
		changed.items[i] = change(i, item)
	}
	return &changed
}

// nearest returns the node at a dotted path. If there is none, it returns the deepest node on the way there, which is
// the best place for an error about the missing key.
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

// json returns the node as one line of JSON. An unquoted scalar that is a JSON number or truth value keeps that type;
// the user's values have been respelled so that theirs do. Any other scalar becomes a string, so that a key of our own
// later reads just what was written. That is the form in which a study is stored, and in which a simulator gets its
// parameters.
func (n *node) json() string {
	if n.form == null {
		return "null"
	}
	if n.form == scalar {
		isNumber := decimalFloat.MatchString(n.text) && json.Valid([]byte(n.text))
		if !n.quoted && (isNumber || n.text == "true" || n.text == "false") {
			return n.text
		}
		return textJSON(n.text)
	}
	parts := make([]string, len(n.items))
	for i, item := range n.items {
		parts[i] = item.json()
		if n.form == mapping {
			parts[i] = textJSON(n.keys[i].text) + ":" + parts[i]
		}
	}
	if n.form == list {
		return "[" + strings.Join(parts, ",") + "]"
	}
	return "{" + strings.Join(parts, ",") + "}"
}

// String returns the node as it might be written on one line.
func (n *node) String() string { return n.written((*node).String, (*node).String) }

// written returns the node on one line, given how to write each of its items and each of its keys. Callers that spell
// scalars in another way than String does pass their own functions.
func (n *node) written(writeItem, writeKey func(*node) string) string {
	parts := make([]string, len(n.items))
	for i, item := range n.items {
		parts[i] = writeItem(item)
		if n.form == mapping {
			parts[i] = writeKey(n.keys[i]) + ": " + parts[i]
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

// shown returns the node as an error message quotes it: on one line, and cut short if it is long.
func (n *node) shown() string {
	if n.form == scalar && n.text == "" {
		return "empty"
	}
	return text.Clip(n.String(), 60)
}
