package plain

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/text"
)

// A Template is an input file of a program in which {{NAME}} and {{NAME:FORMAT}} stand for values. All else reaches
// the program byte for byte: its encoding, its line endings and its single braces. A value is never searched for
// further placeholders. Several goroutines may use a template at once.
type Template struct {
	// Path is the file's, from the study file's folder and with slashes.
	Path string

	encoding encoding.Encoding // nil for UTF-8
	// pieces has the text before each placeholder, and then the text after the last, in UTF-8.
	pieces       []string
	placeholders []templatePlaceholder
}

type templatePlaceholder struct {
	name   string
	format *format // nil if it has none
	line   int
	before string // all the template's text up to here, as the user wrote it
}

// braces matches a pair of double braces within one line, or the escape {{"{{"}}, which stands for the braces
// themselves. Its group is what the pair holds.
var braces = regexp.MustCompile(`\{\{ *"\{\{" *\}\}|\{\{([^{}\r\n]*)\}\}`)

// ParseTemplate reads a template. Its error is a [fault.Mistake].
func ParseTemplate(path string, content []byte) (*Template, error) {
	t := &Template{Path: path, encoding: encodingOf(content)}
	if t.encoding != nil {
		content, _ = t.encoding.NewDecoder().Bytes(content) // These decoders refuse no byte.
	}
	source := string(content)
	var piece strings.Builder
	line, end := 1, 0
	for _, match := range braces.FindAllSubmatchIndex(content, -1) {
		before := content[end:match[0]]
		piece.Write(before)
		line += bytes.Count(before, []byte("\n"))
		end = match[1]
		if isEscape := match[2] < 0; isEscape {
			piece.WriteString("{{")
			continue
		}
		whole, inside := content[match[0]:end], string(content[match[2]:match[3]])
		if isDecksOwn(inside) {
			piece.Write(whole)
			continue
		}
		p, err := parsePlaceholder(inside)
		if err != nil {
			return nil, fault.Mistakef("%s, line %d, has %s, %w", path, line, text.Clip(string(whole), 60), err)
		}
		p.line, p.before = line, source[:match[0]]
		t.pieces = append(t.pieces, piece.String())
		t.placeholders = append(t.placeholders, p)
		piece.Reset()
	}
	piece.Write(content[end:])
	t.pieces = append(t.pieces, piece.String())
	return t, nil
}

// encodingOf returns an encoding in which a file can be read and then written again unchanged, or nil for UTF-8.
func encodingOf(content []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(content, []byte("\xff\xfe")):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM) // The mark is kept as a character.
	case bytes.HasPrefix(content, []byte("\xfe\xff")):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case utf8.Valid(content):
		return nil
	}
	return charmap.ISO8859_1 // Unlike Windows-1252, it has a character for every byte.
}

// isDecksOwn reports whether the text in double braces is plainly no attempt at a placeholder. Modelica and
// Mathematica write a matrix of one row as {{1, 2}}, and JSON has quotation marks there.
func isDecksOwn(inside string) bool {
	name, _, _ := strings.Cut(inside, ":")
	name = strings.TrimSpace(name)
	return name == "" || text.IsNumber(name) || strings.ContainsAny(name, `,"`)
}

// parsePlaceholder reads what stands between the braces. Its error is worded to follow the placeholder.
func parsePlaceholder(inside string) (p templatePlaceholder, err error) {
	name, spec, hasFormat := strings.Cut(inside, ":")
	p.name = strings.TrimSpace(name)
	if !text.IsIdentifier(p.name) {
		return p, fmt.Errorf(`which holds no name; write {{NAME}} or {{NAME:FORMAT}}, or %s for the braces themselves`,
			`{{"{{"}}`)
	}
	if hasFormat {
		p.format, err = parseFormat(strings.TrimRight(spec, " "))
	}
	return p, err
}

// Signature returns the names in the template's placeholders. They are among the names that the simulator takes, as a
// function's parameters are.
func (t *Template) Signature() (names argument.Signature) {
	for _, p := range t.placeholders {
		names = append(names, p.name)
	}
	return text.Distinct(names)
}

// Check returns a [fault.Mistake] that names the first placeholder for which a study has no value.
func (t *Template) Check(arguments *argument.Set) error {
	parameters := arguments.StatedParameters()
	supplied := append(arguments.Names(), argument.Seed)
	for _, p := range t.placeholders {
		if !slices.Contains(supplied, p.name) {
			// The advice helps the user to find the name that was meant.
			advice := t.Signature().AdviseOn(p.name, supplied)
			return t.blame(p, fmt.Errorf("which is no variable, parameter or input of the study; %s", advice))
		}
		if string(parameters[p.name]) == "null" {
			return t.blame(p, fmt.Errorf("but the parameter %s is null; give it a value", p.name))
		}
	}
	return nil
}

// blame returns the mistake of a placeholder, with the file and the line at which the user can mend it.
func (t *Template) blame(p templatePlaceholder, problem error) error {
	return fault.Mistakef("%s, line %d, has {{%s}}, %w", t.Path, p.line, p.name, problem)
}

// fill returns the file for one simulation.
func (t *Template) fill(in language, values map[string]json.RawMessage, texts *protector) ([]byte, error) {
	var filled bytes.Buffer
	for i, p := range t.placeholders {
		word, err := t.write(p, values[p.name], in, texts)
		if err != nil {
			return nil, t.blame(p, err)
		}
		filled.WriteString(t.pieces[i])
		filled.WriteString(word)
	}
	filled.WriteString(t.pieces[len(t.placeholders)])
	if t.encoding == nil {
		return filled.Bytes(), nil
	}
	return t.encoding.NewEncoder().Bytes(filled.Bytes())
}

// write returns what stands for a value at one placeholder. Its error is worded to follow the placeholder.
func (t *Template) write(p templatePlaceholder, value json.RawMessage, in language, texts *protector) (string, error) {
	word, err := p.format.apply(value)
	if err != nil {
		return "", err
	}
	if word, err = texts.protect(in, p.before, word); err != nil {
		return "", err
	}
	if t.encoding == nil {
		return word, nil
	}
	if _, err := t.encoding.NewEncoder().String(word); err != nil {
		return "", fmt.Errorf("but %q cannot be written in the file's encoding; save the file as UTF-8", word)
	}
	return word, nil
}
