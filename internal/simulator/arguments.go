package simulator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// What a simulator may ask for besides the study's own names.
const (
	seedArgument = "seed"
	rngArgument  = "rng"
)

// anyName, among the names that a simulator takes, stands for any other.
const anyName = "..."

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
		if name != anyName && !strings.HasSuffix(name, "=") && !slices.Contains(supplied, name) {
			advice := key.Suggest(name, spare)
			if !strings.HasSuffix(advice, "?") {
				advice = "the study has " + key.Or(supplied)
			}
			return mistakef("the simulator takes %s, which is no variable, parameter or input of the study; %s", name, advice)
		}
	}
	if m.launch.kind == rScript {
		return m.checkIntegersForR()
	}
	return nil
}

func isTaken(name string, takes []string) bool {
	return slices.Contains(takes, name) || slices.Contains(takes, name+"=")
}

// checkIntegersForR refuses an integer that R would round, because it has only floats for large ones.
func (m *Simulator) checkIntegersForR() error {
	values := m.Parameters()
	for _, name := range m.supplied() {
		value := values[name]
		if v := m.variables.Find(name); v != nil {
			value, _ = json.Marshal(v.Choices) // each is valid
		}
		decoder := json.NewDecoder(bytes.NewReader(value))
		decoder.UseNumber()
		for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
			number, _ := token.(json.Number)
			whole, isInteger := new(big.Int).SetString(string(number), 10)
			if !isInteger {
				continue
			}
			if _, accuracy := whole.Float64(); accuracy != big.Exact {
				return mistakef("%s has %s, which has more digits than R can hold; "+
					"put it in quotes to send it as a text", name, number)
			}
		}
	}
	return nil
}

// asR translates valid JSON into an R expression. An array of single values of one type is a vector.
// Any other array, and an object, is a list, because a vector would convert its items to one type.
func asR(line []byte) []byte {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	expression, _ := appendR(nil, decoder, false)
	return expression
}

// An rType is that of a value in R, as far as it decides what can share a vector.
type rType int

const (
	rOther rType = iota // NULL, a vector or a list
	rNumber
	rLogical
	rText
)

// appendR translates the decoder's next value, which may be part of the parameters.
func appendR(dst []byte, decoder *json.Decoder, inParameters bool) ([]byte, rType) {
	token, _ := decoder.Token() // it is valid
	switch token := token.(type) {
	case json.Number:
		if inParameters {
			return appendRNumber(dst, token), rNumber
		}
		return append(dst, token...), rNumber
	case bool:
		return append(dst, strings.ToUpper(strconv.FormatBool(token))...), rLogical
	case string:
		return appendRText(dst, token), rText
	case json.Delim:
		var items []byte
		shared := rOther // the type of all the items so far
		for decoder.More() {
			isFirst := len(items) == 0
			if !isFirst {
				items = append(items, ',')
			}
			name := ""
			if token == '{' {
				word, _ := decoder.Token()
				name = word.(string)
				items = append(appendRText(items, name), '=')
			}
			var own rType
			items, own = appendR(items, decoder, inParameters || name == "parameters")
			if isFirst {
				shared = own
			} else if own != shared {
				shared = rOther
			}
		}
		_, _ = decoder.Token()
		if token == '[' && shared != rOther {
			return fmt.Appendf(dst, "c(%s)", items), rOther
		}
		return fmt.Appendf(dst, "list(%s)", items), rOther
	}
	return append(dst, "NULL"...), rOther
}

// appendRNumber writes a number so that it arrives unchanged. R misreads the last bit of many a decimal that is long or
// has a large exponent, but it reads hexadecimal exactly.
// A short decimal stays, so that it equals the same literal in R.
func appendRNumber(dst []byte, number json.Number) []byte {
	const shortDigits = 15
	v, err := number.Float64()
	if err != nil { // it is infinite
		return append(dst, number...)
	}
	if short := strconv.AppendFloat(nil, v, 'f', -1, 64); len(short) <= shortDigits {
		return append(dst, short...)
	}
	return strconv.AppendFloat(dst, v, 'x', -1, 64)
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
	if string(value) == "null" { // which would otherwise be read as an empty text
		return "null"
	}
	var word string
	if json.Unmarshal(value, &word) == nil {
		return word
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		return text.SpellInfinity(string(value))
	}
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = asArgument(item)
	}
	return strings.Join(words, ",")
}
