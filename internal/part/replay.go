package part

import (
	"slices"

	"github.com/simsweep/simsweep/algo/random"
)

// Where a fitted arrival process does not reproduce a user's log, simulations replay stretches of the log itself. This
// file holds the verdict of that check, and the code that draws gaps from the recorded stretches.

// An ArrivalCheck is what came of comparing the arrivals that an input's fit generates with its log.
// A manifest holds it as JSON, so that every worker acts on it alike.
type ArrivalCheck struct {
	// Misfit says how the two disagree. It is empty if they agree.
	Misfit string `json:"misfit,omitempty"`
	// Room is how many numbers of θ hold recorded arrivals, if those are replayed in place of the fit.
	Room int `json:"room,omitempty"`
	// Opens is the time of day at which the log opens, if the input states no cycle and is given a daily one.
	// The rest of the check is then about that cycle.
	Opens string `json:"opens,omitempty"`
	// DrawsForItself tells that the simulator is only sent the input's distribution. It is not stored.
	DrawsForItself bool `json:"-"`
}

// Replays reports whether the recorded arrivals are replayed. The check may be nil.
func (c *ArrivalCheck) Replays() bool { return c != nil && c.Room > 0 }

// FollowsOpeningHours reports whether the input's cycle comes from its log. The check may be nil.
func (c *ArrivalCheck) FollowsOpeningHours() bool { return c != nil && c.Opens != "" }

// A Replay holds arrivals as they were recorded. A simulation goes through the pools in turn, and starts again after
// the last. From each pool it plays one stretch, which is chosen by weight. Times are whole numbers of steps.
type Replay struct {
	Pools []ReplayPool
	// PerUnit is how many steps make one of the input's units.
	PerUnit float64
	// With FollowsClock a simulation begins Starts after the beginning of a stretch of the first pool.
	// Without it there is one pool, and a simulation begins at a random moment.
	FollowsClock bool
	Starts       float64
}

// A ReplayPool is the recorded stretches that may stand for each other, such as all Mondays.
type ReplayPool struct {
	Weights []float64
	// Each stretch has the times of its arrivals from its own beginning, and then its length.
	Stretches [][]float64
}

// A playhead is where one simulation stands in a replay.
type playhead struct {
	*Replay
	stream *random.Stream
	// pool is the index of the pool that the next stretch comes from.
	pool int
	// coming has the times of the arrivals that are left in the current stretch.
	coming []float64
	// now is the time within the current stretch, and length is that stretch's length.
	now, length float64
}

// start returns the playhead of a new simulation, which chooses its stretches with the given stream.
func (r *Replay) start(s *random.Stream) *playhead {
	p := &playhead{Replay: r, stream: s}
	skipped := r.Starts
	if r.FollowsClock {
		p.advance()
		for skipped >= p.length {
			skipped -= p.length
			p.advance()
		}
	} else {
		// A random moment is likelier to lie in a long stretch.
		only := &r.Pools[0]
		weights := slices.Clone(only.Weights)
		for i, stretch := range only.Stretches {
			weights[i] *= stretch[len(stretch)-1]
		}
		p.enter(only.Stretches[chooseByWeight(weights, s.Uniform())])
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
	return len(weights) - 1
}

// enter moves to the beginning of a stretch.
func (p *playhead) enter(stretch []float64) {
	last := len(stretch) - 1
	p.coming, p.now, p.length = stretch[:last], 0, stretch[last]
}

// advance begins the next stretch.
func (p *playhead) advance() {
	pool := &p.Pools[p.pool]
	p.enter(pool.Stretches[chooseByWeight(pool.Weights, p.stream.Uniform())])
	p.pool = (p.pool + 1) % len(p.Pools)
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
	return waited / p.PerUnit
}
