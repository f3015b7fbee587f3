package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// The search needs a finite excess for every row of every point. This file gives it one where a limit's output is
// missing or infinite. See part/missing.go for when a limit is suspected.

// suspects reports whether the simulations that lack a limit's output count as bad.
func (o *Optimizer) suspects(limit int) bool { return o.Suspected != nil && o.Suspected[limit] }

// observeMissingLimits suspects from now on each limit whose output is missing more often at some of a batch's points.
// It reports whether there is a new one.
func (o *Optimizer) observeMissingLimits(reply *part.Reply, l layout) (isNew bool) {
	falseAlarms := 0.005
	if o.Batches == 1 {
		// The first batch is small, but no other has points as far apart. Its points share their scenarios,
		// so an output that is missing by the scenario alone raises no alarm at any level.
		// And a false alarm errs on the safe side.
		falseAlarms = 0.25
	}
	problem := o.settings.Problem
	for limit := range problem.Limits {
		if problem.Limits[limit].SkipsMissing || o.suspects(limit) {
			continue
		}
		if sameMissingRates(reply, len(problem.Model.Outputs)+limit, l.rows()) >= falseAlarms {
			continue
		}
		if o.Suspected == nil {
			o.Suspected = make([]bool, len(problem.Limits))
		}
		o.Suspected[limit], isNew = true, true
	}
	return isNew
}

// sameMissingRates returns the p-value of Cochran's Q test that a measure is missing equally often at a reply's points.
// It compares them row by row. So where they share their scenarios, what a scenario lacks at every point adds no noise.
func sameMissingRates(reply *part.Reply, measure, rows int) float64 {
	totals := make([]float64, reply.Len()/rows) // by point, the simulations that have the measure
	withinRows := 0.0
	for row := range rows {
		var counts stats.Tally
		for p := range totals {
			count := reply.Output(p*rows+row, measure)[part.OutputCount]
			counts.Add(count)
			totals[p] += count
		}
		withinRows += counts.Squares
	}
	if withinRows == 0 {
		return 1
	}
	freedom := float64(len(totals) - 1)
	return distuv.ChiSquared{K: freedom}.Survival(freedom * tallyOf(totals, nil).Squares / withinRows)
}

// noteInfinity remembers that a point's mean excess of a limit is infinite. One simulation proves that for good,
// although most of the point's other batches may have no infinity.
func (e *evidence) noteInfinity(point []float64, limit int) {
	if !e.hasInfinity(point, limit) {
		e.Infinities = append(e.Infinities, infinity{Point: point, Limit: limit})
		e.Infinities = e.Infinities[max(0, len(e.Infinities)-mostLedgerPoints):] // which bounds a checkpoint
	}
}

func (e *evidence) hasInfinity(point []float64, limit int) bool {
	return slices.ContainsFunc(e.Infinities, func(own infinity) bool {
		return own.Limit == limit && slices.Equal(own.Point, point)
	})
}

// isRuledOut reports whether a point has ever exceeded any limit infinitely.
func (e *evidence) isRuledOut(point []float64) bool {
	return slices.ContainsFunc(e.Infinities, func(own infinity) bool { return slices.Equal(own.Point, point) })
}

// excessRows is measureRows for a limit.
func (o *Optimizer) excessRows(b *batch, reply *part.Reply, limit int, l layout) [][]float64 {
	problem, rows := o.settings.Problem, l.rows()
	measure := len(problem.Model.Outputs) + limit
	points := measureRows(reply, measure, 1, rows, func(int) bool { return false })
	if o.Lacking == nil {
		o.Lacking = make([]tally, len(problem.Limits))
	}
	size := sizeOfExcesses(reply, measure)
	for p, own := range points {
		counts := make([]float64, rows) // of the simulations in each row that have the output
		present := 0
		for row := range rows {
			counts[row] = reply.Output(p*rows+row, measure)[part.OutputCount]
			present += int(min(counts[row], 1))
		}
		o.Lacking[limit].add(1-float64(present)/float64(rows), float64(rows))
		all := pointTally(reply, measure, p, rows)
		if math.IsInf(all.Mean, 1) {
			o.Evidence.noteInfinity(b.Points[p], limit)
		}
		switch {
		case o.Evidence.hasInfinity(b.Points[p], limit):
			// The earlier visits to the point may have seen no infinity, and this one must outweigh them.
			const weight = 10
			shift(own, weight*size-min(mean(own), 0))
		case math.IsInf(all.Mean, -1):
			shift(own, -size-max(mean(own), 0))
		case o.suspects(limit):
			standIn := size
			if all.N > 0 {
				standIn = part.StandIn(part.Measured{Mean: all.Mean, SD: all.SD()})
			}
			for row, count := range counts {
				own[row] += (standIn - own[row]) * (1 - count/float64(l.count))
			}
		default:
			leaveOutMissing(own, present)
		}
	}
	return points
}

// sizeOfExcesses returns the root mean square of a reply's finite excesses of one limit, or 1 if they give no size.
// A point whose mean excess is infinite is put at least that far from the limit, where noise cannot bring it back.
func sizeOfExcesses(reply *part.Reply, measure int) float64 {
	var squares stats.Tally
	for row := range reply.Len() {
		if output := reply.Output(row, measure).Tally(); output.N > 0 && stats.IsFinite(output.Mean) {
			squares.Add(output.Mean * output.Mean)
		}
	}
	if squares.Mean == 0 {
		return 1
	}
	return math.Sqrt(squares.Mean)
}

func shift(rows []float64, by float64) {
	for row := range rows {
		rows[row] += by
	}
}

// leaveOutMissing takes a point's rows, of which only so many have the limit's output. The others are no evidence.
// So the rows are spread out until their standard error is that of the former alone.
// A point that has none does not keep the limit.
func leaveOutMissing(rows []float64, present int) {
	const unmeasured = 1e-9 // the least excess of such a point
	if present == len(rows) {
		return
	}
	centre := mean(rows)
	for row, v := range rows {
		if present == 0 {
			rows[row] = max(centre, unmeasured)
		} else {
			rows[row] = centre + (v-centre)*float64(len(rows))/float64(present)
		}
	}
}
