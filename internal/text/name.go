package text

import (
	"strings"
	"unicode"
)

func isNamePart(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// IsIdentifier reports whether a formula and a function can both have the name: letters, digits and _, with no digit first.
func IsIdentifier(name string) bool { return name != "" && Identifier(name) == name }

// Identifier makes a name of any text, with one _ for each stretch of other characters.
func Identifier(s string) string {
	name := strings.Join(strings.FieldsFunc(s, func(r rune) bool { return !isNamePart(r) }), "_")
	if name == "" || unicode.IsDigit([]rune(name)[0]) {
		return "_" + name
	}
	return name
}
