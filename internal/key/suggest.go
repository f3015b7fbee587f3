package key

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns the end of a message about an unknown word: the nearest
// valid one if there is a plausible one, and otherwise all of them.
func Suggest(word string, valid []string) string {
	if nearest := Nearest(word, valid); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	return "use " + Or(valid)
}

// Nearest returns the valid word that an unknown one is most likely a slip for, or "" if none is plausible.
func Nearest(word string, valid []string) string {
	word = strings.ToLower(word)
	best, least := "", len(word)/3+2
	for _, v := range valid {
		d := levenshtein.ComputeDistance(word, strings.ToLower(v))
		if len(word) > 2 && strings.HasPrefix(v, word) {
			d = min(d, 2)
		}
		if d < least && d < len(v) {
			best, least = v, d
		}
	}
	return best
}

// IsSlip reports whether a word is a long one with a letter or two wrong.
func IsSlip(word, meant string) bool { return levenshtein.ComputeDistance(word, meant) <= len(meant)/5 }

// Or joins words as in "a, b or c".
func Or(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " or " + words[len(words)-1]
}
