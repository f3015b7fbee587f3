package schedule

import "math/bits"

// A Queue hands out every Stride-th block of a job, packed so that an
// activity is worth its overhead and there are still enough to go round.
type Queue struct {
	Job
	Next   int   `json:"next"`
	Stride int   `json:"stride"`
	Window int   `json:"window"` // the most activities in flight
	Again  []int `json:"again,omitempty"`
	Out    int   `json:"out,omitempty"` // blocks in flight
	// Mixed varies which block of each stride the queue takes. Otherwise the slow cells of a sweep may all fall to one lane.
	Mixed bool `json:"mixed,omitempty"`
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
	w := q.work()
	for range min(q.pack(), q.Left()) {
		if len(q.Again) > 0 {
			w.Blocks = append(w.Blocks, q.Again[0])
			q.Again = q.Again[1:]
		} else {
			w.Blocks = append(w.Blocks, q.nextBlock())
			q.Next += q.Stride
		}
	}
	q.Out += len(w.Blocks)
	return w
}

// work returns work on no block yet.
func (q *Queue) work() Work {
	return Work{Ref: q.Ref, Stages: q.Stages, Open: (q.Left() + q.Out) * q.Stride}
}

// nextBlock returns the first block that has never been taken.
func (q *Queue) nextBlock() int {
	place := (q.Next - q.First) % q.Stride
	start := q.Next - place
	if !q.Mixed || start+q.Stride > q.Blocks {
		return q.Next
	}
	// Every lane turns a stride by the same amount, which follows no period that cells could have.
	const goldenRatio = 0x9e3779b97f4a7c15 // its fraction, in 64 bits
	turn, _ := bits.Mul64(uint64(start/q.Stride)*goldenRatio, uint64(q.Stride))
	return start + (place+int(turn))%q.Stride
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
