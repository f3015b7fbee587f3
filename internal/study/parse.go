package study

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/simsweep/simsweep/internal/text"
)

// Limits of a study file.
const (
	maxFileSize = 1 << 20
	maxDepth    = 32
	maxNodes    = 1_000_000 // with aliases expanded
)

// parse reads YAML or JSON, in Unicode or Windows-1252.
func parse(origin string, data []byte) (*node, error) {
	data = text.Decode(data)
	if json.Valid(data) {
		return parseJSON(origin, data)
	}
	if mended, nanLine := withoutPythonNumbers(data); json.Valid(mended) {
		if nanLine > 0 {
			return nil, &Error{origin, nanLine, "JSON has no NaN; write null for a missing value"}
		}
		return parseJSON(origin, mended)
	}
	tokens := lexer.Tokenize(string(withPlainSpaces(data)))
	b := builder{origin: origin, anchors: map[string]ast.Node{}}
	if err := b.checkDepth(tokens); err != nil {
		return nil, err
	}
	file, err := parseTokens(tokens)
	if at := yaml.Error(nil); errors.As(err, &at) && at.GetToken() != nil {
		message := at.GetMessage()
		if strings.Contains(message, "mapping value is not allowed") {
			message += "; check the indentation, and put quotes around a formula that has a colon"
		}
		if comment := jsonComment.FindIndex(data); comment != nil {
			return nil, &Error{origin, 1 + bytes.Count(data[:comment[1]], []byte("\n")), "JSON has no // or /* comments; remove it, or start it with #, as in YAML"}
		}
		return nil, &Error{origin, at.GetToken().Position.Line, message}
	} else if err != nil {
		return nil, &Error{origin, 0, err.Error()}
	}
	root := &node{origin: origin, line: 1}
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if root.form != null {
			return nil, b.at(doc.Body).errorf("a second document starts here; a file holds one study")
		}
		root, err = b.build(doc.Body, 0)
		if err != nil {
			return nil, err
		}
	}
	return root, nil
}

var textOrPythonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\b(?:Infinity|NaN)\b`)

// withoutPythonNumbers makes JSON of what Python's json module writes for the floats that JSON lacks.
// YAML would take those words for texts. It also returns the line of the first NaN, or 0.
func withoutPythonNumbers(data []byte) (mended []byte, nanLine int) {
	copied := 0
	for _, at := range textOrPythonNumber.FindAllIndex(data, -1) {
		if data[at[0]] == '"' {
			continue
		}
		if data[at[0]] == 'N' && nanLine == 0 {
			nanLine = 1 + bytes.Count(data[:at[0]], []byte("\n"))
		}
		mended = append(append(mended, data[copied:at[0]]...), text.InfinityJSON...)
		copied = at[1]
	}
	return append(mended, data[copied:]...), nanLine
}

var quotedOrNoBreak = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\x{a0}`)

// withPlainSpaces replaces the no-break spaces with which text from a web page or a chat is indented.
// One that stands between quotes is part of a value, and stays.
func withPlainSpaces(data []byte) []byte {
	return quotedOrNoBreak.ReplaceAllFunc(data, func(found []byte) []byte {
		if string(found) == "\u00a0" {
			return []byte(" ")
		}
		return found
	})
}

var jsonComment = regexp.MustCompile(`(?m)(?:^|[,{\["\d]) *\t*(?://|/\*)`)

func parseTokens(tokens token.Tokens) (_ *ast.File, err error) {
	defer func() {
		if recover() != nil {
			err = errors.New("this is not YAML")
		}
	}()
	return parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
}

type builder struct {
	origin  string
	anchors map[string]ast.Node
	nodes   int
}

func (b *builder) tooDeep(line int) error {
	return &Error{b.origin, line, fmt.Sprintf("values are nested more than %d deep", maxDepth)}
}

// checkDepth refuses deep nesting before the parser recurses into it.
func (b *builder) checkDepth(tokens token.Tokens) error {
	depth, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			depth++
		case token.SequenceEndType, token.MappingEndType:
			depth = max(0, depth-1)
		}
		dashes++
		if t.Type != token.SequenceEntryType && t.Type != token.MappingKeyType {
			dashes = 0
		}
		if depth+dashes > maxDepth {
			return b.tooDeep(t.Position.Line)
		}
	}
	return nil
}

func (b *builder) at(from ast.Node) *node {
	n := &node{origin: b.origin}
	if from != nil && from.GetToken() != nil {
		n.line = from.GetToken().Position.Line
	}
	return n
}

func (b *builder) build(from ast.Node, depth int) (*node, error) {
	n := b.at(from)
	b.nodes++
	if b.nodes > maxNodes {
		return nil, n.errorf("aliases expand to more than %d values", maxNodes)
	} else if depth > maxDepth {
		return nil, b.tooDeep(n.line)
	}
	switch from := from.(type) {
	case nil, *ast.NullNode:
	case *ast.AnchorNode:
		b.anchors[from.Name.GetToken().Value] = from.Value
		return b.build(from.Value, depth)
	case *ast.AliasNode:
		target, ok := b.anchors[from.Value.GetToken().Value]
		if !ok {
			return nil, n.errorf("the alias *%s has no anchor", from.Value.GetToken().Value)
		}
		return b.build(target, depth+1)
	case *ast.TagNode:
		return b.buildTagged(from, depth)
	case *ast.MappingKeyNode:
		return b.build(from.Value, depth+1)
	case *ast.LiteralNode:
		n.form = scalar
		n.text = strings.TrimSpace(from.Value.Value)
		n.quoted = true
	case *ast.SequenceNode:
		n.form = list
		for _, value := range from.Values {
			if whole, isSplit := splitAtColon(value); isSplit && from.IsFlowStyle {
				n.items = append(n.items, b.at(value).beside(scalar, whole))
				continue
			}
			item, err := b.build(value, depth+1)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, item)
		}
	case *ast.MappingNode:
		return n, b.buildMap(n, from.Values, depth)
	case *ast.MappingValueNode:
		return n, b.buildMap(n, []*ast.MappingValueNode{from}, depth)
	default:
		t := from.GetToken()
		n.form = scalar
		n.text = t.Value
		n.quoted = t.Type == token.SingleQuoteType || t.Type == token.DoubleQuoteType
		// The library drops each tab within a bare scalar, so that two pasted columns 1 and 2 would pass for 12.
		if written := strings.TrimSpace(t.Origin); !n.quoted && strings.ReplaceAll(written, "\t", "") == t.Value {
			n.text = written
		}
	}
	return n, nil
}

// splitAtColon returns the bare scalar that the library has mistaken for a map, if it has. Within braces it splits a
// list's item at any colon, as in {opens: [7:30]}, although in YAML only a colon before a space ends a key.
func splitAtColon(item ast.Node) (whole string, isSplit bool) {
	pairs, isMap := item.(*ast.MappingNode)
	if !isMap || len(pairs.Values) != 1 || pairs.Start.Type == token.MappingStartType {
		return "", false
	}
	colon := pairs.Values[0].Start
	before, after := colon.Prev, colon.Next
	isBare := func(t *token.Token) bool { return t != nil && t.Indicator == token.NotIndicator }
	if !isBare(before) || !isBare(after) || after.Value == "" || !strings.HasPrefix(after.Origin, after.Value) {
		return "", false
	}
	return strings.TrimLeft(before.Origin, " \t\r\n") + ":" + after.Value, true
}

func (b *builder) buildTagged(from *ast.TagNode, depth int) (*node, error) {
	n, err := b.build(from.Value, depth+1)
	if err != nil {
		return nil, err
	}
	n.tag = token.ReservedTagKeyword(from.Start.Value)
	if bare, isNull := from.Value.(*ast.NullNode); isNull && n.tag == token.StringTag {
		n.form = scalar
		if bare.Token.Type != token.ImplicitNullType {
			n.text = bare.Token.Value
		}
	}
	return n, nil
}

func (b *builder) buildMap(n *node, pairs []*ast.MappingValueNode, depth int) error {
	n.form = mapping
	var merged []*node
	for _, pair := range pairs {
		name, err := b.build(pair.Key, depth+1)
		if err != nil {
			return err
		}
		value, err := b.build(pair.Value, depth+1)
		switch {
		case err != nil:
			return err
		case pair.Key.IsMergeKey() && value.form == list:
			merged = append(merged, value.items...)
		case pair.Key.IsMergeKey():
			merged = append(merged, value)
		case name.form != scalar:
			return name.errorf("a key must be a word")
		default:
			n.keys = append(n.keys, name)
			n.items = append(n.items, value)
		}
	}
	for _, other := range merged {
		for i, name := range other.keys {
			if n.exactIndex(name.text) < 0 {
				n.keys = append(n.keys, name)
				n.items = append(n.items, other.items[i])
			}
		}
	}
	return checkUnique(n)
}

// checkUnique refuses a map that has a key twice. The study's own names, such as s and S, may differ in case alone.
func checkUnique(n *node) error { return checkUniqueAs(n, func(key string) string { return key }) }

func checkUniqueAs(n *node, fold func(string) string) error {
	seen := map[string]*node{}
	for _, name := range n.keys {
		if first := seen[fold(name.text)]; first != nil {
			return name.errorf("%s is given twice; it is also on line %d", name.shown(), first.line)
		}
		seen[fold(name.text)] = name
	}
	return nil
}

// parseJSON reads valid JSON, some of whose escapes and spacing a YAML parser would refuse.
func parseJSON(origin string, data []byte) (*node, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	line, counted := 1, int64(0)
	var value func(depth int) (*node, error)
	value = func(depth int) (*node, error) {
		t, err := decoder.Token()
		line += bytes.Count(data[counted:decoder.InputOffset()], []byte("\n"))
		counted = decoder.InputOffset()
		n := &node{form: scalar, origin: origin, line: line}
		switch t := t.(type) {
		case nil:
			n.form = null
		case bool:
			n.text = strconv.FormatBool(t)
		case json.Number:
			n.text = t.String()
		case string:
			n.text, n.quoted = t, true
		case json.Delim:
			n.form = list
			if depth > maxDepth {
				return nil, (&builder{origin: origin}).tooDeep(line)
			} else if t == '{' {
				n.form = mapping
			}
			for decoder.More() {
				item, err := value(depth + 1)
				if err != nil {
					return nil, err
				}
				if n.form == mapping && len(n.keys) == len(n.items) {
					n.keys = append(n.keys, item)
				} else {
					n.items = append(n.items, item)
				}
			}
			_, err = decoder.Token()
			if err == nil {
				err = checkUnique(n)
			}
		}
		return n, err
	}
	return value(0)
}
