// Package lenient reads numbers and JSON as simulators write them. Python, R and C each bend the standard in their own
// way, for example with NaN, NA or a list of one that has no brackets, and a user should not have to mend that.
package lenient

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// NotANumber is what [Normalize] returns for a word that stands for no number.
const NotANumber = "?"

// Normalize returns a word in the form in which [strconv.ParseFloat] reads it, or else [NotANumber].
// A truth value becomes 1 or 0, and an empty word or one that means "missing" becomes nan. A plain program's answer is
// read through it.
func Normalize(word string) string {
	word = strings.TrimPrefix(strings.TrimSpace(word), "[1] ") // R prints this before a number.
	switch strings.ToLower(word) {
	case "", "null", "none", "na", `"na"`, `"nan"`, "+nan", "-nan": // C's printf gives NaN a sign.
		return "nan"
	case `"inf"`, `"+inf"`, `"infinity"`, `"+infinity"`, "1.#inf": // The last is from Microsoft's C library.
		return "inf"
	case `"-inf"`, `"-infinity"`, "-1.#inf":
		return "-inf"
	case "true":
		return "1"
	case "false":
		return "0"
	}
	if _, ok := Float(word); ok {
		return word
	}
	if fortranDouble.MatchString(word) {
		return fortranDouble.ReplaceAllString(word, "${1}e${2}")
	}
	return NotANumber
}

// fortranDouble matches a number such as 1.0D+03. It must have a point, since 1d3 may be a label.
var fortranDouble = regexp.MustCompile(`^([+-]?(?:\d+\.\d*|\.\d+))[dD]([+-]?\d+)$`)

// Float reads a word that is in Go's syntax for numbers. A number that is too large is read as an infinity. Unlike
// [Number], it takes no truth value and no word for "missing".
func Float(word string) (v float64, ok bool) {
	v, err := strconv.ParseFloat(word, 64)
	return v, err == nil || errors.Is(err, strconv.ErrRange)
}

// Number reads any word that [Normalize] takes for a number.
func Number(word string) (v float64, ok bool) {
	if v, ok := Float(word); ok { // Nearly every word is read here, which is quicker.
		return v, true
	}
	return Float(Normalize(word))
}

// Numbers reads words with commas between them, and reports whether they are all numbers. That is how the items of a
// series arrive.
func Numbers(list string) ([]float64, bool) {
	if list == "" {
		return []float64{}, true
	}
	numbers := make([]float64, 0, strings.Count(list, ",")+1)
	for word := range strings.SplitSeq(list, ",") {
		v, ok := Number(word)
		if !ok {
			return nil, false
		}
		numbers = append(numbers, v)
	}
	return numbers, true
}
