// Package key declares the keys of a study file. One declaration serves
// validation, the catalog, the JSON Schema and the reference page.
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
	Number   Kind = iota // float64
	Integer              // int
	Bool                 // bool
	Text                 // string
	Choice               // string, one of Choices
	Formula              // *formula.Formula over Vars
	Duration             // time.Duration
	Numbers              // []float64; one number is a list of one
	Texts                // []string; one text is a list of one
	Axes                 // [][]float64; each a list or {from, to, step}
	Blocks               // []Settings, each with Keys
	Free                 // json.RawMessage: a map that is passed on unread
	Named                // []Settings, each with Keys and its Name: a map from the study's own names to blocks
	Block                // Settings with Keys
	Values               // []json.RawMessage, each a number, a text or a truth value; one is a list of one
	Integers             // []int; one number is a list of one
)

// A Key is one setting.
type Key struct {
	Name     string
	Kind     Kind
	Help     string
	Default  any // of the kind's type, but a string for a formula
	Required bool
	Range    *Range // of a number, or of each in a list
	Infinite bool   // a number may be .inf or -.inf
	Choices  []string
	Vars     string
	Keys     []Key
	Inert    bool // it changes no result, so a stored study may be run again with another value
}

// A Range is an interval of numbers.
type Range struct {
	Min, Max         float64
	OpenMin, OpenMax bool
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

// An Error is a mistake in the value of one key.
type Error struct {
	Key     string // within its block, or a whole path such as decision.lower
	Problem string // follows the key's name in a sentence
}

func (e *Error) Error() string { return e.Key + " " + e.Problem }

// Errorf returns an [Error] for the named key.
func Errorf(name, format string, args ...any) error {
	return &Error{name, fmt.Sprintf(format, args...)}
}
