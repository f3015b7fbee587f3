package run

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/part"
)

// A run keeps the series of some simulations at its final decision: of its only one, or of the first in
// each row that scores that decision. So they cost no simulations. Their lengths vary, so they travel beside the reply.

// A SeriesSample is the series of one simulation, in the model's order.
type SeriesSample [][]float64

// keptSeries are those of the pending request, by the row that a caller fills.
type keptSeries struct {
	mu    sync.Mutex // rows are computed at once
	byRow map[int]SeriesSample
}

func (k *keptSeries) set(row int, sample SeriesSample) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.byRow == nil {
		k.byRow = map[int]SeriesSample{}
	}
	k.byRow[row] = sample
}

// SeriesSamples returns the most that a run keeps.
func (p *Plan) SeriesSamples() int {
	const numbers, fewest, most = 1 << 20, 20, 1000
	switch items := part.TotalItems(p.Problem.Model.Series); {
	case items == 0:
		return 0
	case p.isOneSimulation():
		return 1
	default:
		return min(max(numbers/items, fewest), most)
	}
}

// keepsSeries reports whether the pending request is one whose series are kept.
func (r *Run) keepsSeries() bool {
	switch {
	case r.plan.Problem.Model.Series == nil:
		return false
	case r.phase == scoring:
		return !r.plan.Method.Measures
	}
	return r.phase == stepping && (r.request.Scores || r.plan.isOneSimulation())
}

// keepSeries takes those of a chunk, if it begins one of the first rows.
func (r *Run) keepSeries(c *chunk, call *part.Call) {
	if asked := r.part(c.row); c.before == 0 && asked.first == 0 && asked.row < r.plan.SeriesSamples() && r.keepsSeries() {
		r.series.set(c.row, slices.Clone(seriesOf(call, 0)))
	}
}

// takeSeries makes those of a complete request the run's.
func (r *Run) takeSeries() {
	if !r.keepsSeries() {
		return
	}
	r.score.series = nil
	for _, row := range slices.Sorted(maps.Keys(r.series.byRow)) {
		r.score.series = append(r.score.series, r.series.byRow[row])
	}
	r.series.byRow = nil
}

// seriesOf returns the series of a call's i-th simulation.
func seriesOf(call *part.Call, i int) [][]float64 {
	width := len(call.Series) / len(call.Values)
	return call.Series[i*width : (i+1)*width]
}

// clearSeries gives a call room for its series.
func (p *Plan) clearSeries(call *part.Call) {
	call.Series = call.Series[:0]
	for range len(call.Values) * len(p.Problem.Model.Series) {
		call.Series = append(call.Series, part.AbsentSeries)
	}
}

// chunkLength returns the most simulations in one call. Long series make it less, to bound the memory.
func (p *Plan) chunkLength() int {
	const numbers = 1 << 22
	return min(max(numbers/max(part.TotalItems(p.Problem.Model.Series), 1), 1), chunkSize)
}

// checkLengths refuses a series that has items beyond those that its limit holds.
func (p *Plan) checkLengths(series [][]float64) error {
	for _, limit := range p.Problem.Limits {
		for _, k := range limit.LastOf {
			if name := p.Problem.Model.Series[k].Name; len(series[k]) > limit.Item {
				return fmt.Errorf("%s has %d items, and %s was set up for %d; limit its max or min, or set model.series to {%[1]s: %[2]d}",
					name, len(series[k]), limit.Text, limit.Item)
			}
		}
	}
	return nil
}

// appendSeries appends the kept series of some rows as numbers: for each its row, and then each series after its length.
func (r *Run) appendSeries(numbers []float64, lo, hi int) []float64 {
	for _, row := range slices.Sorted(maps.Keys(r.series.byRow)) {
		if row < lo || row >= hi {
			continue
		}
		numbers = append(numbers, float64(row))
		for _, items := range r.series.byRow[row] {
			numbers = append(append(numbers, float64(len(items))), items...)
		}
	}
	return numbers
}

// readSeries is the inverse of that. It reports whether the numbers had that form.
func (r *Run) readSeries(numbers []float64) bool {
	for len(numbers) > 0 {
		row := int(numbers[0])
		numbers = numbers[1:]
		var sample SeriesSample
		for range r.plan.Problem.Model.Series {
			if len(numbers) == 0 || !(numbers[0] >= 0 && numbers[0] < float64(len(numbers))) {
				return false
			}
			end := 1 + int(numbers[0])
			sample, numbers = append(sample, numbers[1:end]), numbers[end:]
		}
		if sample == nil {
			return false
		}
		r.series.set(row, sample)
	}
	return true
}
