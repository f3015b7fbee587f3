package plain

import (
	"bytes"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
)

// A user writes a pattern with one sample of the solver's output in mind. Then 'loss = ([0-9.]+)' works until the
// solver prints 1.5e-07, which would be read as 1.5. Where it prints -3 or nan, the line would not match, and an
// earlier iteration's value would count in its place. This file keeps such a pattern from giving a wrong number.

// A group describes the first group of a pattern.
type group struct {
	// checksStart and checksEnd tell whether the number must not go on beyond that end of the group. It may if the
	// pattern spells out what stands there, or if the group counts off fixed columns, in which numbers can touch.
	checksStart, checksEnd bool
	// isColumns tells that the group counts off fixed columns.
	isColumns bool
	// isField tells that the pattern treats commas as separators, so that a comma beside the group is no decimal mark.
	isField bool
}

// adaptGroup describes the first group of an expression. If that is written for the characters of a number, it is
// changed in place, so that it also takes a sign, an exponent, nan and inf.
func adaptGroup(tree *syntax.Regexp) group {
	capture, before, after := findGroup(tree, nil, nil)
	// A count marks out columns in (.{8}), but not in (\d+\.\d{3}), whose length is open.
	if hasOperator(capture, syntax.OpRepeat) && !hasOperator(capture, syntax.OpPlus, syntax.OpStar) {
		return group{isColumns: true}
	}
	isField := endsInComma(before) || anyNode(capture, excludesComma)
	if own := capture.Sub[0]; isForNumbers(own) {
		// The \B keeps a hyphen, as in run-5, from being taken for a sign.
		wider := `(?:\B[+-])?(?:\d+[eE][+-]\d+|(?:` + own.String() + `)(?:[eEdD][+-]?\d+)?|\b(?i:nan|inf|infinity)\b)`
		if parsed, err := syntax.Parse(wider, syntax.Perl); err == nil { // It fails only at the parser's limits.
			capture.Sub[0] = parsed
		}
	}
	isSpeltOut := func(neighbour *syntax.Regexp) bool { return neighbour != nil && neighbour.Op == syntax.OpLiteral }
	return group{checksStart: !isSpeltOut(before), checksEnd: !isSpeltOut(after), isField: isField}
}

// endsInComma reports whether an expression, which may be nil, ends as "total," and "(?:.*?,){3}" do.
func endsInComma(node *syntax.Regexp) bool {
	switch {
	case node == nil:
		return false
	case node.Op == syntax.OpLiteral:
		return node.Rune[len(node.Rune)-1] == ','
	}
	return len(node.Sub) > 0 && endsInComma(node.Sub[len(node.Sub)-1])
}

// excludesComma reports whether a node is a class such as [^,], which takes other signs but no comma.
func excludesComma(node *syntax.Regexp) bool {
	if node.Op != syntax.OpCharClass {
		return false
	}
	class := regexp.MustCompile(node.String()) // It has been parsed before.
	return class.MatchString("#") && !class.MatchString(",")
}

// findGroup returns the first group within a node, and the nodes that come just before and after that group.
// It is given those that come before and after the node itself. Any of them may be nil.
func findGroup(node, before, after *syntax.Regexp) (capture, _, _ *syntax.Regexp) {
	if node.Op == syntax.OpCapture {
		return node, before, after
	}
	i := slices.IndexFunc(node.Sub, func(sub *syntax.Regexp) bool { return sub.MaxCap() > 0 })
	if node.Op == syntax.OpConcat && i > 0 {
		before = node.Sub[i-1]
	}
	if node.Op == syntax.OpConcat && i+1 < len(node.Sub) {
		after = node.Sub[i+1]
	}
	return findGroup(node.Sub[i], before, after)
}

// anyNode reports whether a test holds for a node or for any within it.
func anyNode(node *syntax.Regexp, test func(*syntax.Regexp) bool) bool {
	return test(node) || slices.ContainsFunc(node.Sub, func(sub *syntax.Regexp) bool { return anyNode(sub, test) })
}

func hasOperator(tree *syntax.Regexp, operators ...syntax.Op) bool {
	return anyNode(tree, func(node *syntax.Regexp) bool { return slices.Contains(operators, node.Op) })
}

// isForNumbers reports whether an expression matches only the characters of numbers, and any number of some of them.
func isForNumbers(tree *syntax.Regexp) bool {
	// The comma is among them because [+-.] is a range that includes it.
	isForeign := func(r rune) bool { return !strings.ContainsRune("0123456789+,-.eEdD", r) }
	// The runes of a class are the ends of its ranges, and those of a literal are its characters.
	hasForeign := anyNode(tree, func(node *syntax.Regexp) bool { return slices.ContainsFunc(node.Rune, isForeign) })
	takesAnything := hasOperator(tree, syntax.OpAnyChar, syntax.OpAnyCharNotNL)
	return hasOperator(tree, syntax.OpPlus, syntax.OpStar) && !hasForeign && !takesAnything
}

// A finding is what a group has taken at one match.
type finding struct {
	word string
	// partOf is the text around the word if the number seems to go on beyond it, and is otherwise empty.
	partOf string
}

// These match the text beside a word that shows it to be only a part of a number.
var (
	// Before it stand digits, a decimal point, the start of an exponent, or a minus that is no hyphen or dash.
	numberBefore = regexp.MustCompile(`(\d|[^.\pL]\.|^\.|\d[eEdD][+-]?|(^|[^\w-])-)$`)
	numberAfter  = regexp.MustCompile(`^(\.?\d|[eEdD][+-]?\d)`)
	// Fixed columns can touch, but none of them begins with an exponent.
	exponentAfter = regexp.MustCompile(`^[eEdD][+-]\d`)
	// The next three are ambiguous, and count only where the match has not taken that text. The comma may be a decimal
	// one. A letter may scale the number, as in 1.5k, and Fortran writes 0.25e-100 as 0.25-100.
	commaBefore = regexp.MustCompile(`\d,$`)
	commaAfter  = regexp.MustCompile(`^,\d`)
	scaleAfter  = regexp.MustCompile(`^([fpnuµμmkKMGT]|[+-]\d{3}\b)`)
)

// take returns the group's text at a match.
func (g group) take(content []byte, match []int) finding {
	start, end := match[2], match[3]
	if start == end { // The group is empty, or took no part in the match.
		return finding{}
	}
	const reach = 24
	word := content[start:end]
	before, after := content[max(start-reach, 0):start], content[end:min(end+reach, len(content))]
	mayHaveComma := !g.isField && !bytes.Contains(word, []byte("."))
	isCut := g.isColumns && exponentAfter.Match(after)
	if g.checksStart && isDigitOrPoint(word[0]) {
		isCut = numberBefore.Match(before) || start == match[0] && mayHaveComma && commaBefore.Match(before)
	}
	if g.checksEnd && isDigitOrPoint(word[len(word)-1]) {
		isAmbiguous := scaleAfter.Match(after) || mayHaveComma && commaAfter.Match(after)
		isCut = isCut || numberAfter.Match(after) || end == match[1] && isAmbiguous
	}
	if !isCut {
		return finding{word: string(word)}
	}
	const spaces = " \t\n"
	before = before[bytes.LastIndexAny(before, spaces)+1:]
	if space := bytes.IndexAny(after, spaces); space >= 0 {
		after = after[:space]
	}
	return finding{word: string(word), partOf: string(slices.Concat(before, word, after))}
}

func isDigitOrPoint(c byte) bool { return c == '.' || '0' <= c && c <= '9' }
