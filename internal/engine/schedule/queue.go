package schedule

// A Queue hands out every Stride-th block of a job, packed so that an
// activity is worth its overhead and there are still enough to go round.
type Queue struct {
	Job
	Next   int   `json:"next"`
	Stride int   `json:"stride"`
	Window int   `json:"window"` // the most activities in flight
	Again  []int `json:"again,omitempty"`
	Out    int   `json:"out,omitempty"` // blocks in flight
}

const (
	maxPack       = 256  // blocks; bounds the size of an activity's input
	worthwhile    = 0.5  // seconds of work that repay an activity's overhead
	blockOverhead = 0.01 // seconds, to store a block
)

// Left returns the number of blocks that wait to be taken.
func (q *Queue) Left() int {
	fresh := max(0, q.Blocks-q.Next+q.Stride-1) / q.Stride
	return len(q.Again) + fresh
}

// Take returns the next work; Left must be positive. Started blocks come first.
func (q *Queue) Take() Work {
	w := Work{Ref: q.Ref, Stages: q.Stages, Open: (q.Left() + q.Out) * q.Stride}
	for range min(q.pack(), q.Left()) {
		if len(q.Again) > 0 {
			w.Blocks = append(w.Blocks, q.Again[0])
			q.Again = q.Again[1:]
		} else {
			w.Blocks = append(w.Blocks, q.Next)
			q.Next += q.Stride
		}
	}
	q.Out += len(w.Blocks)
	return w
}

// pack returns how many blocks the next activity should get: few enough to
// fill the window twice over, but a worthwhile number, and no more than a slice holds.
func (q *Queue) pack() int {
	if q.Seconds <= 0 {
		return 1
	}
	blockSeconds := q.Seconds + blockOverhead
	wanted := max(float64(q.Left()/(2*q.Window)), worthwhile/blockSeconds)
	return max(1, int(min(wanted, q.Slice.Seconds()/blockSeconds, maxPack)))
}

// Report takes back what is left of work on so many blocks, and learns how long a block takes.
func (q *Queue) Report(blocks int, o Outcome) {
	q.Out -= blocks
	q.Again = append(q.Again, o.Left...)
	if o.Computed > 0 {
		// Believe slowness at once: a pack that is too large holds blocks back from idle workers.
		measured := o.Seconds / float64(o.Computed)
		q.Seconds = max(measured, (3*q.Seconds+measured)/4)
	}
}
