package compute

import (
	"maps"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// A series is an output that is a list, such as the beds in use on each day. A job can keep the series of the first
// simulation in each of its first rows, so showing them costs no simulations. Their lengths vary, so they do not fit
// in the reply, whose entries all have one width. They travel beside it.

// A SeriesSample is the series of one simulation, in the model's order.
type SeriesSample [][]float64

// keptSeries are the samples of an open job. A job is a request that is being computed. It is open until all its shards
// are done.
type keptSeries struct {
	mu      sync.Mutex // shards are computed concurrently
	byShard map[int]SeriesSample
}

func (k *keptSeries) set(shard int, sample SeriesSample) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.byShard == nil {
		k.byShard = map[int]SeriesSample{}
	}
	k.byShard[shard] = sample
}

// shards lists those that have a sample, in order.
func (k *keptSeries) shards() []int { return slices.Sorted(maps.Keys(k.byShard)) }

// clearSeries gives a call room for so many series in each of its simulations, and marks them all as not given.
// The call's memory is reused, so a series that the model leaves out would otherwise seem to be the last call's.
func clearSeries(call *part.Call, series int) {
	call.Series = call.Series[:0]
	for range len(call.Values) * series {
		call.Series = append(call.Series, part.AbsentSeries)
	}
}

// keepSeries keeps those of a chunk's first simulation, if that begins one of the first rows. One from each row is
// enough, since the others of the row have the same θ.
func (j *Job) keepSeries(c *chunk, call *part.Call) {
	s := j.shard(c.shard)
	// first is the shard's first simulation within its row, and before counts the shard's simulations ahead of this
	// chunk.
	beginsRow := s.first == 0 && c.before == 0
	if j.options.KeepsSeries && beginsRow && s.row < j.cell.SeriesSamples() {
		j.series.set(c.shard, slices.Clone(measure.Series(call, 0)))
	}
}

// TakeSeries removes the samples from a closed job, and returns them in the order of their rows.
// It reports false if the job was not to keep any. The run keeps them for its details.
func (j *Job) TakeSeries() (samples []SeriesSample, ok bool) {
	if !j.options.KeepsSeries || j.cell.Problem.Model.Series == nil {
		return nil, false
	}
	for _, shard := range j.series.shards() {
		samples = append(samples, j.series.byShard[shard])
	}
	j.series.byShard = nil
	return samples, true
}

// appendSeries appends the samples of shards lo to hi as plain numbers. Checkpoints hold this layout:
//
//	for each sample: its shard
//		for each of the model's series: its length, and then its items
func (j *Job) appendSeries(numbers []float64, lo, hi int) []float64 {
	for _, shard := range j.series.shards() {
		if shard < lo || shard >= hi {
			continue
		}
		numbers = append(numbers, float64(shard))
		for _, items := range j.series.byShard[shard] {
			numbers = append(numbers, float64(len(items)))
			numbers = append(numbers, items...)
		}
	}
	return numbers
}

// readSeries keeps the samples that appendSeries wrote. It reports whether the numbers had that layout. They come from
// a checkpoint, or from the piece that another worker has computed.
func (j *Job) readSeries(numbers []float64) bool {
	series := len(j.cell.Problem.Model.Series)
	if series == 0 {
		return len(numbers) == 0
	}
	for len(numbers) > 0 {
		shard := int(numbers[0])
		numbers = numbers[1:]
		sample := make(SeriesSample, series)
		for k := range sample {
			if len(numbers) == 0 {
				return false
			}
			length, rest := numbers[0], numbers[1:]
			isPossible := length >= 0 && length <= float64(len(rest)) // which NaN is not
			if !isPossible {
				return false
			}
			sample[k], numbers = rest[:int(length)], rest[int(length):]
		}
		j.series.set(shard, sample)
	}
	return true
}
