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

// This file has the forms in which a cell may write a value, and recognizes blanks, truth values, amounts of money and
// percentages. Plain numbers are parsed in number.go, and times in time.go.

// A Form is how a column writes its values. All the values of a column must have the same form.
type Form int

// The forms.
const (
	noForm Form = iota // a blank, or a column that has shown no form yet
	Number             // or an amount of money, or a truth value
	Percentage
	Duration // or a time of day
	Date     // with or without a time
	Text     // labels
)

func (f Form) String() string {
	return [...]string{"empty", "a plain number", "a percentage", "a duration", "a date", "text"}[f]
}

// blanks are the texts, in lower case, with which people and programs say that a value is missing.
// None is longer than four bytes, on which isBlank relies.
var blanks = []string{
	"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "–", "—", "?", ".", `\n`,
}

// isBlank reports whether a tidy cell says that it has no value. A tidy cell is trimmed, and has ASCII in place of
// full-width characters and typographic signs.
func isBlank(s string) bool { return len(s) <= 4 && slices.Contains(blanks, strings.ToLower(s)) }

// truths gives the number for each way of writing a truth value, in lower case.
var truths = map[string]float64{"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0, "t": 1, "f": 0}

// undress strips a tidy cell of its percent sign or its currency symbol, and rewrites a negative amount with a leading
// minus. It returns the remaining text, which need not be a number, with its form and its currency, or 0 for none.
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
		sign, s = "-", rest // as SAP writes a loss; but in "12,-" the dash means no cents, and is no sign
	}
	if first, size := utf8.DecodeRuneInString(s); unicode.Is(unicode.Sc, first) {
		currency, s = first, s[size:]
	} else if last, size := utf8.DecodeLastRuneInString(s); unicode.Is(unicode.Sc, last) {
		currency, s = last, s[:len(s)-size]
	}
	return sign + strings.TrimSpace(s), Number, currency
}

// isValue reports whether a cell could be an observation, as opposed to a name. The reader tells headings and remarks
// from data by it. A single letter such as t or n is more likely to be a name than a truth value.
func isValue(s string) bool {
	s = tidy(s)
	digits, _, _ := undress(s)
	_, isTruth := truths[strings.ToLower(s)]
	_, form, _ := parseTime(s, &Options{})
	return isNumber(digits) || isTruth && len(s) > 1 || form != noForm
}

var errNoNumber = errors.New("is not a number")

// readTime reads a duration or a date in the unit of the column c, and refuses it if that column cannot take times.
// An error's message is written to follow the cell's text in a sentence. The column's Optional tells that it belongs to
// a user's own input, since a built-in model takes only numbers.
func readTime(s string, c *part.Column, o *Options) (float64, Form, error) {
	own := *o
	// For a daily or weekly cycle, it is the hour on the clock that matters.
	own.ignoresZones = c.Cycles
	// In a column of the times of events, 9:30 is a time of day, and so hours and minutes.
	if c.Times && own.Durations == "" {
		own.Durations = hoursFirst
	}
	seconds, form, err := parseTime(s, &own)
	switch {
	case form == noForm:
		return 0, form, errNoNumber
	// The caller reads the column for no input, as submit feed does, and takes any time in seconds.
	case o.AsFound:
		return seconds, form, err
	case !c.Optional:
		return 0, form, fmt.Errorf("is %s, and this model takes plain numbers", form)
	case form == Date && !c.Times:
		return 0, form, errors.New("is a date; for the gaps between such times, give its input gaps: true and a unit")
	case c.Unit == "":
		return 0, form, errors.New("is a duration or a time of day; give its input a unit, " +
			"such as unit: seconds, and for the gaps between times gaps: true")
	}
	return seconds / part.UnitSeconds[c.Unit], form, err
}

// ReadText returns a column's value from a text in a message of a live stream.
// The text may be a blank, which gives NaN, a duration, or a date.
// A date must begin with its year, since one message cannot show the order of day and month.
func ReadText(s string, c *part.Column) (float64, error) {
	if isBlank(tidy(s)) {
		return math.NaN(), nil
	}
	v, _, err := readTime(tidy(s), c, &Options{Dates: yearFirst})
	return v, err
}
