package input

import (
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file draws arrivals from the recorded stretches of a log, and writes those stretches for a simulator that draws
// for itself. The Python and R runners have the same algorithm. replay.go chooses the stretches and their weights.

// A replayProcess holds arrivals as they were recorded. A simulation goes through the pools in turn, and starts again
// after the last. From each pool it plays one [stretch], which is chosen by weight. Times are whole numbers of steps.
type replayProcess struct {
	pools []weightedPool
	// perUnit is how many steps make one of the input's units.
	perUnit float64
	// With followsClock a simulation begins starts after the beginning of a stretch of the first pool.
	// Without it there is one pool, and a simulation begins at a random moment.
	followsClock bool
	starts       float64
	// fit is the process that the replay stands in for. It is nil if the fit is a family or a table.
	fit part.Process
}

// A weightedPool is the recorded stretches that may stand for each other, such as all Mondays.
type weightedPool struct {
	weights   []float64
	stretches []stretch
}

// AppendMembers implements [part.Process]. The recorded arrivals stand beside the members of the fit that they replace,
// so that a program on the protocol which knows only those can still draw. The members are those of the JSON object
// that describes the input to a simulator.
func (r *replayProcess) AppendMembers(line []byte) []byte {
	if r.fit != nil {
		line = r.fit.AppendMembers(line)
	}
	line = text.AppendNumber(append(line, `,"replay":{"per_unit":`...), r.perUnit)
	if r.followsClock {
		line = text.AppendNumber(append(line, `,"starts":`...), r.starts)
	}
	return append(text.AppendList(append(line, `,"pools":`...), slices.Values(r.pools), appendPool), '}')
}

func appendPool(line []byte, p weightedPool) []byte {
	appendStretch := func(line []byte, s stretch) []byte { return text.AppendNumbers(line, s) }
	line = text.AppendList(append(line, `{"stretches":`...), slices.Values(p.stretches), appendStretch)
	return append(text.AppendNumbers(append(line, `,"weights":`...), p.weights), '}')
}

// Start implements [part.Process]. It returns the function that gives one simulation its gaps, one after another.
func (r *replayProcess) Start(s *random.Stream) func() []float64 {
	playhead, draw := r.newPlayhead(s), make([]float64, 1)
	return func() []float64 {
		draw[0] = playhead.gap()
		return draw
	}
}

// A playhead is where one simulation stands in a replay.
type playhead struct {
	*replayProcess
	stream *random.Stream
	// pool is the index of the pool that the next stretch comes from.
	pool int
	// coming has the times of the arrivals that are left in the current stretch.
	coming []float64
	// now is the time within the current stretch, and length is that stretch's length.
	now, length float64
}

// newPlayhead returns the playhead of a new simulation, which chooses its stretches with the given stream.
func (r *replayProcess) newPlayhead(s *random.Stream) *playhead {
	p := &playhead{replayProcess: r, stream: s}
	skipped := r.starts
	if r.followsClock {
		p.advance()
		for skipped >= p.length {
			skipped -= p.length
			p.advance()
		}
	} else {
		// A random moment is likelier to lie in a long stretch.
		only := &r.pools[0]
		weights := slices.Clone(only.weights)
		for i, own := range only.stretches {
			weights[i] *= own.length()
		}
		p.enter(only.stretches[chooseByWeight(weights, s.Uniform())])
		skipped = s.Uniform() * p.length
	}
	first, _ := slices.BinarySearch(p.coming, skipped)
	p.coming, p.now = p.coming[first:], skipped
	return p
}

// chooseByWeight turns a uniform number into an index, each index being as likely as its weight.
func chooseByWeight(weights []float64, probability float64) int {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	left := probability * total
	for i, weight := range weights {
		left -= weight
		if left <= 0 {
			return i
		}
	}
	// Rounding has left a little of the total over.
	return len(weights) - 1
}

// enter moves to the beginning of a stretch.
func (p *playhead) enter(s stretch) {
	p.coming, p.now, p.length = s.times(), 0, s.length()
}

// advance begins the next stretch.
func (p *playhead) advance() {
	pool := &p.pools[p.pool]
	p.enter(pool.stretches[chooseByWeight(pool.weights, p.stream.Uniform())])
	p.pool = (p.pool + 1) % len(p.pools)
}

// gap returns the time until the next arrival, in the input's unit.
func (p *playhead) gap() float64 {
	waited := 0.0
	for len(p.coming) == 0 {
		waited += p.length - p.now
		p.advance()
	}
	waited += p.coming[0] - p.now
	p.now, p.coming = p.coming[0], p.coming[1:]
	return waited / p.perUnit
}
