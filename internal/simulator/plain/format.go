package plain

import (
	"encoding/json"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/simsweep/simsweep/internal/simulator/argument"
)

// A format says how a template writes a value, as in Python's f-strings: [<>][+ ][0][WIDTH][.PRECISION]TYPE.
type format struct {
	spec             string // as the user wrote it
	alignsLeft       bool
	flags            string // for the sign and for leading zeros, as package fmt takes them
	width, precision int
	verb             byte
}

// The groups of formatSpec are the alignment, the flags, the width, the precision and the type.
var formatSpec = regexp.MustCompile(`^([<>]?)([+ ]?0?)(\d{0,3})(?:\.(\d{1,2}))?([dfeEgGDs])$`)

// parseFormat reads a format. Its error is worded to follow the placeholder.
func parseFormat(spec string) (*format, error) {
	groups := formatSpec.FindStringSubmatch(spec)
	// A whole number and a text take no precision.
	if groups == nil || groups[4] != "" && strings.ContainsAny(groups[5], "ds") {
		return nil, fmt.Errorf("whose format %q is not known; write one such as 8.3f, .6e, 12.5D, 5d or 10s", spec)
	}
	const usualPrecision = 6
	f := &format{spec: spec, flags: groups[2], precision: usualPrecision, verb: groups[5][0]}
	f.alignsLeft = groups[1] == "<" || groups[1] == "" && f.verb == 's'
	f.width, _ = strconv.Atoi(groups[3]) // or else 0
	if groups[4] != "" {
		f.precision, _ = strconv.Atoi(groups[4])
	}
	// A width that could hold no number at all, as in 1.3f, is a habit from C, and marks out no columns.
	if f.width <= 1 || f.verb == 'f' && f.width <= f.precision+1 {
		f.width = 0
	}
	return f, nil
}

// apply writes a JSON value. A list has commas between its items. A nil format writes the value as a command line has
// it. The error is worded to follow the placeholder.
func (f *format) apply(value json.RawMessage) (string, error) {
	if f == nil {
		return argument.Word(value), nil
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil || items == nil {
		return f.applyToOne(value)
	}
	words := make([]string, len(items))
	for i, item := range items {
		var err error
		if words[i], err = f.apply(item); err != nil {
			return "", err
		}
	}
	return strings.Join(words, ","), nil
}

// applyToOne writes a value that is no list, and pads it to the format's width.
func (f *format) applyToOne(value json.RawMessage) (string, error) {
	// Word writes a value as on a command line, where a text has no quotation marks.
	word := argument.Word(value)
	if f.verb != 's' {
		var err error
		if word, err = f.number(value); err != nil {
			return "", err
		}
	}
	// Where a deck has fixed columns, a value that is too wide would shift the rest of its line in silence.
	padding := f.width - utf8.RuneCountInString(word)
	switch {
	case f.width == 0:
		return word, nil
	case padding < 0:
		return "", fmt.Errorf("but %s is wider than its format %s allows; "+
			"widen that, or leave its width out", word, f.spec)
	case f.alignsLeft:
		return word + strings.Repeat(" ", padding), nil
	}
	return strings.Repeat(" ", padding) + word, nil
}

// number writes a number with its sign and any leading zeros, and with no other padding.
func (f *format) number(value json.RawMessage) (string, error) {
	v, err := strconv.ParseFloat(string(value), 64)
	if err != nil {
		return "", fmt.Errorf("but its format %s needs a finite number, and the value is %s", f.spec, value)
	}
	width := 0
	// Leading zeros go after the sign, so fmt must add those. Spaces are left to the caller.
	if strings.HasSuffix(f.flags, "0") {
		width = f.width
	}
	switch f.verb {
	case 'd':
		exact, _ := new(big.Rat).SetString(string(value)) // A long identifier has more digits than a float64.
		if exact == nil || !exact.IsInt() {
			return "", fmt.Errorf("but its format %s needs a whole number, and the value is %s; "+
				"to round it, write .0f", f.spec, value)
		}
		return fmt.Sprintf("%"+f.flags+"*d", width, exact.Num()), nil
	case 'D': // Fortran's double precision
		return strings.Replace(fmt.Sprintf("%"+f.flags+"*.*E", width, f.precision, v), "E", "D", 1), nil
	}
	return fmt.Sprintf("%"+f.flags+"*.*"+string(f.verb), width, f.precision, v), nil
}

// rounded returns a number as a program reads it after the format has written it.
func (f *format) rounded(v float64) float64 {
	verb := f.verb
	if verb == 'D' {
		verb = 'E'
	}
	read, _ := strconv.ParseFloat(strconv.FormatFloat(v, verb, f.precision, 64), 64) // Each such form can be read.
	return read
}

// mayRoundUnasked reports whether the format may drop digits that the user counts on. To write .0f is to ask for a
// whole number.
func (f *format) mayRoundUnasked() bool {
	return f != nil && f.verb != 's' && f.verb != 'd' && (f.verb != 'f' || f.precision > 0)
}
