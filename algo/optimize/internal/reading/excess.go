package reading

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A search needs a finite excess of each limit in every row. This file supplies one where the limit's output is missing
// or infinite.
//
// Simulations that lack the output are normally left out. But if it goes missing more often at some decisions than at
// others, leaving them out would reward a decision for losing its bad days. The limit is then suspected for the rest of
// the run, and each such simulation counts as a bad one. internal/part/missing.go has the rule that all methods share.

// suspects reports whether the simulations that lack a limit's output count as bad.
func (h *History) suspects(limit int) bool { return h.Suspected != nil && h.Suspected[limit] }

// SuspectLimits tests whether each limit's output is missing more often at some of a batch's points than at others,
// and suspects the limit if so. It reports whether a limit is suspected that was not before.
func (h *History) SuspectLimits(reply Reply, isFirstBatch bool) (isNew bool) {
	significance := 0.005 // low, because the test is repeated at every batch
	if isFirstBatch {
		// The first batch is small, but no other has points as far apart. Its points share their scenarios, so an
		// output that is missing because of the scenario alone raises no alarm at any level.
		// And a false alarm errs on the safe side.
		significance = 0.25
	}
	for limit, spec := range reply.Problem.Limits {
		// A limit with SkipsMissing is never suspected, because the study has said to leave such simulations out.
		if spec.SkipsMissing || h.suspects(limit) {
			continue
		}
		if reply.cochranPValue(reply.excessMeasure(limit)) >= significance {
			continue
		}
		if h.Suspected == nil {
			h.Suspected = make([]bool, len(reply.Problem.Limits))
		}
		h.Suspected[limit], isNew = true, true
	}
	return isNew
}

// cochranPValue returns the p-value of Cochran's Q test that a measure is missing equally often at all the points.
// The test compares the points row by row, so a scenario that lacks the measure at every point adds no noise.
func (r Reply) cochranPValue(measure int) float64 {
	totals := make([]float64, len(r.Batch.Points)) // how many simulations of each point have the measure
	squaresWithinRows := 0.0
	for row := range r.Layout.Rows() {
		var counts stats.Tally
		for p := range totals {
			count := r.count(p, row, measure)
			counts.Add(count)
			totals[p] += count
		}
		squaresWithinRows += counts.Squares
	}
	// If no row differs between the points, there is no evidence at all.
	if squaresWithinRows == 0 {
		return 1
	}
	freedom := float64(len(totals) - 1)
	q := freedom * sample.TallyOf(totals).Squares / squaresWithinRows
	return distuv.ChiSquared{K: freedom}.Survival(q)
}

// excessRows returns a finite excess of one limit for each point and row of a reply. A Reader turns each reply into the
// results that the phases see, and calls this once for each limit.
func (r Reader) excessRows(reply Reply, limit int) [][]float64 {
	h, measure := r.History, reply.excessMeasure(limit)
	// An excess needs no change of sign, and no point is discarded. Rows that are missing or infinite get stand-ins,
	// which the cases below then correct.
	excesses := reply.finiteRows(measure, 1, func(int) bool { return false })
	typicalSize := reply.typicalSize(measure)
	for p, rows := range excesses {
		point := reply.Batch.Points[p]
		present := reply.rowsWith(p, measure)
		h.noteMissing(reply, limit, present)
		seen := reply.tally(p, measure)
		if math.IsInf(seen.Mean, 1) {
			// The ledger remembers this, so that the point counts as breaking the limit in later batches too.
			r.Limits.NoteInfinity(point, limit)
		}

		switch {
		case r.Limits.HasInfinity(point, limit):
			// Put the point far outside the limit. It must be far, because these rows will be pooled with earlier ones
			// at the same point, which may have seen no infinity.
			const farOutside = 10
			floats.AddConst(farOutside*typicalSize-min(vector.Mean(rows), 0), rows)
		case math.IsInf(seen.Mean, -1):
			// The limit holds with infinite room. Put the point far enough inside that noise cannot bring it out.
			floats.AddConst(-typicalSize-max(vector.Mean(rows), 0), rows)
		case h.suspects(limit):
			// Each simulation that lacks the output counts with the excess of a bad one. StandIn puts that excess well
			// above those that were seen. If none was seen, the batch's typical size serves.
			badExcess := typicalSize
			if seen.N > 0 {
				badExcess = part.StandIn(part.Measured{Mean: seen.Mean, SD: seen.SD()})
			}
			for row := range rows {
				missingFraction := 1 - reply.count(p, row, measure)/float64(reply.Layout.PerRow)
				rows[row] += (badExcess - rows[row]) * missingFraction
			}
		default:
			leaveOutMissing(rows, present)
		}
	}
	return excesses
}

// noteMissing notes that only so many of a point's rows have a limit's output. Later batches are made larger if it is
// often missing.
func (h *History) noteMissing(reply Reply, limit, present int) {
	if h.MissingRates == nil {
		h.MissingRates = make([]sample.Tally, len(reply.Problem.Limits))
	}
	rows := float64(reply.Layout.Rows())
	h.MissingRates[limit].Add(1-float64(present)/rows, rows)
}

// rowsWith returns how many rows of point p have a measure in at least one of their simulations.
func (r Reply) rowsWith(p, measure int) (rows int) {
	for row := range r.Layout.Rows() {
		if r.count(p, row, measure) > 0 {
			rows++
		}
	}
	return rows
}

// typicalSize returns the root mean square of a measure over the rows in which it is finite, or 1 if that is 0. It
// gives a scale to the excesses that excessRows has to make up.
func (r Reply) typicalSize(measure int) float64 {
	var squares stats.Tally
	for row := range r.Len() {
		if output := r.Output(row, measure).Tally(); output.N > 0 && stats.IsFinite(output.Mean) {
			squares.Add(output.Mean * output.Mean)
		}
	}
	if squares.Mean == 0 {
		return 1
	}
	return math.Sqrt(squares.Mean)
}

// leaveOutMissing corrects a point's rows, in place, when only so many of them really have the limit's output.
//
// The others have been filled with the mean, which would make the mean look more precise than it is. So the deviations
// are scaled up until the standard error is that of the real rows alone.
func leaveOutMissing(rows []float64, present int) {
	if present == len(rows) {
		return
	}
	mean := vector.Mean(rows)
	if present == 0 {
		// A limit that was never measured must not count as kept, so its excess is made positive.
		const leastExcess = 1e-9
		for row := range rows {
			rows[row] = max(mean, leastExcess)
		}
		return
	}
	for row, v := range rows {
		rows[row] = mean + (v-mean)*float64(len(rows))/float64(present)
	}
}
