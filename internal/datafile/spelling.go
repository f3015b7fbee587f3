package datafile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/text"
)

// People type one label in several ways: Repair, repair and "repair." are the same kind of call.

const (
	keepSpellings       = "keep"
	keepSpellingsAdvice = "data.spellings: keep overrides that"
)

// plainSpelling returns what all the spellings of a label have in common. It has no capitals, spaces, points, or
// characters that cannot be seen, and no hyphens within words. Those that change a number or a grade stay:
// 1.5 is not 15, and A- is not A.
func plainSpelling(label string) string {
	letters := []rune(norm.NFC.String(strings.ToLower(label)))
	var plain []rune
	for at, letter := range letters {
		var before, after rune
		if at > 0 {
			before = letters[at-1]
		}
		if at+1 < len(letters) {
			after = letters[at+1]
		}
		counts := unicode.IsPrint(letter)
		switch letter {
		case '.':
			counts = unicode.IsDigit(after)
		case ' ':
			counts = unicode.IsDigit(before) && unicode.IsDigit(after)
		case '-', '_':
			counts = !unicode.IsLetter(before) || !unicode.IsLetter(after)
		}
		if counts {
			plain = append(plain, letter)
		}
	}
	return string(plain)
}

// mergeSpellings returns, for each of a column's labels, the index of its commonest spelling.
// It moves the counts of the other spellings to that one.
func (r *reader) mergeSpellings(column string, labels []string, counts []int) (usual []int, _ error) {
	usual = make([]int, len(labels))
	for index := range usual {
		usual[index] = index
	}
	if r.options.Spellings == keepSpellings {
		return usual, nil
	}
	// Of two spellings that are equally common, the one in small letters is the likelier in a model's code.
	byUse := slices.Clone(usual)
	slices.SortFunc(byUse, func(a, b int) int { return cmp.Or(counts[b]-counts[a], strings.Compare(labels[b], labels[a])) })
	commonest := map[string]int{}
	var merged []string
	for _, index := range byUse {
		if counts[index] == 0 {
			break
		}
		plain := plainSpelling(labels[index])
		first, isKnown := commonest[plain]
		if !isKnown {
			commonest[plain] = index
			continue
		}
		if r.options.Spellings == "" && mayDifferByCase(labels[first], labels[index]) {
			return nil, fmt.Errorf("has both %q and %q under %s, which may be one label or two; "+
				"set data.spellings to merge or keep", labels[first], labels[index], column)
		}
		usual[index] = first
		counts[first] += counts[index]
		counts[index] = 0
		merged = append(merged, fmt.Sprintf("%q for %q", text.Clip(labels[index], 40), text.Clip(labels[first], 40)))
	}
	if merged != nil {
		r.table.notef("under %s, took %s; the model is given the commonest spelling, and %s",
			column, someOf(merged, "more spelling"), keepSpellingsAdvice)
	}
	return usual, nil
}

// mayDifferByCase reports whether two spellings are codes so short that their case may be meant,
// as it is in the genotypes Aa and aa, or in mW and MW.
func mayDifferByCase(a, b string) bool {
	const longestCode = 2
	isWord := slices.Contains([]string{"no", "ok", "on", "in", "up", "am", "pm"}, strings.ToLower(a))
	return strings.EqualFold(a, b) && utf8.RuneCountInString(a) <= longestCode && !isWord
}

// someOf lists the first few items for a note, and counts the rest under the given noun.
func someOf(items []string, noun string) string {
	const mostNamed = 5
	if len(items) > mostNamed {
		items = append(items[:mostNamed:mostNamed], text.Count(len(items)-mostNamed, noun))
	}
	return strings.Join(items, ", ")
}
