package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/text"
)

// A column may end with its sum, or begin with it, and have no label or formula to show that. Its own numbers are
// then the only evidence. The audit of totals.go comes here last, once it has dealt with the labelled rows. That many
// values add up to the next by chance is beyond belief, but a few small ones may.

// findBareTotals leaves out such sums, with any averages beside them. It refuses those that may be chance.
func (a *audit) findBareTotals() error {
	t := a.table
	for k, c := range t.Columns {
		isAmount := !c.Times && t.Forms[k] != Text && t.Forms[k] != Date
		// A column that only describes the rows, as doses of 1, 2, 3 and 6 do, shows nothing by adding up. Such a
		// column is a companion of another, or is read only by a condition.
		if !isAmount || c.IsCompanion || !a.derivation.isObserved(k) {
			continue
		}
		a.findBareSubtotals(k)
		if err := a.findBareTotal(k); err != nil {
			return err
		}
	}
	return nil
}

const (
	longestFoot = 3 // rows below the observations, such as a sum, a mean and a count
	leastTerms  = 3 // of a sum, that are not 0. Two values often add up to a third.
)

// valuesOf returns those of a column outside the totals that have been found, and their rows.
func (a *audit) valuesOf(column int) (values []float64, rows []int32) {
	t := a.table
	values, rows = make([]float64, 0, t.Rows()), make([]int32, 0, t.Rows())
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) && !a.totals[i] {
			values, rows = append(values, v), append(rows, int32(i))
		}
	}
	return values, rows
}

// findBareSubtotals leaves out the rows that each sum up a block of a column, such as a week.
// One value may do so by chance. It takes several blocks, which fill the column from its top to its foot.
func (a *audit) findBareSubtotals(column int) {
	var found []int
	var sum, largest float64 // of the current block
	// length counts the current block's values, and terms those that are not 0. longest is the length of the longest
	// block so far, and telling counts the subtotals that would be a surprise by chance.
	var length, terms, longest, telling int
	for row := range a.table.Rows() {
		v := a.table.row(row)[column]
		switch {
		// Blanks and the totals that are already known belong to no block.
		case !isThere(v), a.totals[row]:
		case terms >= leastTerms && math.Abs(v) > leastRatio*largest && isTotalOf(v, sum, length):
			found, longest = append(found, row), max(longest, length)
			if isTelling(v) {
				telling++
			}
			sum, largest, length, terms = 0, 0, 0, 0
		default:
			sum, largest, length = sum+v, max(largest, math.Abs(v)), length+1
			if v != 0 {
				terms++
			}
		}
	}
	const leastTellingBlocks, leastBlocks = 2, 4
	isBeyondChance := telling >= leastTellingBlocks || len(found) >= leastBlocks
	// What follows the last subtotal may be no longer than a block and a foot, or the blocks do not fill the column.
	if !isBeyondChance || length > longest+longestFoot {
		return
	}
	var named []string
	for _, row := range found {
		a.totals[row] = true
		named = append(named, fmt.Sprintf("row %d", a.lines[row]))
	}
	a.table.notef("left out %s as subtotals, since each holds the sum of the values of %s above it; %s",
		someOf(named, "more row"), a.table.Columns[column].Name, keepAdvice)
}

// findBareTotal leaves out the sum at either end of a column.
func (a *audit) findBareTotal(column int) error {
	t := a.table
	values, rows := a.valuesOf(column)
	if len(values) <= leastTerms {
		return nil
	}
	sum := floats.Sum(values)
	if isTotalOf(values[0], sum-values[0], len(values)-1) && isSurelyTotal(values[0], values[1:]) {
		a.dropBare(column, rows[:1])
		return nil
	}
	// Try ever longer feet. One of a foot's values must be the sum of all above, and the others must be statistics of
	// those, such as their mean.
	for length := 1; length <= longestFoot && length < len(values); length++ {
		end := len(values) - length
		terms, foot := values[:end], values[end:]
		sum -= foot[0]
		at := slices.IndexFunc(foot, func(v float64) bool {
			return isTotalOf(v, sum, len(terms)) || isRoundedTotal(v, sum, terms) && !a.isDated(int(rows[end]))
		})
		if at < 0 || countNonzero(terms) < leastTerms {
			continue
		}
		// The ledger of the terms can tell whether a value is their mean, their count or the like.
		total, row, above := foot[at], int(rows[end+at]), ledger{values: terms}
		if slices.ContainsFunc(foot, func(v float64) bool { return v != total && !above.isStatistic(v) }) {
			continue
		}
		switch {
		// The audit is forced if the study says data.totals: drop.
		case a.isForced, isSurelyTotal(total, terms):
			a.dropBare(column, rows[end:])
		// The evidence is too weak to trouble the user, or data.where leaves the row out in any case.
		case length > 1, a.isLikeTheOthers(row, total, terms), !a.derivation.admits(t, row):
			continue
		default:
			return cell{line: int(a.lines[row]), column: t.Columns[column].Name, text: text.Number(total)}.errorf(
				"is the sum of all the values above it; set data.totals to drop if it is a total, or else to keep")
		}
		return nil
	}
	last := len(values) - 1
	// No exact sum was found. A value at either end may still be near enough to the sum to be suspect.
	return cmp.Or(
		a.checkNearTotal(column, rows[last:], values[:last]),
		a.checkNearTotal(column, rows[:1], values[1:]),
	)
}

// isRoundedTotal reports whether v is the sum of some terms before they were rounded. A spreadsheet adds up the
// exact values, but exports those that it shows.
func isRoundedTotal(v, sum float64, terms []float64) bool {
	// Each error has a standard deviation of 0.29 of the last digit, so this is over three of those of their sum.
	rounding := lastDigitOf(v) * math.Sqrt(float64(len(terms)))
	const mostOff = 0.005 // of the total
	return math.Abs(v-sum) <= min(rounding, mostOff*math.Abs(v)) && towersOver(v, terms)
}

// towersOver reports whether v is so far above some terms that it needs only to be near their sum to be suspect.
func towersOver(v float64, terms []float64) bool {
	const times = 4
	return isSurelyTotal(v, terms) && math.Abs(v) > times*floats.Norm(terms, math.Inf(1))
}

// checkNearTotal refuses the value in one row if it is nearly the sum of the others, as a total is that was typed
// before some of them were corrected. But a heavy tail has such values too, so it is not left out unasked.
func (a *audit) checkNearTotal(column int, only []int32, others []float64) error {
	const mostOff = 0.02 // of the total
	t, row := a.table, int(only[0])
	v := t.row(row)[column]
	isNear := math.Abs(v-floats.Sum(others)) <= mostOff*math.Abs(v)
	switch {
	case !isNear, !towersOver(v, others), a.isDated(row), !a.derivation.admits(t, row):
		return nil
	case a.isForced:
		a.dropBare(column, only)
		return nil
	}
	return cell{line: int(a.lines[row]), column: t.Columns[column].Name, text: text.Number(v)}.errorf(
		"is nearly the sum of all the other values; set data.totals to drop if it is a total, or else to keep")
}

func countNonzero(values []float64) (count int) {
	for _, v := range values {
		if v != 0 {
			count++
		}
	}
	return count
}

// leastTelling is the size from which a whole number is unlikely to be any given sum by chance.
const leastTelling = 50

// isTelling reports whether it would be a surprise for v to equal a sum by chance: it is large, or has decimals.
func isTelling(v float64) bool { return math.Abs(v) >= leastTelling || v != math.Floor(v) }

// leastRatio is how many times its largest term a sum must be to stand out. A series that doubles reaches 2.
const leastRatio = 2.1

// isSurelyTotal reports whether a value that equals the sum of some terms cannot do so by chance.
// It then has the size of many of them. A value of a series that doubles, or of one with both signs, does not.
func isSurelyTotal(total float64, terms []float64) bool {
	const severalTerms, manyTerms = 5, 12
	count, largest := countNonzero(terms), max(slices.Max(terms), -slices.Min(terms))
	isFarAbove := math.Abs(total) > leastRatio*largest
	return isFarAbove && (count >= manyTerms || count >= severalTerms && isTelling(total))
}

// isLikeTheOthers reports whether a value that equals the sum of some terms has better claims to be an observation.
func (a *audit) isLikeTheOthers(row int, v float64, terms []float64) bool {
	// Changes that go both ways may well add up to one of their own size, which then does little harm if it is a total.
	isOfUsualSize := v >= slices.Min(terms) && v <= slices.Max(terms)
	isDoubling := isTotalOf(v, 2*terms[len(terms)-1], len(terms))
	// Among counts of one digit, the last is so often the sum of a few others that this is no evidence at all.
	isOneDigit := math.Abs(v) < 10 && v == math.Floor(v)
	return isOfUsualSize || isOneDigit || a.isDated(row) && (isDoubling || !isTelling(v))
}

// isDated reports whether a row has a date, a time or a number of its own, as an observation does.
func (a *audit) isDated(row int) bool {
	for k, c := range a.table.Columns {
		if c.Times && isThere(a.table.row(row)[k]) {
			return true
		}
	}
	return row < len(a.isNumbered) && a.isNumbered[row]
}

// dropBare leaves out a column's cells in some rows, which follow each other. At either end of the file the whole rows
// go. Elsewhere the column is shorter than others, which may have observations there.
func (a *audit) dropBare(column int, rows []int32) {
	t := a.table
	first, last := int(rows[0]), int(rows[len(rows)-1])
	for _, row := range rows {
		t.row(int(row))[column] = math.NaN()
		if first == 0 || last == t.Rows()-1 || !a.hasNumber(int(row)) {
			a.totals[int(row)] = true
		}
	}
	where := fmt.Sprintf("row %d", a.lines[first])
	if last > first {
		where = fmt.Sprintf("rows %d to %d", a.lines[first], a.lines[last])
	}
	t.notef("left out %s of %s as a total, since it holds the sum of the other values; %s",
		where, t.Columns[column].Name, keepAdvice)
}

// hasNumber reports whether a row still has any number. One that has none left is no observation.
func (a *audit) hasNumber(row int) bool {
	for k, v := range a.table.row(row) {
		if isThere(v) && a.table.Forms[k] != Text {
			return true
		}
	}
	return false
}
