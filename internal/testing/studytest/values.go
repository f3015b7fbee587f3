package studytest

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"pgregory.net/rapid"
)

// This file generates values for the tests which check that a parameter reaches a simulator unchanged, in type too.
// Such a test writes a value into a study, has the simulator describe what it was given, and compares that with
// [Describe]. A simulator can return only numbers, so the descriptions are compared by their [Checksum].

// A Value is one that a user might give to a simulator, in two of the ways in which it might be written.
type Value struct {
	YAML, JSON string
}

func bothWays(written string) Value { return Value{written, written} }

func quoted(s string) Value {
	written, _ := json.Marshal(s) // a string always can be
	return bothWays(string(written))
}

// AwkwardValues are values whose type is easily mistaken.
var AwkwardValues = []Value{
	{"True", "true"}, {"FALSE", "false"}, {"~", "null"}, {"+3", "3"}, {"010", "10"}, {"0x1F", "31"},
	{"2.", "2.0"}, {".5", "0.5"}, {"2e5", "2e5"}, {".inf", "1e999"}, {"-.inf", "-1e999"},
	{"NA", `"NA"`}, {"7:30", `"7:30"`}, {"2026-03-01", `"2026-03-01"`}, {"'yes'", `"yes"`},
	quoted("007"), quoted("1.10"), quoted("True"), quoted("inf"), quoted(""), quoted(` a, "b" {seed} \ é `),
}

// Numbers makes integers that a float64 holds exactly, and floats of any size.
var Numbers = rapid.OneOf(
	rapid.Map(rapid.Int64Range(-1<<53, 1<<53), func(v int64) Value { return bothWays(strconv.FormatInt(v, 10)) }),
	rapid.Map(rapid.IntRange(-4000, 4000), func(v int) Value { return bothWays(fmt.Sprintf("%.2f", float64(v)/4)) }),
	rapid.Map(rapid.Float64(), func(v float64) Value { return bothWays(strconv.FormatFloat(v, 'e', -1, 64)) }),
)

// LargeIntegers makes integers that a float64 would round.
var LargeIntegers = rapid.Map(rapid.Int64Range(1<<53, math.MaxInt64), func(v int64) Value {
	// Two more digits make the number odd and larger still, so that no float64 holds it.
	return bothWays(fmt.Sprintf("%d13", v))
})

// characters makes the characters of a text: letters, numbers, symbols, and those that mean something in YAML.
var characters = rapid.RuneFrom([]rune(` "'\#:,[]{}-=`), unicode.L, unicode.N, unicode.S)

// Scalars makes single values of every type.
var Scalars = rapid.OneOf(
	Numbers,
	rapid.SampledFrom(AwkwardValues),
	rapid.Map(rapid.StringOfN(characters, 1, 8, -1), quoted),
)

// Nested makes single values, and lists and maps of them up to a depth.
func Nested(depth int) *rapid.Generator[Value] {
	if depth == 0 {
		return Scalars
	}
	items := rapid.SliceOfN(Nested(depth-1), 0, 3)
	return rapid.OneOf(Scalars, rapid.Map(items, ListOf), rapid.Map(items, func(items []Value) Value {
		// These names differ only in case, or have a space, and must reach the simulator as they are.
		return MapOf([]string{"S", "s", "two words"}, items)
	}))
}

// ListOf returns a list of some values.
func ListOf(items []Value) Value {
	var inYAML, inJSON []string
	for _, item := range items {
		inYAML = append(inYAML, item.YAML)
		inJSON = append(inJSON, item.JSON)
	}
	return Value{"[" + strings.Join(inYAML, ", ") + "]", "[" + strings.Join(inJSON, ",") + "]"}
}

// MapOf returns a map from the first few of some names to some values.
func MapOf(names []string, items []Value) Value {
	var inYAML, inJSON []string
	for i, item := range items {
		inYAML = append(inYAML, names[i]+": "+item.YAML)
		inJSON = append(inJSON, quoted(names[i]).JSON+":"+item.JSON)
	}
	return Value{"{" + strings.Join(inYAML, ", ") + "}", "{" + strings.Join(inJSON, ",") + "}"}
}

// DistinctValues returns some given values and then so many random ones, leaving out any that equals an earlier one.
// The same seed gives the same values.
func DistinctValues(given []Value, random *rapid.Generator[Value], count, seed int) (values []Value) {
	seen := map[string]bool{}
	for _, v := range slices.Concat(given, rapid.SliceOfN(random, count, count).Example(seed)) {
		// Values are compared as a language with only floats sees them, so that they are distinct in every language.
		if described := Describe(v.JSON, true); !seen[described] {
			seen[described] = true
			values = append(values, v)
		}
	}
	return values
}

// Describe returns a text that is equal for JSON values that are the same, in type too. For a language that has only
// floats, 2 is the same as 2.0.
func Describe(written string, hasOnlyFloats bool) string {
	decoder := json.NewDecoder(strings.NewReader(written))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		return err.Error()
	}
	return describe(value, hasOnlyFloats)
}

func describe(value any, hasOnlyFloats bool) string {
	var parts []string
	switch value := value.(type) {
	case json.Number:
		if whole, isInteger := new(big.Int).SetString(value.String(), 10); isInteger && !hasOnlyFloats {
			return "int " + whole.String()
		}
		v, _ := value.Float64() // it may be infinite
		return "float " + strings.TrimPrefix(strings.ToLower(fmt.Sprintf("%.16e", v)), "+")
	case string:
		return "text " + value
	case []any:
		for _, item := range value {
			parts = append(parts, describe(item, hasOnlyFloats))
		}
		if hasOnlyFloats && len(value) == 1 { // that language is R, where a single value is a vector of one
			return parts[0]
		}
		return "[" + strings.Join(parts, ",") + "]"
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, name+"="+describe(value[name], hasOnlyFloats))
		}
		return "[" + strings.Join(parts, ",") + "]"
	}
	written, _ := json.Marshal(value) // a truth value or null
	return string(written)
}

// Checksum returns a number for a text, which a simulator in any language can work out and give as its result.
func Checksum(text string) float64 {
	sum := 1
	for _, b := range []byte(text) {
		sum = (sum*257 + int(b)) % 2147483647
	}
	return float64(sum)
}
