package study

import (
	"encoding/json"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml/token"

	"github.com/simsweep/simsweep/internal/text"
)

// This file gives a scalar its type, by the core schema of YAML 1.2. A typed value is held as JSON, which is how it is
// stored and how it reaches a simulator. An integer is a JSON number with neither a point nor an exponent.

// typed returns a scalar as JSON. If it has no single meaning, typed returns instead what is wrong with it. The problem
// is worded to go into an error about that value. Only the user's own values, such as parameters, are typed so.
func (n *node) typed() (value, problem string) {
	switch n.tag {
	case "":
		if n.quoted {
			return textJSON(n.text), ""
		}
		return typeOfBare(n.text)
	// In YAML a lone ! makes a scalar a text, as !!str does.
	case "!", token.StringTag:
		return textJSON(n.text), ""
	}
	value, problem = typeOfBare(n.text)
	_, isNumber := numberJSON(n.text)
	switch {
	case n.tag == token.FloatTag && isNumber && isIntegerJSON(value):
		return value + ".0", ""
	case n.tag == token.FloatTag && isNumber,
		n.tag == token.IntegerTag && isNumber && isIntegerJSON(value),
		n.tag == token.BooleanTag && (value == "true" || value == "false"),
		n.tag == token.NullTag && value == "null":
		return value, problem
	}
	return "", "cannot be read as " + string(n.tag) + "; remove the tag, or use one of !!str, !!int, !!float and !!bool"
}

// typeOfBare is [node.typed] for a scalar with neither quotes nor a tag.
func typeOfBare(written string) (value, problem string) {
	if number, ok := numberJSON(written); ok {
		return number, ""
	}
	// The library's lexer knows the spellings of null, of the truth values and of NaN.
	switch token.New(written, written, &token.Position{}).Type {
	case token.NullType:
		return "null", ""
	case token.BoolType:
		return strings.ToLower(written), ""
	case token.NanType:
		return "", "no simulator can be sent; write null for a missing value"
	}
	// These are truth values in YAML 1.1, and so to many people and programs, but texts in YAML 1.2.
	switch strings.ToLower(written) {
	case "yes", "on":
		return "", "may be a truth value or a text; write true, or " + textJSON(written) + " in quotes"
	case "no", "off":
		return "", "may be a truth value or a text; write false, or " + textJSON(written) + " in quotes"
	}
	return textJSON(written), ""
}

// The numbers of the core schema. The YAML library cannot be asked for these, because it departs from the schema: it
// takes 1e3 and any integer beyond 64 bits for texts, 010 for 8, and a label such as 2024_01 for 202401.
var (
	decimalInteger = regexp.MustCompile(`^[-+]?[0-9]+$`)
	basedInteger   = regexp.MustCompile(`^(0o[0-7]+|0x[0-9a-fA-F]+)$`)
	decimalFloat   = regexp.MustCompile(`^[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?$`)
	infiniteFloat  = regexp.MustCompile(`^[-+]?\.(inf|Inf|INF)$`)
	// The schema lacks 10_000, but our own keys take it, and nobody means a text by it.
	groupedDigits = regexp.MustCompile(`^[-+]?[1-9][0-9]{0,2}(_[0-9]{3})+(\.[0-9]*)?$`)
)

// numberJSON returns a number as JSON, and whether it is one. A finite float that JSON allows keeps its spelling.
func numberJSON(written string) (string, bool) {
	if groupedDigits.MatchString(written) {
		written = strings.ReplaceAll(written, "_", "")
	}
	switch {
	case decimalInteger.MatchString(written):
		whole, _ := new(big.Int).SetString(written, 10)
		return whole.String(), true
	case basedInteger.MatchString(written):
		// With base 0, the prefix 0o or 0x decides the base.
		whole, _ := new(big.Int).SetString(written, 0)
		return whole.String(), true
	case infiniteFloat.MatchString(written):
		return signedInfinity(written), true
	case !decimalFloat.MatchString(written):
		return "", false
	}
	v, _ := strconv.ParseFloat(written, 64) // it can only be too large, and is then infinite
	switch {
	case math.IsInf(v, 0):
		return signedInfinity(written), true
	case json.Valid([]byte(written)):
		return written, true
	// JSON does not allow spellings such as +1.5, .5 or 5., so these are written anew.
	case hasExponent(written):
		return strconv.FormatFloat(v, 'e', -1, 64), true
	}
	return floatJSON(v), true
}

// signedInfinity writes an infinity with the sign of a number. JSON has none, so it is a number too large for a float.
func signedInfinity(written string) string {
	if written[0] == '-' {
		return "-" + text.InfinityJSON
	}
	return text.InfinityJSON
}

func isIntegerJSON(number string) bool { return decimalInteger.MatchString(number) }

func hasExponent(number string) bool { return strings.ContainsAny(number, "eE") }

func textJSON(s string) string {
	quoted, _ := json.Marshal(s) // a string always can be
	return string(quoted)
}

// floatJSON writes a finite number so that it is read as a float, even if it is whole.
func floatJSON(v float64) string {
	written := digitsOf(v)
	if isIntegerJSON(written) {
		return written + ".0"
	}
	return written
}

// digitsOf writes a finite number in the fewest digits, with an exponent only if it is very small or very large.
func digitsOf(v float64) string {
	if size := math.Abs(v); size != 0 && (size < 1e-4 || size >= 1e21) {
		return strconv.FormatFloat(v, 'e', -1, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// shownNumber writes a JSON number as a table shows it, which is also how a plain program gets it.
// So 2.0 keeps its point, and 2e5 becomes 200000, which a program can read as an integer or as a float.
func shownNumber(number string) string {
	v, _ := strconv.ParseFloat(number, 64)
	switch {
	case isIntegerJSON(number):
		return number
	case math.IsInf(v, 0):
		return text.SpellInfinity(number)
	case hasExponent(number):
		return digitsOf(v)
	}
	return floatJSON(v)
}
