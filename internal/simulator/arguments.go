package simulator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/simsweep/simsweep/internal/key"
)

// What a simulator may ask for besides the study's own names.
const (
	seedArgument = "seed"
	rngArgument  = "rng"
)

// supplied lists the study's variables, parameters and inputs.
func (m *Simulator) supplied() (names []string) {
	for _, v := range m.variables {
		names = append(names, v.Name)
	}
	names = append(names, slices.Sorted(maps.Keys(m.Parameters()))...)
	for _, s := range m.description.Samplers {
		names = append(names, s.Name)
	}
	for _, s := range m.conditions {
		if !slices.Contains(names, s.Name) {
			names = append(names, s.Name)
		}
	}
	return names
}

// checkArguments checks that the study supplies all that a simulator needs. Takes is as a runner gives it.
func (m *Simulator) checkArguments(takes []string) error {
	supplied := m.supplied()
	for _, own := range []string{seedArgument, rngArgument} {
		if slices.Contains(supplied, own) {
			return mistakef("each simulation gets its own %s, so no variable, parameter or input may have that name", own)
		}
	}
	supplied = append(supplied, seedArgument, rngArgument)
	spare := slices.DeleteFunc(slices.Clone(supplied), func(name string) bool { return isTaken(name, takes) })
	for _, name := range takes {
		if name != "..." && !strings.HasSuffix(name, "=") && !slices.Contains(supplied, name) {
			advice := key.Suggest(name, spare)
			if !strings.HasSuffix(advice, "?") {
				advice = "the study has " + key.Or(supplied)
			}
			return mistakef("the simulator takes %s, which is no variable, parameter or input of the study; %s", name, advice)
		}
	}
	return nil
}

func isTaken(name string, takes []string) bool {
	return slices.Contains(takes, name) || slices.Contains(takes, name+"=")
}

// unused returns a warning for each of the study's names that neither the simulator nor a formula takes.
func (m *Simulator) unused(takes []string, inFormulas map[string]bool) (warnings []string) {
	if slices.Contains(takes, "...") {
		return nil
	}
	supplied := m.supplied()
	var defaulted []string // what the study might have meant
	for _, name := range takes {
		if name, ok := strings.CutSuffix(name, "="); ok && !slices.Contains(supplied, name) {
			defaulted = append(defaulted, name)
		}
	}
	for _, name := range supplied {
		if isTaken(name, takes) || inFormulas[name] || inFormulas[name+"1"] {
			continue
		}
		warning := fmt.Sprintf("%s has no effect, since neither the simulator nor a formula takes it", name)
		if advice, near := strings.CutSuffix(key.Suggest(name, defaulted), "?"); near {
			warning += " (" + advice + "?)"
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

// asR translates valid JSON into an R expression. An object, or an array of anything but single values, is a list.
func asR(line []byte) []byte {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	expression, _ := appendR(nil, decoder)
	return expression
}

// appendR translates the decoder's next value, and reports whether that was a single one.
func appendR(dst []byte, decoder *json.Decoder) (_ []byte, single bool) {
	token, _ := decoder.Token() // it is valid
	switch token := token.(type) {
	case json.Number:
		return append(dst, token...), true
	case bool:
		return append(dst, strings.ToUpper(strconv.FormatBool(token))...), true
	case string:
		return appendRText(dst, token), true
	case json.Delim:
		var items []byte
		isVector := token == '[' && decoder.More()
		for decoder.More() {
			if len(items) > 0 {
				items = append(items, ',')
			}
			if token == '{' {
				items, _ = appendR(items, decoder)
				items = append(items, '=')
			}
			items, single = appendR(items, decoder)
			isVector = isVector && single
		}
		_, _ = decoder.Token()
		if isVector {
			return fmt.Appendf(dst, "c(%s)", items), false
		}
		return fmt.Appendf(dst, "list(%s)", items), false
	}
	return append(dst, "NULL"...), false
}

// appendRText quotes a text. R evaluates the line, so all but letters and digits is escaped.
func appendRText(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, r := range s {
		if r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			dst = append(dst, byte(r))
		} else {
			dst = fmt.Appendf(dst, `\U{%x}`, r)
		}
	}
	return append(dst, '"')
}

// asArgument writes a JSON value as a program expects it: a text with no quotes, and a list with commas.
func asArgument(value json.RawMessage) string {
	var word string
	if json.Unmarshal(value, &word) == nil {
		return word
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		return string(value)
	}
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = asArgument(item)
	}
	return strings.Join(words, ",")
}
