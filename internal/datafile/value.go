package datafile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/simsweep/simsweep/internal/part"
)

// A Form is how a column writes its values. One column has only one.
type Form int

// The forms.
const (
	noForm Form = iota
	Number      // or an amount of money, or a truth value
	Percentage
	Duration // or a time of day
	Date     // with or without a time
	Text     // labels
)

func (f Form) String() string {
	return [...]string{"empty", "a plain number", "a percentage", "a duration", "a date", "text"}[f]
}

var blanks = []string{"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "–", "—", "?", ".", `\n`}

// isBlank reports whether a tidy cell says that it has no value.
func isBlank(s string) bool { return len(s) <= 4 && slices.Contains(blanks, strings.ToLower(s)) }

var truths = map[string]float64{"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0, "t": 1, "f": 0}

// undress returns the digits of a tidy amount or percentage, its form, and its currency if it has one.
func undress(s string) (digits string, form Form, currency rune) {
	if bare, ok := strings.CutSuffix(s, "%"); ok {
		return strings.TrimSpace(bare), Percentage, 0
	}
	sign := ""
	if len(s) > 2 && s[0] == '(' && s[len(s)-1] == ')' { // as accountants write a loss
		sign, s = "-", s[1:len(s)-1]
	} else if rest, ok := strings.CutPrefix(s, "-"); ok {
		sign, s = "-", rest
	} else if rest, ok := strings.CutSuffix(s, "-"); ok && rest != "" && unicode.IsDigit(rune(rest[len(rest)-1])) {
		sign, s = "-", rest // as SAP writes one. In "12,-" the dash stands for no cents.
	}
	if first, size := utf8.DecodeRuneInString(s); unicode.Is(unicode.Sc, first) {
		currency, s = first, s[size:]
	} else if last, size := utf8.DecodeLastRuneInString(s); unicode.Is(unicode.Sc, last) {
		currency, s = last, s[:len(s)-size]
	}
	return sign + strings.TrimSpace(s), Number, currency
}

// isValue reports whether a cell could be an observation, as opposed to a name.
func isValue(s string) bool {
	s = tidy(s)
	digits, _, _ := undress(s)
	_, isTruth := truths[strings.ToLower(s)]
	_, form, _ := parseTime(s, &Options{})
	return isNumber(digits) || isTruth && len(s) > 1 || form != noForm
}

var errNoNumber = errors.New("is not a number")

// readTime returns a duration or a date as a column takes it. Its error follows the cell's text in a sentence.
func readTime(s string, c *part.Column, o *Options) (float64, Form, error) {
	own := *o
	own.ignoresZones = c.Cycles
	if c.Times && own.Durations == "" {
		own.Durations = hoursFirst
	}
	seconds, form, err := parseTime(s, &own)
	switch {
	case form == noForm:
		return 0, form, errNoNumber
	case o.AsFound:
		return seconds, form, err
	case !c.Optional:
		return 0, form, fmt.Errorf("is %s, and this model takes plain numbers", form)
	case form == Date && !c.Times:
		return 0, form, errors.New("is a date; for the gaps between such times, give its input gaps: true and a unit")
	case c.Unit == "":
		return 0, form, errors.New("is a duration or a time of day; give its input a unit, such as unit: seconds, and for the gaps between times gaps: true")
	}
	return seconds / part.UnitSeconds[c.Unit], form, err
}

// ReadText returns a column's value from a live message's text, which may be blank, a duration or a date.
func ReadText(s string, c *part.Column) (float64, error) {
	if isBlank(tidy(s)) {
		return math.NaN(), nil
	}
	v, _, err := readTime(tidy(s), c, &Options{Dates: yearFirst})
	return v, err
}
