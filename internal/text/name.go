package text

import (
	"strings"
	"unicode"
)

// Variables, inputs and outputs have names that formulas and users' functions refer to. This file checks such a name,
// and makes one from a column's heading or from an output's name in a simulator's results.

func isNamePart(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// IsIdentifier reports whether a name can be used both in a formula and as a parameter of a user's function.
// It must consist of letters, digits and _, and must not begin with a digit.
func IsIdentifier(name string) bool { return name != "" && Identifier(name) == name }

// Identifier turns any text into a name that [IsIdentifier] accepts. Each stretch of other characters becomes one _, or
// is dropped at either end: "Wait (min)" gives Wait_min.
// A name that would be empty or begin with a digit gets a leading _.
func Identifier(s string) string {
	name := strings.Join(strings.FieldsFunc(s, func(r rune) bool { return !isNamePart(r) }), "_")
	if name == "" || unicode.IsDigit([]rune(name)[0]) {
		return "_" + name
	}
	return name
}
