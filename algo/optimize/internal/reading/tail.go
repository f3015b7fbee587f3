package reading

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A study may limit the tail of an output, and not its mean. Every row of a batch is then one simulation. This file
// turns the rows' excesses into numbers whose mean must be at most 0, so that a search treats the limit like any other.

// independentRows divides a point's rows into sets, within each of which no two rows share a draw of θ or a seed.
func independentRows(layout sample.Layout) [][]int {
	sets := make([][]int, 1, 2)
	if layout.Crossed {
		sets = sets[:2]
	}
	for row := range layout.Rows() {
		// In a crossed unit, the first and the last row differ in both, and so do the two in the middle.
		set, inUnit := 0, row%sample.CrossedRows
		if layout.Crossed && (inUnit == 1 || inUnit == 2) {
			set = 1
		}
		sets[set] = append(sets[set], row)
	}
	return sets
}

// tailRows is [Reader.excessRows] for a limit on a tail.
func (r Reader) tailRows(reply Reply, limit int, tail stats.Tail) [][]float64 {
	h, measure := r.History, reply.excessMeasure(limit)
	excesses := vector.Zeros(len(reply.Batch.Points), reply.Layout.Rows())
	// A simulation that is over the limit by this much breaks it, whatever the others give.
	const farOutside = 10
	far := farOutside * reply.typicalSize(measure)
	for p, rows := range excesses {
		point, seen := reply.Batch.Points[p], reply.tally(p, measure)
		present := reply.rowsWith(p, measure)
		h.noteMissing(reply, limit, present)
		// One infinite loss makes a CVaR infinite, whereas a VaR only counts it.
		if tail.Kind == stats.CVaR && math.IsInf(seen.Mean, 1) {
			r.Limits.NoteInfinity(point, limit)
		}
		if r.Limits.HasInfinity(point, limit) || present == 0 {
			copy(rows, tail.Excesses(vector.Filled(len(rows), far)))
			continue
		}
		// A simulation that lacks the output of a suspected limit counts as a bad one. Any other is left out.
		standIn := math.NaN()
		if h.suspects(limit) {
			standIn = min(part.StandIn(part.Measured{Mean: seen.Mean, SD: seen.SD()}), far)
			present = len(rows)
		}
		for row := range rows {
			rows[row] = reply.onlyValue(p, row, measure)
			switch {
			case math.IsNaN(rows[row]):
				rows[row] = standIn
			case math.IsInf(rows[row], 0):
				rows[row] = math.Copysign(far, rows[row])
			}
		}
		toTailExcesses(rows, tail, reply.Layout)
		leaveOutMissing(rows, present)
	}
	return excesses
}

// toTailExcesses applies [stats.Tail.Excesses] to a point's rows, in place. A row that is NaN gets the others' mean.
func toTailExcesses(rows []float64, tail stats.Tail, layout sample.Layout) {
	var all stats.Tally
	for _, set := range independentRows(layout) {
		var known []int
		var values []float64
		for _, row := range set {
			if !math.IsNaN(rows[row]) {
				known, values = append(known, row), append(values, rows[row])
			}
		}
		if known == nil {
			continue
		}
		for i, excess := range tail.Excesses(values) {
			rows[known[i]] = excess
			all.Add(excess)
		}
	}
	for row, v := range rows {
		if math.IsNaN(v) {
			rows[row] = all.Mean
		}
	}
}

// onlyValue returns a measure of the one simulation in a row of point p, or NaN if it is missing.
func (r Reply) onlyValue(p, row, measure int) float64 {
	if r.count(p, row, measure) == 0 {
		return math.NaN()
	}
	return r.output(p, row, measure)[part.OutputMean]
}

// measureTails replaces the mean excess of each limit on a tail by the tail of the excess, with its interval. The batch
// has one point.
func (r Reply) measureTails(measured []part.Measured) {
	for limit, spec := range r.Problem.Limits {
		if !spec.Tail.Exists() {
			continue
		}
		measure := r.excessMeasure(limit)
		var values []float64
		for _, row := range independentRows(r.Layout)[0] {
			values = append(values, r.onlyValue(0, row, measure))
		}
		found, m := spec.Tail.Interval(values, stats.Level), &measured[measure]
		m.Mean, m.Low, m.High = found.Mean, found.Low, found.High
		m.SE = (found.High - found.Low) / 2 / stats.Z
	}
}
