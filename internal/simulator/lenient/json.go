package lenient

import (
	"bytes"
	"encoding/json"
	"regexp"

	"github.com/simsweep/simsweep/internal/text"
)

// stringOrNonFinite matches a bare NaN or infinity. It also matches a whole string, so that the same letters inside
// a string are passed over.
var stringOrNonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\b(?i:nan|inf(?:inity)?)\b`)

// RepairJSON replaces the NaN and Infinity that Python and C write, and that JSON does not have. NaN becomes null,
// which stands for a missing output. An infinity becomes 1e999. That is valid JSON, but too large for a float64, and
// this package reads such a number as an infinity again; see number.go. The answers of plain programs and of programs
// on the protocol go through RepairJSON, so that they can be decoded.
func RepairJSON(line []byte) []byte {
	return stringOrNonFinite.ReplaceAllFunc(line, func(word []byte) []byte {
		switch {
		case word[0] == '"':
			return word
		case bytes.ContainsAny(word, "aA"): // Of these words, only NaN has an a.
			return []byte("null")
		case word[0] == '-':
			return []byte("-" + text.InfinityJSON)
		}
		return []byte(text.InfinityJSON)
	})
}

// A Member is a name and a value in a JSON object.
type Member struct {
	Name  string
	Value json.RawMessage
}

// Members returns the members of a JSON object, and reports whether the text is a valid one. Unlike a map, the list
// keeps their order, which becomes that of the user's columns. It also keeps both members if a name is given twice, so
// that such an output is refused, where a map would quietly take the later value.
func Members(object []byte) (members []Member, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if first, _ := decoder.Token(); first != json.Delim('{') || !json.Valid(object) {
		return nil, false
	}
	// The object is valid, so the decoder cannot fail.
	for decoder.More() {
		name, _ := decoder.Token()
		member := Member{Name: name.(string)}
		_ = decoder.Decode(&member.Value)
		members = append(members, member)
	}
	return members, true
}
