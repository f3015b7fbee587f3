package plain

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"regexp/syntax"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/text"
)

// A Pattern finds one output in what a program has printed or written. It is an entry of model.read.
type Pattern struct {
	Output string
	// File is empty for standard output.
	File string
	// All makes every match an item of a series.
	All bool

	match *regexp.Regexp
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

// multiline makes ^ and $ match at the ends of each line, as they do in grep.
const multiline = "(?m)"

// ReadPattern reads an entry of model.read.
func ReadPattern(s key.Settings) (Pattern, error) {
	p := Pattern{Output: s.Name, File: s.Text("file"), All: s.Bool("all")}
	place, expression := "model.read."+s.Name, s.Text("match")
	if p.File != "" && !filepath.IsLocal(p.File) {
		return p, key.Errorf(place+".file",
			"is %s; it must be a file in the folder that the program is started in", p.File)
	}
	if _, err := syntax.Parse(expression, syntax.Perl); err != nil {
		problem := strings.TrimPrefix(err.Error(), "error parsing regexp: ")
		return p, key.Errorf(place+".match", "is no regular expression: %s", problem)
	}
	var err error
	if p.match, err = regexp.Compile(multiline + expression); err != nil {
		return p, key.Errorf(place+".match", "is no regular expression: %v", err)
	}
	if p.match.NumSubexp() == 0 {
		return p, key.Errorf(place+".match",
			`has no group; put ( ) around the part that is the number, as in '%s = (\S+)'`, s.Name)
	}
	return p, nil
}

// A spool holds what a program prints in a file, since that may add up to much over the hours.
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
	contents := map[string][]byte{}
	for _, p := range patterns {
		if _, isRead := contents[p.File]; !isRead {
			path := filepath.Join(folder, p.File)
			if p.File == "" {
				if err := printed.Flush(); err != nil {
					return nil, fault.NoRoom(err)
				}
				path = printed.file.Name()
			}
			content, err := os.ReadFile(path)
			if errors.Is(err, fs.ErrNotExist) {
				return nil, fault.NotFound{Err: fmt.Errorf("the simulator left no file %s", p.File)}
			}
			if err != nil {
				return nil, fmt.Errorf("the simulator's %s cannot be read: %w", p.File, errors.Unwrap(err))
			}
			contents[p.File] = text.Decode(content)
		}
		value, err := p.find(contents[p.File])
		if err != nil {
			return nil, fault.NotFound{Err: err}
		}
		fields = append(fields, p.Output, value)
	}
	return fields, nil
}

// find returns the pattern's number in a text, or its list of numbers.
func (p Pattern) find(content []byte) (string, error) {
	source := p.File
	if source == "" {
		source = "what the simulator printed"
	}
	matches := p.match.FindAllSubmatchIndex(content, -1)
	if matches == nil {
		return "", fmt.Errorf("model.read.%s matches nothing in %s", p.Output, source)
	}
	if !p.All {
		matches = matches[len(matches)-1:]
	}
	numbers := make([]string, len(matches))
	for i, match := range matches {
		word := firstGroup(content, match)
		numbers[i] = numberIn(word)
		if numbers[i] == lenient.NotANumber {
			return "", fmt.Errorf("model.read.%s finds %q in %s, which is not a number",
				p.Output, fault.Excerpt(word, fault.ShortExcerpt), source)
		}
	}
	if p.All {
		return output.ListMark + strings.Join(numbers, ","), nil
	}
	return numbers[0], nil
}

// cutExponent matches a number with an exponent at the start of a text.
var cutExponent = regexp.MustCompile(`^[+-]?[0-9.]+[eEdD][+-]?[0-9]+`)

// firstGroup returns the text of a match's first group.
//
// A pattern such as ([0-9.]+) works until the solver prints 1.5e-07, and would then give 1.5 in silence. So a group
// that ends the match in the middle of such a number is extended to the number's end.
func firstGroup(content []byte, match []int) string {
	const longestExponent = 8
	start, end := match[2], match[3]
	if start < 0 { // The group took no part in the match.
		return ""
	}
	if endsMatch := end == match[1]; endsMatch {
		number := cutExponent.Find(content[start:min(end+longestExponent, len(content))])
		end = max(end, start+len(number))
	}
	return string(content[start:end])
}

// bareExponent matches how Fortran writes a number whose exponent has three digits, and leaves no room for a letter.
var bareExponent = regexp.MustCompile(`^([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})$`)

// numberIn returns a word as [lenient.Normalize] does, except that an empty one is no number.
func numberIn(word string) string {
	word = strings.TrimSpace(word)
	if word == "" {
		return lenient.NotANumber
	}
	return lenient.Normalize(bareExponent.ReplaceAllString(word, "${1}e${2}"))
}
