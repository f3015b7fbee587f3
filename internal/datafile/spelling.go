package datafile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/text"
)

// People type one label in several ways: Repair, repair and "repair." are the same kind of call. This file merges such
// spellings when a column's labels are settled. The key data.spellings may say merge or keep. Without it they are
// merged, unless two short codes differ only in case, which is refused.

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

// mergeSpellings returns, for each of a column's labels, the index of the spelling that stands for it.
// It moves the counts of the other spellings to that one.
//
// The counts are of the rows that were kept. But the spelling is chosen from the whole file, so that the model gets
// the same one whichever rows a where chooses. inFile has the whole file's labels and counts.
func (r *reader) mergeSpellings(column string, inFile *vocabulary, counts []int) (usual []int, _ error) {
	usual = make([]int, len(counts))
	for index := range usual {
		usual[index] = index
	}
	if r.options.Spellings == keepSpellings {
		return usual, nil
	}
	labels := inFile.labels
	spellings, rowsByCase := map[string][]int{}, map[letterCase]int{}
	for index, label := range labels {
		rowsByCase[caseOf(label)] += inFile.counts[index]
		if counts[index] > 0 || !isShortCode(label) { // a code that no kept row has may be another label
			plain := plainSpelling(label)
			spellings[plain] = append(spellings[plain], index)
		}
	}
	var merged []string
	for _, plain := range slices.Sorted(maps.Keys(spellings)) {
		if len(spellings[plain]) == 1 {
			continue
		}
		chosen := chooseSpelling(r.narrowToModel(spellings[plain], labels), labels, inFile.counts, rowsByCase)
		for _, index := range spellings[plain] {
			if index == chosen || counts[index] == 0 {
				continue
			}
			if r.options.Spellings == "" && mayDifferByCase(labels[chosen], labels[index]) {
				return nil, twoSpellingsError(labels[chosen], labels[index], column)
			}
			usual[index] = chosen
			counts[chosen] += counts[index]
			counts[index] = 0
			from, to := text.Clip(labels[index], 40), text.Clip(labels[chosen], 40)
			merged = append(merged, fmt.Sprintf("%q as %q", from, to))
		}
	}
	if merged != nil {
		r.table.notef("under %s, read %s, which is how the model gets it; %s",
			column, someOf(merged, "more spelling"), keepSpellingsAdvice)
	}
	return usual, nil
}

func twoSpellingsError(one, other, column string) error {
	return fmt.Errorf("has both %q and %q under %s, which may be one label or two; "+
		"set data.spellings to merge or keep", one, other, column)
}

// narrowToModel returns those of a label's spellings that the model's code has, or all if it has none.
// A model that compares a label with "Repair" and is given "repair" would find no repairs, and nothing would fail. The
// spellings are indices into labels.
func (r *reader) narrowToModel(spellings []int, labels []string) []int {
	var inModel []int
	for _, index := range spellings {
		if r.options.IsInModel != nil && r.options.IsInModel(labels[index]) {
			inModel = append(inModel, index)
		}
	}
	if inModel == nil {
		return spellings
	}
	return inModel
}

// A letterCase says which capitals a label has.
type letterCase int

const (
	noCapitals letterCase = iota
	someCapitals
	allCapitals
)

func caseOf(label string) letterCase {
	switch label {
	case strings.ToLower(label):
		return noCapitals
	case strings.ToUpper(label):
		return allCapitals
	}
	return someCapitals
}

// chooseSpelling returns the one among a label's spellings that a model's code most likely has. That is a common one.
// Of several, it is the one in the case of the column's other labels, since the counts may differ only by chance.
func chooseSpelling(spellings []int, labels []string, counts []int, rowsByCase map[letterCase]int) int {
	const rarest = 3 // times fewer rows than the commonest has
	most := 0
	for _, index := range spellings {
		most = max(most, counts[index])
	}
	common := slices.DeleteFunc(slices.Clone(spellings), func(index int) bool { return rarest*counts[index] < most })
	return slices.MaxFunc(common, func(a, b int) int {
		return cmp.Or(
			rowsByCase[caseOf(labels[a])]-rowsByCase[caseOf(labels[b])],
			counts[a]-counts[b],
			strings.Compare(labels[a], labels[b]), // which puts small letters above capitals
		)
	})
}

// mayDifferByCase reports whether two spellings are codes so short that their case may be meant,
// as it is in the genotypes Aa and aa, or in mW and MW.
func mayDifferByCase(a, b string) bool { return strings.EqualFold(a, b) && isShortCode(a) }

// isShortCode reports whether a label has at most two characters, and is not an everyday word.
func isShortCode(label string) bool {
	const longestCode = 2
	isWord := slices.Contains([]string{"no", "ok", "on", "in", "up", "am", "pm"}, strings.ToLower(label))
	return utf8.RuneCountInString(label) <= longestCode && !isWord
}

// someOf lists the first few items for a note, and counts the rest under the given noun.
func someOf(items []string, noun string) string {
	const mostNamed = 5
	if len(items) > mostNamed {
		items = append(items[:mostNamed:mostNamed], text.Count(len(items)-mostNamed, noun))
	}
	return strings.Join(items, ", ")
}
