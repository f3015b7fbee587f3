package study

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// This file checks the nodes of a study against the declarations of its keys ([key.Key]), and converts
// them to Go values.
// Throughout, path is the dotted name of the key, such as method.alpha, and is used only in error messages.

func keyNames(keys []key.Key) []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.Name
	}
	return names
}

// indexOfKey returns the position of the declared key that a written name means, or -1. Letter case does not count,
// except between keys that differ in nothing else, such as a Go model's parameters s and S.
func indexOfKey(keys []key.Key, written string) int {
	if exact := slices.IndexFunc(keys, func(k key.Key) bool { return k.Name == written }); exact >= 0 {
		return exact
	}
	lower := strings.ToLower(written)
	return slices.IndexFunc(keys, func(k key.Key) bool { return k.Name == lower })
}

// join adds a name to a dotted path, which may be empty.
func join(path, name string) string { return strings.TrimPrefix(path+"."+name, ".") }

// decode checks the map n against the declared keys, and returns the values that it gives. A nil n is a block that
// the study leaves out. A key whose value is null counts as not given. Others lists further keys that are allowed, but
// which the caller reads itself. Owner is what a message calls the map, such as "method sgd".
func decode(n *node, path, owner string, keys []key.Key, others ...string) (key.Settings, error) {
	s := key.Settings{Keys: keys, Given: map[string]any{}}
	if n == nil {
		return s, nil
	}
	if n.form != mapping {
		return s, n.errorf("%s is %s; it must be a map of keys such as %s", owner, n.shown(), keys[0].Name)
	}
	declared := func(written string) string {
		if at := indexOfKey(keys, written); at >= 0 {
			return keys[at].Name
		}
		return strings.ToLower(written)
	}
	// The parser has refused exact repeats. Two spellings of one key, such as seed and Seed, are refused here.
	if err := checkUniqueAs(n, declared); err != nil {
		return s, err
	}
	for i, name := range n.keys {
		lower := strings.ToLower(name.text)
		at := indexOfKey(keys, name.text)
		switch {
		case slices.Contains(others, lower): // the caller reads this key
		case at < 0:
			return s, name.errorf("%s is not a key of %s; %s", join(path, name.shown()), owner,
				key.Suggest(lower, append(keyNames(keys), others...)))
		case n.items[i].form != null:
			v, err := decodeValue(n.items[i], join(path, keys[at].Name), &keys[at])
			if err != nil {
				return s, err
			}
			s.Given[keys[at].Name] = v
		}
	}
	for _, k := range keys {
		if k.Required && !s.Has(k.Name) {
			return s, n.errorf("%s is missing: %s", join(path, k.Name), k.Help)
		}
	}
	return s, nil
}

// mustBe returns the error for a value that is not what its key takes.
func (n *node) mustBe(path, what string) error {
	return n.errorf("%s is %s; it must be %s", path, n.shown(), what)
}

// each decodes a list, or a single value as a list of one.
func each[T any](n *node, one func(*node) (T, error)) ([]T, error) {
	items := n.items
	if n.form != list {
		items = []*node{n}
	}
	values := make([]T, len(items))
	for i, item := range items {
		var err error
		values[i], err = one(item)
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}

// decodeValue converts a node to the Go type that goes with its key's kind.
func decodeValue(n *node, path string, k *key.Key) (any, error) {
	number := func(n *node) (float64, error) {
		// Only a key that is declared Infinite, such as a bound, takes an infinity.
		if found := infinity.FindStringSubmatch(n.text); found != nil && k.Infinite {
			return strconv.ParseFloat(found[1]+"Inf", 64)
		}
		return decodeNumber(n, path, k.Range)
	}
	word := func(n *node) (string, error) {
		if n.form != scalar {
			return "", n.mustBe(path, "one value")
		}
		return n.text, nil
	}
	switch k.Kind {
	case key.Number:
		return number(n)
	case key.Integer:
		return decodeInteger(n, path, k.Range)
	case key.Numbers:
		if n.form == list && len(n.items) == 0 {
			return nil, n.mustBe(path, "one or more numbers")
		}
		return each(n, number)
	case key.Integers:
		if n.form == list && len(n.items) == 0 {
			return nil, n.mustBe(path, "one or more whole numbers")
		}
		return each(n, func(item *node) (int, error) { return decodeInteger(item, path, k.Range) })
	case key.Texts:
		return each(n, word)
	case key.Axes:
		// The value is a list of axes, one for each coordinate. A flat list of numbers is a single axis.
		if n.form == list && len(n.items) > 0 &&
			!slices.ContainsFunc(n.items, func(item *node) bool { return item.form != scalar }) {
			axis, err := each(n, number)
			return [][]float64{axis}, err
		}
		return each(n, func(axis *node) ([]float64, error) { return decodeAxis(axis, path, k.Range) })
	case key.Blocks:
		return each(n, func(block *node) (key.Settings, error) { return decode(block, path, path, k.Keys) })
	case key.Block:
		return decode(n, path, path, k.Keys)
	case key.Named:
		return decodeNamed(n, path, k.Keys)
	case key.TextOrNamed:
		if n.form == scalar {
			return n.text, nil
		}
		return decodeNamed(n, path, k.Keys)
	// These are the user's own values, such as a variable's choices. Each keeps its type, as JSON.
	case key.Values:
		if n.form == list && len(n.items) == 0 {
			return nil, n.mustBe(path, "one or more values")
		}
		return each(n, func(item *node) (json.RawMessage, error) {
			if item.form != scalar && item.form != null {
				return nil, item.mustBe(path, "one value")
			}
			return json.RawMessage(item.json()), nil
		})
	// Such a map is passed on unread, as the parameters of a user's simulator are.
	case key.Free:
		if n.form != mapping {
			return nil, n.mustBe(path, "a map")
		}
		return json.RawMessage(n.json()), nil
	}
	if _, err := word(n); err != nil {
		return nil, err
	}
	return decodeWord(n, path, k)
}

// infinity matches inf, .inf and infinity in any letter case, and captures the sign.
var infinity = regexp.MustCompile(`(?i)^([-+]?)\.?inf(inity)?$`)

// decodeNamed decodes a map from the user's names to blocks that all take the same keys, as decision.variables is.
// A name with nothing after it has every default.
func decodeNamed(n *node, path string, keys []key.Key) (blocks []key.Settings, _ error) {
	if n.form != mapping || len(n.keys) == 0 {
		return nil, n.mustBe(path, "a map from names to their keys")
	}
	for i, name := range n.keys {
		block := n.items[i]
		if block.form == null {
			block = nil
		}
		s, err := decode(block, join(path, name.text), join(path, name.text), keys)
		if err != nil {
			return nil, err
		}
		s.Name = name.text
		blocks = append(blocks, s)
	}
	return blocks, nil
}

// decodeWord converts a scalar to a truth value, a choice, a formula, a duration or a text, as its key's kind says.
func decodeWord(n *node, path string, k *key.Key) (any, error) {
	lower := strings.ToLower(strings.TrimSpace(n.text))
	switch k.Kind {
	case key.Bool:
		switch lower {
		case "true", "yes", "on":
			return true, nil
		case "false", "no", "off":
			return false, nil
		}
		return nil, n.mustBe(path, "true or false")
	case key.Choice:
		if !slices.Contains(k.Choices, lower) {
			return nil, n.errorf("%s is %s; %s", path, n.shown(), key.Suggest(lower, k.Choices))
		}
		return lower, nil
	case key.Formula:
		f, err := formula.Compile(n.text, k.Vars)
		if err != nil {
			return nil, n.errorf("%s is %s, which is not a formula: %v", path, n.shown(), err)
		}
		return f, nil
	case key.Duration:
		if text.IsNumber(lower) { // a number with no unit is in seconds
			lower += "s"
		}
		d, err := time.ParseDuration(strings.ReplaceAll(lower, " ", ""))
		if err != nil {
			return nil, n.mustBe(path, "a duration such as 30s or 5m")
		} else if !k.Range.Contains(d.Seconds()) {
			return nil, n.mustBe(path, k.Range.String()+" seconds")
		}
		return d, nil
	}
	return n.text, nil
}

// decodeNumber reads a finite number, which may have underscores between its digits. A nil range allows any number.
func decodeNumber(n *node, path string, within *key.Range) (float64, error) {
	digits := strings.ReplaceAll(strings.TrimSpace(n.text), "_", "")
	// YAML has spellings that ParseFloat would not take as meant, such as 0x10, so the number is first respelled.
	if number, ok := numberJSON(digits); ok {
		digits = number
	}
	if n.form != scalar || !text.IsNumber(digits) {
		return 0, n.mustBe(path, "a number")
	}
	v, _ := strconv.ParseFloat(digits, 64)
	if !within.Contains(v) {
		what := within.String()
		// A key that takes a fraction has probably been given a percentage.
		if within.Max == 1 && v > 1 && v < 100 {
			what += fmt.Sprintf(" (did you mean %.6g?)", v/100)
		}
		return 0, n.mustBe(path, what)
	}
	return v, nil
}

func decodeInteger(n *node, path string, within *key.Range) (int, error) {
	v, err := decodeNumber(n, path, within)
	if err == nil && v != math.Floor(v) {
		err = n.mustBe(path, "a whole number")
	}
	return int(v), err
}

// rangeKeys are the keys of a range of numbers, such as {from: 1, to: 5, step: 2}.
var rangeKeys = []key.Key{
	{Name: "from", Kind: key.Number, Required: true, Help: "The first value."},
	{Name: "to", Kind: key.Number, Required: true, Help: "The last value."},
	{Name: "step", Kind: key.Number, Default: 1.0, Range: key.Positive, Help: "The distance between values."},
	{Name: "count", Kind: key.Integer, Range: key.Between(2, maxAxis),
		Help: "How many values there are, evenly spaced, in place of step."},
	{Name: "log", Kind: key.Bool, Default: false,
		Help: "Spaces them evenly on a log scale. It needs count, except under samples."},
}

// maxAxis is the most values that a range may have.
const maxAxis = 1_000_000

// decodeAxis returns the values that one coordinate or swept key takes, from a list of numbers or from a range.
func decodeAxis(n *node, path string, within *key.Range) ([]float64, error) {
	if n.form != mapping {
		if n.form == list && len(n.items) == 0 {
			return nil, n.mustBe(path, "one or more numbers for each coordinate")
		}
		return each(n, func(item *node) (float64, error) { return decodeNumber(item, path, within) })
	}
	s, err := decode(n, path, "a range", rangeKeys)
	if err != nil {
		return nil, err
	}
	if s.Has("count") || s.Bool("log") {
		return countedAxis(n, path, s, within)
	}
	from, step := s.Number("from"), s.Number("step")
	// The tolerance, which is a fraction of a step, keeps rounding error from dropping the last value.
	const tolerance = 1e-9
	steps := math.Floor((s.Number("to")-from)/step + tolerance)
	if !(steps >= 0 && steps < maxAxis) || !within.Contains(from) {
		return nil, n.mustBe(path, fmt.Sprintf("a rising range of at most %s", text.Count(maxAxis, "value")))
	}
	axis := make([]float64, int(steps)+1)
	for i := range axis {
		// Three steps of 0.1 must be 0.3, so each value is rounded to 14 significant digits. That would not mend a
		// value which misses 0 by a rounding error, so such a value is left at exactly 0.
		if v := from + float64(i)*step; math.Abs(v) > tolerance*step || i == 0 {
			axis[i], _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 14, 64), 64)
		}
	}
	return axis, nil
}

// countedAxis returns the values of a range that says how many it has.
func countedAxis(n *node, path string, s key.Settings, within *key.Range) ([]float64, error) {
	from, to := s.Number("from"), s.Number("to")
	switch {
	case !s.Has("count") || n.get("step") != nil:
		return nil, n.mustBe(path, "a range with a step, or one with a count and perhaps log")
	case from >= to || !within.Contains(from):
		return nil, n.mustBe(path, "a rising range")
	case s.Bool("log") && from <= 0:
		return nil, n.mustBe(path, "a range above 0, since it has log")
	}
	axis := make([]float64, s.Int("count"))
	for i := range axis {
		fraction := float64(i) / float64(len(axis)-1)
		// Stepped is from + fraction·(to − from), rounded as a person would write it.
		axis[i] = region.Stepped(from, fraction, to-from)
		if s.Bool("log") {
			axis[i] = onLogScale(from, to, fraction)
		}
	}
	// The ends are exactly as written, whatever the rounding has done.
	axis[0], axis[len(axis)-1] = from, to
	return axis, nil
}

// onLogScale returns from·(to/from)^fraction, the value at a fraction of the way between two ends on a log scale.
// It rounds to six significant digits, which keeps a cell's label short and hides how processors differ
// in the last bits.
func onLogScale(from, to, fraction float64) float64 {
	v, _ := strconv.ParseFloat(strconv.FormatFloat(from*math.Pow(to/from, fraction), 'g', 6, 64), 64)
	return min(max(v, from), to)
}
