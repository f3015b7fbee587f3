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

// This file parses a study file into nodes that remember their lines. It knows nothing of what the keys mean.

// These limits keep a malformed file from using up the memory or the stack.
const (
	maxFileSize = 1 << 20   // bytes
	maxDepth    = 32        // levels of lists and maps
	maxNodes    = 1_000_000 // counted after YAML's aliases are expanded
)

// parse reads YAML or JSON, in Unicode or Windows-1252. Origin names the source of the data in errors.
// An empty file gives a null node.
func parse(origin string, data []byte) (*node, error) {
	data = text.Decode(data)
	// JSON gets a parser of its own, because the YAML parser refuses some valid JSON.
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
		// JSON with comments is not valid JSON, so it ends up here, where YAML's message would not name the cause.
		if comment := jsonComment.FindIndex(data); comment != nil {
			return nil, &Error{origin, 1 + bytes.Count(data[:comment[1]], []byte("\n")),
				"JSON has no // or /* comments; remove it, or start it with #, as in YAML"}
		}
		return nil, &Error{origin, at.GetToken().Position.Line, message}
	} else if err != nil {
		// The line is 0 where it is not known.
		return nil, &Error{origin, 0, err.Error()}
	}
	// A YAML file may hold several documents. Only one of them may have any content.
	root := &node{origin: origin, line: 1}
	for _, doc := range file.Docs {
		// A directive, such as %YAML 1.2, is no content.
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

// textOrPythonNumber matches Infinity and NaN.
// It also matches whole strings, so that words within them are passed over.
var textOrPythonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\b(?:Infinity|NaN)\b`)

// withoutPythonNumbers replaces the words Infinity and NaN, which Python's json module writes although JSON lacks them.
// Left alone, such a file would be parsed as YAML, which takes those words for texts. Both become a JSON number that
// reads as infinite. For a NaN that serves only to test whether the rest is JSON: nanLine is the line of the first NaN,
// or 0, and the caller refuses it.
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

// quotedOrNoBreak matches a no-break space, or a whole quoted string so that the spaces within it are passed over.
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

// jsonComment matches a // or /* at the start of a line, or after a character that may end a piece of JSON.
var jsonComment = regexp.MustCompile(`(?m)(?:^|[,{\["\d]) *\t*(?://|/\*)`)

// parseTokens runs the YAML parser, and turns a panic in it into an error.
// Duplicate keys are let through, for [checkUnique] to report with both their lines.
func parseTokens(tokens token.Tokens) (_ *ast.File, err error) {
	defer func() {
		if recover() != nil {
			err = errors.New("this is not YAML")
		}
	}()
	return parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
}

// A builder converts the YAML library's syntax tree into nodes. It expands aliases and merge keys on the way.
type builder struct {
	origin  string
	anchors map[string]ast.Node // the value of each &anchor met so far
	nodes   int                 // how many nodes have been built
}

func (b *builder) tooDeep(line int) error {
	return &Error{b.origin, line, fmt.Sprintf("values are nested more than %d deep", maxDepth)}
}

// checkDepth refuses deep nesting before the parser recurses into it.
func (b *builder) checkDepth(tokens token.Tokens) error {
	// Depth counts the open brackets and braces. Dashes counts the "-" and "?" that directly follow one another,
	// since each of those opens a level too.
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

// at returns a null node at the line of a piece of syntax, which may be nil.
func (b *builder) at(from ast.Node) *node {
	n := &node{origin: b.origin}
	if from != nil && from.GetToken() != nil {
		n.line = from.GetToken().Position.Line
	}
	return n
}

// build converts a piece of syntax and everything within it. An alias counts as a level of depth, so an alias that
// refers to itself ends in an error.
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
	default: // any other scalar, whose type is decided later from its text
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

// buildTagged converts a value that has a tag, such as !!str 12.
func (b *builder) buildTagged(from *ast.TagNode, depth int) (*node, error) {
	n, err := b.build(from.Value, depth+1)
	if err != nil {
		return nil, err
	}
	n.tag = token.ReservedTagKeyword(from.Start.Value)
	// The library parses `!!str null`, and `!!str` with nothing after it, as nulls. The tag makes them texts.
	if bare, isNull := from.Value.(*ast.NullNode); isNull && n.tag == token.StringTag {
		n.form = scalar
		if bare.Token.Type != token.ImplicitNullType {
			n.text = bare.Token.Value
		}
	}
	return n, nil
}

// buildMap makes n the map of the given pairs.
func (b *builder) buildMap(n *node, pairs []*ast.MappingValueNode, depth int) error {
	n.form = mapping
	var merged []*node // the maps that YAML's merge key, <<, brings in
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
	// The map's own keys take precedence over merged ones, and an earlier merged map over a later one.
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

// checkUniqueAs refuses a map in which two keys are the same once fold has been applied to them. Callers that know
// which keys ignore letter case, such as the declared ones, check a map again with that rule.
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
	// The decoder gives only byte offsets. Line is the line at the offset counted.
	line, counted := 1, int64(0)
	// value reads the next whole value from the decoder.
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
				// Within an object, the decoder gives keys and values by turns.
				if n.form == mapping && len(n.keys) == len(n.items) {
					n.keys = append(n.keys, item)
				} else {
					n.items = append(n.items, item)
				}
			}
			_, err = decoder.Token() // the closing bracket or brace
			if err == nil {
				err = checkUnique(n)
			}
		}
		return n, err
	}
	return value(0)
}
