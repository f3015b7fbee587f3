package study

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/goccy/go-yaml/token"

	"github.com/simsweep/simsweep/internal/text"
)

// A node is a value in a study file. A scalar keeps its text, which a key of our own reads according to its kind.
// The user's own values are typed by YAML instead; see values.go.
type node struct {
	form   form
	origin string // the file, or a flag
	line   int
	text   string
	quoted bool
	tag    token.ReservedTagKeyword // of a scalar, such as !!str
	keys   []*node                  // of a map, in order
	items  []*node                  // of a list, or a map's values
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

// textBeside returns a new scalar at n's place, which is a text whatever it spells.
func (n *node) textBeside(text string) *node {
	made := n.beside(scalar, text)
	made.quoted = true
	return made
}

// exactIndex returns the place of a key in a map, or -1.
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

// block returns n as a map. A bare name stands for {name: that}.
func (n *node) block() *node {
	if n == nil || n.form != scalar {
		return n
	}
	return &node{form: mapping, origin: n.origin, line: n.line, keys: []*node{n.beside(scalar, "name")}, items: []*node{n}}
}

// withItems returns a copy of a list or a map in which each item has been changed.
func (n *node) withItems(change func(i int, item *node) *node) *node {
	changed := *n
	changed.items = make([]*node, len(n.items))
	for i, item := range n.items {
		changed.items[i] = change(i, item)
	}
	return &changed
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

// json returns the node as one line of JSON. A bare scalar that is JSON already keeps its type, as each of the user's
// typed values is. Any other becomes a text, so that a key of our own later reads just what was written.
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

// written returns the node on one line, given how to write each of its items and each of its keys.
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

// shown returns the node for a message.
func (n *node) shown() string {
	if n.form == scalar && n.text == "" {
		return "empty"
	}
	return text.Clip(n.String(), 60)
}
