// Package key declares the keys of a study file, which is written in YAML. Each model, belief and method lists its
// settings as [Key] values, and reads what the user gave from [Settings]. The same declaration serves to check the
// file, and to generate the catalog, the JSON Schema and the manual's reference page.
package key

import (
	"fmt"
	"math"
	"strconv"
)

// A Kind is the type of a key's value.
type Kind int

// The kinds, with the Go type that [Settings] holds for each.
const (
	Number      Kind = iota // float64
	Integer                 // int
	Bool                    // bool
	Text                    // string
	Choice                  // string, one of Choices
	Formula                 // *formula.Formula over Vars
	Duration                // time.Duration
	Numbers                 // []float64; one number is a list of one
	Texts                   // []string; one text is a list of one
	Axes                    // [][]float64; each a list or {from, to, step}
	Blocks                  // []Settings, each with Keys
	Free                    // json.RawMessage: a map that is passed on unread
	Named                   // []Settings, each with Keys and its Name: a map from the study's own names to blocks
	Block                   // Settings with Keys
	Values                  // []json.RawMessage, each a number, a text or a truth value; one is a list of one
	Integers                // []int; one number is a list of one
	TextOrNamed             // string, or else as Named
)

// A Key declares one setting of a study file.
type Key struct {
	Name     string
	Kind     Kind
	Help     string // The description that users read.
	Default  any    // It has the kind's Go type, except that a formula's default is its text. Nil means none.
	Required bool
	Range    *Range   // The values allowed for a number, or for each number of a list. Nil allows all.
	Infinite bool     // A number may be YAML's .inf or -.inf.
	Choices  []string // The words that a Choice allows.
	Vars     string   // The letters of the variables that a Formula may use.
	Keys     []Key    // The keys inside a Block, or inside each block of Blocks or Named.
	Inert    bool     // The key changes no result, so a stored study may be run again with another value.
}

// A Range is an interval of numbers.
type Range struct {
	Min, Max         float64
	OpenMin, OpenMax bool // An open end is itself outside the range.
}

// Common ranges.
var (
	Positive    = &Range{Min: 0, Max: math.Inf(1), OpenMin: true}
	NonNegative = &Range{Min: 0, Max: math.Inf(1)}
	Fraction    = &Range{Min: 0, Max: 1, OpenMin: true, OpenMax: true}
)

// Between returns the closed range from lo to hi.
func Between(lo, hi float64) *Range { return &Range{Min: lo, Max: hi} }

// Contains reports whether x lies in r. A nil range holds every number.
func (r *Range) Contains(x float64) bool {
	return r == nil || (x > r.Min || x == r.Min && !r.OpenMin) && (x < r.Max || x == r.Max && !r.OpenMax)
}

// String describes r so that it can follow "must be".
func (r *Range) String() string {
	lo := strconv.FormatFloat(r.Min, 'f', -1, 64)
	hi := strconv.FormatFloat(r.Max, 'f', -1, 64)
	switch {
	case math.IsInf(r.Max, 1) && r.OpenMin:
		return "above " + lo
	case math.IsInf(r.Max, 1):
		return "at least " + lo
	case r.OpenMin || r.OpenMax:
		return "between " + lo + " and " + hi
	}
	return "from " + lo + " to " + hi
}

// An Error is a mistake in the value of one key. The key is kept apart from the problem so that the reader of the study
// can point to its line in the file.
type Error struct {
	Key     string // The key's name within its block, or a whole path such as decision.lower.
	Problem string // The rest of a sentence that starts with the key, such as "must be above 0".
}

func (e *Error) Error() string { return e.Key + " " + e.Problem }

// Errorf returns an [Error] for the named key.
func Errorf(name, format string, args ...any) error {
	return &Error{name, fmt.Sprintf(format, args...)}
}
