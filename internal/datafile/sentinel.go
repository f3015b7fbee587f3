package datafile

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// Loggers and surveys write a number that cannot occur, such as -200 or 9999, where they have no value. Such a
// sentinel ruins a mean. But real data has recurring extremes too: zeros, caps, and refunds of a fixed amount.
// So a value is never blanked for its looks. One that looks like a sentinel is refused until data.missing settles it.

const (
	// mostSentinels is how many distinct values at one end of a column may be sentinels together, as -999 and -998 are.
	mostSentinels = 3
	// leastRecurrences is how often a value must occur to be suspect, unless its digits give it away.
	leastRecurrences = 3
	// leastOthers is how many other values it takes to say that one is far from them.
	leastOthers = 5
)

// usualSentinel matches the sizes that are used by convention: runs of nines and their neighbours in surveys,
// the null of well logs, and the limits of integers.
var usualSentinel = regexp.MustCompile(
	`^(99+(\.9+)?|99+[78]|888+|777+|999\.25|255|3276[78]|65535|214748364[78]|4294967295)$`)

// An extreme is a value at one end of a column, with the number of rows that have it.
type extreme struct {
	value float64
	count int
}

// lowest returns the few lowest distinct values in order, and the highest of all.
func lowest(values []float64) (found []extreme, highest float64) {
	const wanted = mostSentinels + 3 // and some of the values behind them
	highest = math.Inf(-1)
	for _, v := range values {
		if v > highest {
			highest = v
		}
		if len(found) == wanted && v > found[wanted-1].value {
			continue
		}
		at := 0
		for at < len(found) && found[at].value < v {
			at++
		}
		if at == len(found) || found[at].value != v {
			found = slices.Insert(found, at, extreme{value: v})
			found = found[:min(len(found), wanted)]
		}
		found[at].count++
	}
	return found, highest
}

// A suspicion is a low value, with the values above it. The high end of a column is examined by negating it.
type suspicion struct {
	extreme
	isNegated bool
	values    []float64 // all those of the column
	next      []extreme // the lowest of the others, which are those above it
	highest   float64
}

// The gap is from the value to the nearest of the others, and the span is the width of those others.
func (s *suspicion) gap() float64  { return s.next[0].value - s.value }
func (s *suspicion) span() float64 { return s.highest - s.next[0].value }

// countOthers returns how many of the other values pass a test.
func (s *suspicion) countOthers(passes func(v float64) bool) (count int) {
	for _, v := range s.values {
		if v >= s.next[0].value && passes(v) {
			count++
		}
	}
	return count
}

// isUndone reports whether the value's opposite is at least as common, as a price is beside its refunds.
func (s *suspicion) isUndone() bool {
	return s.countOthers(func(v float64) bool { return v == -s.value }) >= s.count
}

// othersVary reports whether they have several values. If not, it is one outcome among a few, as a bet's loss is.
func (s *suspicion) othersVary() bool {
	const leastDistinct = 3
	return len(s.next) >= leastDistinct
}

// isOnlyOneOfItsSign reports whether it recurs, and all the others have the other sign or are 0.
func (s *suspicion) isOnlyOneOfItsSign() bool {
	return s.value < 0 && s.next[0].value >= 0 && s.count >= leastRecurrences && s.othersVary()
}

// isFarSentinel reports whether it is one by its distance from the others, together with its digits or its sign.
func (s *suspicion) isFarSentinel() bool {
	if hasUsualDigits(s.value) {
		return s.isUsualSentinel()
	}
	hasOtherSign := s.value < 0 && s.highest > 0
	areFlags := len(s.next) == 2 && s.next[0].value == 0 && s.highest == 1
	isFar := (s.othersVary() || areFlags) && s.gap() > s.span()
	return hasOtherSign && isFar && s.count >= leastRecurrences && !s.isUndone()
}

// isUsualSentinel reports whether a value with the digits of a sentinel stands apart as one does.
func (s *suspicion) isUsualSentinel() bool {
	// In a list of prices such as 19, 49 and 99, the top one is like the others. So it is if there is only one other.
	isPrice := func(e extreme) bool { return e.count > 1 && strings.HasSuffix(text.Number(e.value), "9") }
	isPositive := s.isNegated == (s.value < 0)
	if isPositive && (len(s.next) == 1 || isPrice(s.next[0]) && isPrice(s.next[1])) {
		return false
	}
	// Nor does 99 stand apart from scores of 95 and 96, however narrow their span.
	const leastShare = 0.2
	if s.gap() < leastShare*math.Abs(s.value) {
		return false
	}
	// Values crowd up to a cap, and leave a gap before a sentinel. The gap is measured in spans of the other values.
	// The rarer the value, the likelier is a gap before a real cap. One of two digits may well be real in any case.
	const common = 10 // rows
	isShort := math.Abs(s.value) < 100
	var spans float64
	switch {
	case !isPositive && !s.isNegated && s.next[0].value >= 0 && (s.count > 1 || !isShort): // its sign sets it apart
		spans = 0
	case s.count < leastRecurrences && isShort:
		return false
	case s.count < leastRecurrences:
		spans = 3
	case s.count < common || isShort:
		spans = 1
	default:
		spans = 0.5
	}
	return s.gap() > spans*s.span() && !s.isUndone()
}

// isNearSentinel reports whether the only negative value of a column is one, although it is not far from the rest.
func (s *suspicion) isNearSentinel() bool {
	size := -s.value
	// This is the fraction of the positive values that are no larger than its size.
	positive := s.countOthers(func(v float64) bool { return v > 0 })
	smaller := float64(s.countOthers(func(v float64) bool { return v > 0 && v <= size })) / float64(positive)
	switch {
	case size == 1:
		// Whole numbers such as changes of stock may tail off through 1 and 0 to -1. A sentinel stands out from them.
		areWhole := s.countOthers(func(v float64) bool { return v != math.Floor(v) }) == 0
		return !areWhole || s.count > 2*s.countOthers(func(v float64) bool { return v <= 1 })
	case size == 9: // as surveys have it, beside answers of about that size
		return s.gap() > s.span()/10
	case math.Mod(size, 100) == 0:
		return smaller == 0 || smaller >= 0.5 // a round refund is of the size of the smaller sales, if of any
	}
	return smaller >= 0.9 // a refund is no larger than most sales
}

// A sentinel is a value of a column that may stand for a blank.
type sentinel struct {
	extreme
	source   int
	from, to float64 // the range of the column's other values
	isLikely bool    // and not merely possible
}

// findSentinels returns those at the low end of some values, which may have been negated.
func findSentinels(values []float64, isNegated bool) (found []sentinel) {
	ends, highest := lowest(values)
	others := len(values)
	var passed []extreme // lower values that were not found to be sentinels by themselves
	for at := range min(mostSentinels, len(ends)-1) {
		others -= ends[at].count
		if others < leastOthers {
			break
		}
		s := suspicion{extreme: ends[at], isNegated: isNegated, values: values, next: ends[at+1:], highest: highest}
		own := sentinel{extreme: s.extreme, isLikely: true}
		switch {
		case s.isFarSentinel():
			for _, lower := range passed {
				if hasUsualDigits(lower.value) { // as -999 is hidden beside -998
					found = append(found, sentinel{extreme: lower, isLikely: true})
				}
			}
			found, passed = append(found, own), nil
		case passed == nil && !isNegated && s.isOnlyOneOfItsSign() && !s.isUndone():
			own.isLikely = s.isNearSentinel()
			return append(found, own)
		case s.count < leastRecurrences || hasUsualDigits(s.value): // a stray value, or a sentinel beside the next
			passed = append(passed, s.extreme)
		default:
			return found
		}
	}
	return found
}

// sentinelsOf returns those of one column that is read, in the rows that count. Left marks the rows that are left out.
func (r *reader) sentinelsOf(source int, left []bool) []sentinel {
	t := r.table
	values := make([]float64, 0, len(left))
	for i := range left {
		if v := t.Values[i*len(t.Columns)+source]; !left[i] && isThere(v) {
			values = append(values, v)
		}
	}
	// A sentinel at one end widens the span, and so may hide one at the other. So they are taken out round by round.
	var found []sentinel
	for range mostSentinels {
		more := atBothEnds(values)
		if more == nil {
			break
		}
		values = slices.DeleteFunc(values, func(v float64) bool {
			return slices.ContainsFunc(more, func(s sentinel) bool { return s.value == v })
		})
		if len(values) == 0 { // each end stood apart only from the other
			return nil
		}
		found = append(found, more...)
	}
	slices.SortFunc(found, func(a, b sentinel) int { return cmp.Compare(a.value, b.value) })
	for at := range found {
		found[at].source, found[at].from, found[at].to = source, slices.Min(values), slices.Max(values)
	}
	return found
}

// atBothEnds returns the sentinels at the low end and at the high end of some values, which it leaves as they were.
func atBothEnds(values []float64) []sentinel {
	negate := func() {
		for i, v := range values {
			values[i] = -v
		}
	}
	found := findSentinels(values, false)
	negate()
	for _, s := range findSentinels(values, true) {
		s.value = -s.value
		found = append(found, s)
	}
	negate()
	return found
}

// checkSentinels refuses the values that look like sentinels, and names them all at once. It notes the possible ones.
// It is called as a file is finished, with a mark for each row that is left out.
func (r *reader) checkSentinels(left []bool) error {
	t, stated := r.table, r.options.Missing
	// With data.missing: [] the study says that every number is real.
	if stated != nil && len(stated) == 0 {
		return nil
	}
	// Whoever has listed this file's sentinels has said that its other numbers are real, and has no other way to
	// say so.
	isSettled := stated != nil && r.options.IsOneOfSeveral ||
		slices.ContainsFunc(r.columns, func(c columnState) bool { return c.missing > 0 && r.missing.numbers != nil })
	var likely []sentinel
	for source, c := range t.Columns {
		if c.Times || t.Forms[source] != Number {
			continue
		}
		for _, s := range r.sentinelsOf(source, left) {
			number := text.Number(s.value)
			names := func(c *boundCondition) bool { return strings.Contains(c.text, number) }
			// A column is observed if it is wanted for its own values, and not only by a condition.
			switch isObserved := r.derivation.isObserved(source); {
			case !isObserved && slices.ContainsFunc(r.derivation.conditions(), names): // so its meaning is known
			case s.isLikely && (!isSettled || s.isBeyondDoubt()):
				likely = append(likely, s)
			case isObserved:
				t.notef("took %s, which %s has in %s, for a real value; %s",
					number, c.Name, text.Count(s.count, "row"), listAsMissing)
			}
		}
	}
	if likely == nil {
		return nil
	}
	// The message gives the whole list to write, with what the study has already.
	list := slices.Clone(stated)
	for _, s := range likely {
		if number := text.Number(s.value); !slices.Contains(list, number) {
			list = append(list, number)
		}
	}
	first := likely[0]
	return fmt.Errorf("has %s in %s under %s, whose other values run from %s to %s; if it stands for a blank, "+
		"set data.missing: [%s]; if every number is real, set data.missing: []",
		text.Number(first.value), text.Count(first.count, "row"), t.Columns[first.source].Name,
		text.Number(first.from), text.Number(first.to), strings.Join(list, ", "))
}

const listAsMissing = "if it stands for a blank, list it in data.missing"

// missingAdvice returns the end of a message about a value that its column cannot have. It points to data.missing if
// the value looks like a sentinel, being a negative whole number or having the usual digits.
func missingAdvice(v float64) string {
	if v < 0 && v == math.Floor(v) || hasUsualDigits(v) {
		return "; " + listAsMissing
	}
	return ""
}

// isBeyondDoubt reports whether it is a long run of nines or the like, which a list of sentinels has overlooked.
func (s *sentinel) isBeyondDoubt() bool { return math.Abs(s.value) > 100 && hasUsualDigits(s.value) }

// hasUsualDigits reports whether a number, of either sign, is one that is used as a sentinel by convention.
func hasUsualDigits(v float64) bool {
	const leastFill = 1e20 // floats are filled with values such as 1e20, 9.97e36 and 3.4e38
	return math.Abs(v) >= leastFill || usualSentinel.MatchString(strconv.FormatFloat(math.Abs(v), 'f', -1, 64))
}
