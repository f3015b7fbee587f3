package key

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// This file helps to word the error for a misspelt key, choice or name, by finding what the user probably meant.

// Suggest returns the end of a message about an unknown word: the nearest
// valid one if there is a plausible one, and otherwise all of them.
func Suggest(word string, valid []string) string {
	if nearest := Nearest(word, valid); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	return "use " + Or(valid)
}

// Nearest returns the valid word with the least edit distance from an unknown one, ignoring case.
// It returns "" if none is near enough to be plausible.
func Nearest(word string, valid []string) string {
	word = strings.ToLower(word)
	// least is the distance to beat. At first it allows one edit, and one more for every three letters.
	best, least := "", len(word)/3+2
	for _, v := range valid {
		d := levenshtein.ComputeDistance(word, strings.ToLower(v))
		// An abbreviation of three letters or more counts as at most two edits, however much it leaves off.
		if len(word) > 2 && strings.HasPrefix(v, word) {
			d = min(d, 2)
		}
		// A word that would have to be replaced whole is no match, however short it is.
		if d < least && d < len(v) {
			best, least = v, d
		}
	}
	return best
}

// IsSlip reports whether a word differs from the one meant by at most one edit for every five letters. It is stricter
// than [Nearest], since it is used to refuse a word that could also be a name of the user's own. Package study asks it
// of a swept or set name that resembles a top-level key.
func IsSlip(word, meant string) bool { return levenshtein.ComputeDistance(word, meant) <= len(meant)/5 }

// Or joins words as in "a, b or c". Messages and help texts list the valid choices so.
func Or(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " or " + words[len(words)-1]
}
