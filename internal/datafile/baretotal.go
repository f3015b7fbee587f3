package datafile

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/text"
)

// A column may end with its sum, or begin with it, and have no label or formula to show that. Its own numbers are
// then the only evidence. That many values add up to the next by chance is beyond belief, but a few small ones may.

// findBareTotals leaves out such sums, with any averages beside them. It refuses those that may be chance.
func (a *audit) findBareTotals() error {
	t := a.table
	for k, c := range t.Columns {
		isAmount := !c.Times && t.Forms[k] != Text && t.Forms[k] != Date
		// A column that only describes the rows, as doses of 1, 2, 3 and 6 do, shows nothing by adding up.
		if !isAmount || c.IsCompanion || !a.derivation.isObserved(k) {
			continue
		}
		if err := a.findBareTotal(k); err != nil {
			return err
		}
	}
	return nil
}

func (a *audit) findBareTotal(column int) error {
	t := a.table
	rows, values, sum := make([]int32, 0, t.Rows()), make([]float64, 0, t.Rows()), 0.0
	for i := range t.Rows() {
		if v := t.row(i)[column]; isThere(v) && !a.totals[i] {
			rows, values, sum = append(rows, int32(i)), append(values, v), sum+v
		}
	}
	if len(values) > 1 && isTotalOf(values[0], sum-values[0], len(values)-1) && isSurelyTotal(values[0], values[1:]) {
		a.dropBare(column, rows[:1])
		return nil
	}
	const longestFoot = 3 // such as a sum, a mean and a count
	const leastTerms = 3  // that are not 0. Two values often add up to a third.
	for length := 1; length <= longestFoot && length < len(values); length++ {
		end := len(values) - length
		terms, foot := values[:end], values[end:]
		sum -= foot[0]
		at := slices.IndexFunc(foot, func(v float64) bool { return isTotalOf(v, sum, len(terms)) })
		if at < 0 || countNonzero(terms) < leastTerms {
			continue
		}
		total, row, above := foot[at], int(rows[end+at]), ledger{values: terms}
		if slices.ContainsFunc(foot, func(v float64) bool { return v != total && !above.isStatistic(v) }) {
			continue
		}
		switch {
		case a.isForced, isSurelyTotal(total, terms):
			a.dropBare(column, rows[end:])
		case length > 1, a.isLikeTheOthers(row, total, terms), !a.derivation.admits(t, row):
			continue
		default:
			return cell{line: int(a.lines[row]), column: t.Columns[column].Name, text: text.Number(total)}.errorf(
				"is the sum of all the values above it; set data.totals to drop if it is a total, or else to keep")
		}
		return nil
	}
	return nil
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

func isTelling(v float64) bool { return math.Abs(v) >= leastTelling || v != math.Floor(v) }

// isSurelyTotal reports whether a value that equals the sum of some terms cannot do so by chance.
// It then has the size of many of them. A value of a series that doubles, or of one with both signs, does not.
func isSurelyTotal(total float64, terms []float64) bool {
	const severalTerms, manyTerms, leastRatio = 5, 12, 2.1
	count, largest := countNonzero(terms), max(slices.Max(terms), -slices.Min(terms))
	isFarAbove := math.Abs(total) > leastRatio*largest
	return isFarAbove && (count >= manyTerms || count >= severalTerms && isTelling(total))
}

// isLikeTheOthers reports whether a value that equals the sum of some terms has better claims to be an observation.
func (a *audit) isLikeTheOthers(row int, v float64, terms []float64) bool {
	t := a.table
	isDated := row < len(a.isNumbered) && a.isNumbered[row]
	for k, c := range t.Columns {
		isDated = isDated || c.Times && isThere(t.row(row)[k])
	}
	// Changes that go both ways may well add up to one of their own size, which then does little harm if it is a total.
	isOfUsualSize := v >= slices.Min(terms) && v <= slices.Max(terms)
	isDoubling := isTotalOf(v, 2*terms[len(terms)-1], len(terms))
	return isOfUsualSize || isDated && (isDoubling || !isTelling(v))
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

func (a *audit) hasNumber(row int) bool {
	for k, v := range a.table.row(row) {
		if isThere(v) && a.table.Forms[k] != Text {
			return true
		}
	}
	return false
}
