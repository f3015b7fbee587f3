package input

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file has the Kaplan–Meier estimate for censored and truncated rows, and the tail that is put beyond them. The
// learner in censored.go keeps the samples, hazards and tail from here as its summary, and draws its distributions from
// those.

// A lifeTable holds the rows of an input that is censored or truncated. Each list is in rising order of its values.
// The comments speak of lifetimes, but the values may be any amounts, such as the sales of a day that sold out.
type lifeTable struct {
	exact    []entry // the values that were seen whole
	censored []entry // those that the real value is at least
	entries  []entry // what rows had already reached when watching began

	// firstEntry is the value below which no row was watched. It is −Inf if any row was watched from its start.
	firstEntry float64
	isWeighted bool

	// These rows cannot be used. A file that has any is refused.
	impossible []float64    // exact values that the stated family cannot have
	premature  [][2]float64 // values that lie below their entries, each with that entry
}

// newLifeTable sorts the observations of some rows. The family is nil unless one is stated. A row's entry is the value
// that it had reached when watching began. The type entry is something else: any value with a weight.
func newLifeTable(in *part.Input, family *distribution, rows []float64, o *observations) *lifeTable {
	layout := layoutOf(in)
	// These are the places, within a row, of the flag that it is censored and of its value at entry.
	censoredAt, truncatedAt := layout.placeOf(censoredOption), layout.placeOf(truncatedOption)
	t := &lifeTable{firstEntry: math.Inf(1), isWeighted: in.Weights != ""}
	for i, v := range o.values {
		// An observation remembers the row that it came from, which also has its companions.
		row := rows[o.rows[i]*layout.width:][:layout.width]
		entered := math.Inf(-1)
		if in.Truncated != "" && !math.IsNaN(row[truncatedAt]) {
			entered = row[truncatedAt]
		}
		own := entry{value: v, weight: weightAt(o.weights, i)}
		switch {
		case v < entered:
			t.premature = append(t.premature, [2]float64{v, entered})
			continue
		case in.Censored != "" && row[censoredAt] == 1:
			t.censored = append(t.censored, own)
		case family != nil && !family.values.Contains(v):
			t.impossible = append(t.impossible, v)
			continue
		default:
			t.exact = append(t.exact, own)
		}
		t.firstEntry = min(t.firstEntry, entered)
		if !math.IsInf(entered, -1) {
			t.entries = append(t.entries, entry{value: entered, weight: own.weight})
		}
	}
	for _, list := range [][]entry{t.exact, t.censored, t.entries} {
		slices.SortFunc(list, func(a, b entry) int { return cmp.Compare(a.value, b.value) })
	}
	return t
}

// sampleOf returns the sample of one of the table's lists. A sample has at most so many strata, which bounds the size
// of the summary however many rows there are.
func (t *lifeTable) sampleOf(list []entry, strata int) *sample {
	var values, weights []float64
	for _, e := range list {
		values = append(values, e.value)
		if t.isWeighted {
			weights = append(weights, e.weight)
		}
	}
	// Each observation is 1 number wide.
	return newWeightedSample(values, weights, 1, strata)
}

// weightsFrom returns, for each place in a list and for its end, the weight from there on. In a sorted list, that is
// the weight of the rows that reach each value.
func weightsFrom(list []entry) []float64 {
	sums := make([]float64, len(list)+1)
	for i, e := range slices.Backward(list) {
		sums[i] = sums[i+1] + e.weight
	}
	return sums
}

// othersAtRisk returns, for each exact row, the weight of the other rows that could still have ended there.
// Rows with equal values are taken to end one after another, which gives the same product as if they ended together.
func (t *lifeTable) othersAtRisk(areCounts bool) []float64 {
	// A count that is at least 5 was not at risk of being exactly 5, but a time that is at least 5 was.
	isOut := func(bound, v float64) bool { return bound < v || bound == v && areCounts }
	exactFrom, censoredFrom, entriesFrom := weightsFrom(t.exact), weightsFrom(t.censored), weightsFrom(t.entries)
	// Under late entry the first values may have next to no rows at risk. One early end would then take most of the
	// chance from all that enter later. So while rows have yet to enter, the risk set is taken to have at least this
	// many, in the manner of Lai and Ying, "Estimating a Distribution Function with Truncated and Censored Data".
	fewestAtRisk := math.Cbrt(exactFrom[0] + censoredFrom[0])

	others := make([]float64, len(t.exact))
	out, entered := 0, 0
	for first, end := 0, 0; first < len(t.exact); first = end {
		v := t.exact[first].value
		for end < len(t.exact) && t.exact[end].value == v {
			end++
		}
		for out < len(t.censored) && isOut(t.censored[out].value, v) {
			out++
		}
		for entered < len(t.entries) && t.entries[entered].value <= v {
			entered++
		}
		ending := exactFrom[first] - exactFrom[end]
		lasting := exactFrom[end] + censoredFrom[out] - entriesFrom[entered]
		if entered < len(t.entries) {
			lasting = max(lasting, fewestAtRisk-ending, 1)
		}
		for i := first; i < end; i++ {
			others[i] = exactFrom[i+1] - exactFrom[end] + lasting
		}
	}
	return others
}

// hazards returns the chance of ending in each stratum of the exact values, having reached it.
// It is the product-limit estimate of Kaplan and Meier, which with late entries is Lynden-Bell's. The strata are those
// of the sample of the exact values, and areCounts tells that all the values are whole.
func (t *lifeTable) hazards(strata []stratum, areCounts bool) []float64 {
	const rounding = 1e-9 // what may be left over of a sum of fractional weights
	others := t.othersAtRisk(areCounts)
	hazards := make([]float64, len(strata))
	row, taken := 0, 0.0 // a heavy row may lie in several strata, and this much of it lay in earlier ones
	for k, own := range strata {
		surviving, room := 1.0, own.count
		for room > rounding*own.count && row < len(t.exact) {
			left := t.exact[row].weight - taken
			ending := left
			if left > room*(1+rounding) {
				ending, taken = room, taken+room
			}
			surviving *= 1 - ending/(left+others[row])
			room -= ending
			if ending == left {
				row, taken = row+1, 0
			}
		}
		hazards[k] = 1 - surviving
	}
	return hazards
}

// A tail has the statistics of the exponential tail that is put beyond all the data. Its rate, events/atRisk, is
// estimated from the stretch in which the highest third of the exact values lie.
type tail struct {
	highest float64 // The highest value, exact or censored, at which the tail begins.
	events  float64 // The number of exact values in the stretch, or 1 if that is more.
	atRisk  float64 // The total time for which rows were watched in the stretch.
}

// tail estimates the tail, so that the probability which the last censored rows leave over has somewhere to go.
func (t *lifeTable) tail() tail {
	if len(t.exact) == 0 {
		return tail{}
	}
	all := slices.Concat(t.exact, t.censored)
	from, highest := all[0].value, all[0].value
	for _, e := range all {
		from, highest = min(from, e.value), max(highest, e.value)
	}
	exactFrom := weightsFrom(t.exact)
	if lowerThirds := math.Floor(exactFrom[0] * 2 / 3); lowerThirds > 0 {
		last := slices.IndexFunc(exactFrom[1:], func(above float64) bool { return exactFrom[0]-above >= lowerThirds })
		if t.exact[last].value < highest {
			from = t.exact[last].value
		}
	}
	var events, atRisk float64
	for i, e := range all {
		atRisk += e.weight * max(e.value-from, 0)
		if i < len(t.exact) && e.value > from {
			events += e.weight
		}
	}
	return tail{highest: highest, events: max(events, 1), atRisk: max(atRisk-unwatchedAbove(from, t.entries), 0)}
}

// unwatchedAbove returns the time that rows spent above a value before they entered.
func unwatchedAbove(from float64, entries []entry) (time float64) {
	for _, e := range entries {
		time += e.weight * max(e.value-from, 0)
	}
	return time
}
