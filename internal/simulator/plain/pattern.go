package plain

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"regexp/syntax"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/output"
)

// This file reads the outputs of a plain program from its log or its files, by the regular expressions of model.read.

// A Pattern finds one output in what a program has printed or written. It is an entry of model.read.
type Pattern struct {
	Output string
	// File is empty for standard output.
	File string
	// All makes every match an item of a series.
	All bool

	match *regexp.Regexp
	group group
	// needsWholeFile tells that a match may depend on text that is any distance away; see [reachesFar].
	needsWholeFile bool
}

// PatternKeys are the keys of a pattern.
var PatternKeys = []key.Key{
	{
		Name: "match", Kind: key.Text, Required: true,
		Help: "A regular expression whose first group is the number. The last match counts.",
	},
	{Name: "file", Kind: key.Text, Help: "The file to search. By default it is what the program prints."},
	{Name: "all", Kind: key.Bool, Default: false, Help: "Every match is an item of a series."},
}

// ReadPattern reads an entry of model.read.
func ReadPattern(s key.Settings) (Pattern, error) {
	// The entry's own key is the name of the output.
	p := Pattern{Output: s.Name, File: s.Text("file"), All: s.Bool("all")}
	place, expression := "model.read."+s.Name, s.Text("match")
	if p.File != "" && !filepath.IsLocal(p.File) {
		return p, key.Errorf(place+".file",
			"is %s; it must be a file in the folder that the program is started in", p.File)
	}
	// Without OneLine, ^ and $ match at the ends of each line, as they do in grep.
	tree, err := syntax.Parse(expression, syntax.Perl&^syntax.OneLine)
	if err != nil {
		problem := strings.TrimPrefix(err.Error(), "error parsing regexp: ")
		return p, key.Errorf(place+".match", "is no regular expression: %s", problem)
	}
	if tree.MaxCap() == 0 {
		return p, key.Errorf(place+".match",
			`has no group; put ( ) around the part that is the number, as in '%s = (\S+)'`, s.Name)
	}
	p.needsWholeFile = reachesFar(tree)
	p.group = adaptGroup(tree)
	if p.match, err = regexp.Compile(tree.String()); err != nil {
		return p, key.Errorf(place+".match", "is no regular expression: %v", err)
	}
	return p, nil
}

// A spool holds what a program prints in a file, since that may add up to much over the hours. [Simulation.Run] makes
// one only if some pattern searches standard output.
type spool struct {
	*bufio.Writer
	file *os.File
}

func newSpool(path string) (*spool, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, fault.NoRoom(err)
	}
	return &spool{Writer: bufio.NewWriter(file), file: file}, nil
}

// remove removes the file. If that fails, it goes with the workspace.
func (s *spool) remove() { _, _ = s.file.Close(), os.Remove(s.file.Name()) }

// findOutputs returns the paths and values that [output.Writer.StoreFields] takes. Folder is the program's, and
// printed has its standard output. An output that is not there gives a [fault.NotFound].
func findOutputs(patterns []Pattern, folder string, printed *spool) (fields []string, _ error) {
	for _, p := range patterns {
		path := filepath.Join(folder, p.File)
		if p.File == "" {
			if err := printed.Flush(); err != nil {
				return nil, fault.NoRoom(err)
			}
			path = printed.file.Name()
		}
		findings, err := p.search(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, notFound("the simulator left no file %s", p.File)
		}
		if err != nil {
			return nil, fmt.Errorf("%s cannot be read: %w", p.source(), errors.Unwrap(err))
		}
		value, err := p.valueOf(findings)
		if err != nil {
			return nil, err
		}
		fields = append(fields, p.Output, value)
	}
	return fields, nil
}

func notFound(format string, args ...any) error {
	return fault.NotFound{Err: fmt.Errorf(format, args...)}
}

// source names what the pattern searches, for a message.
func (p Pattern) source() string { return cmp.Or(p.File, "what the simulator printed") }

// search returns what the pattern's group takes at each match in a file that counts.
func (p Pattern) search(path string) (findings []finding, _ error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	size := windowSize
	if p.needsWholeFile {
		size = math.MaxInt
	}
	err = eachWindow(file, size, p.match, func(window []byte, matches [][]int) {
		if !p.All {
			findings, matches = nil, matches[len(matches)-1:]
		}
		for _, match := range matches {
			findings = append(findings, p.group.take(window, match))
		}
	})
	return findings, err
}

// valueOf returns the pattern's number, or its list of numbers.
func (p Pattern) valueOf(findings []finding) (string, error) {
	if findings == nil {
		return "", notFound("model.read.%s matches nothing in %s", p.Output, p.source())
	}
	excerpt := func(found string) string { return fault.Excerpt(found, fault.ShortExcerpt) }
	numbers := make([]string, len(findings))
	for i, f := range findings {
		// The solver has given a result here, so it must not count as missing under model.on_failure.
		if f.partOf != "" {
			return "", fault.Mistakef("model.read.%s finds %q in %s, which is only a part of %q; let the group take "+
				"the whole number, or write into the pattern the unit or the separator that stands beside the group",
				p.Output, excerpt(f.word), p.source(), excerpt(f.partOf))
		}
		numbers[i] = numberIn(f.word)
		if numbers[i] == lenient.NotANumber {
			return "", notFound("model.read.%s finds %q in %s, which is not a number",
				p.Output, excerpt(f.word), p.source())
		}
	}
	if p.All {
		// The mark tells the reader of the fields that this value is a series.
		return output.ListMark + strings.Join(numbers, ","), nil
	}
	return numbers[0], nil
}

// bareExponent matches how Fortran writes a number whose exponent has three digits, and leaves no room for a letter.
var bareExponent = regexp.MustCompile(`^([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})$`)

// numberIn returns a word as [lenient.Normalize] does, which is as a number in its usual form or else as NotANumber.
// But an empty word is no number, and Fortran's missing letter is put back first.
func numberIn(word string) string {
	word = strings.TrimSpace(word)
	if word == "" {
		return lenient.NotANumber
	}
	return lenient.Normalize(bareExponent.ReplaceAllString(word, "${1}e${2}"))
}
