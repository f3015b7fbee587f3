package schedule

import (
	"cmp"
	"math"
	"math/bits"
	"time"
)

// This file decides which blocks go into each task. A [Dispatcher] has one queue, and adds the batches of fanned-out
// requests to what the queue hands out.

// A Queue hands out one lane's part of a job's blocks. The blocks are taken in groups of Stride, which is the number of
// lanes, and each lane gets one block of every group.
//
// It puts several blocks into one task if they are quick. A task should be long enough to repay the overhead of an
// activity, and yet there should be enough tasks to keep every slot busy.
type Queue struct {
	Job
	Next   int   `json:"next"` // The lane's next block that has never been taken, before any mixing.
	Stride int   `json:"stride"`
	Window int   `json:"window"`          // The most tasks in flight on a small fleet.
	Again  []int `json:"again,omitempty"` // The blocks that have come back unfinished.
	Out    int   `json:"out,omitempty"`   // How many blocks are in tasks that are in flight.
	// Mixed varies which block of each group the lane gets. Without it, a sweep in which every fourth cell is slow
	// would give all the slow cells to one of four lanes.
	Mixed bool `json:"mixed,omitempty"`
	// Load is that of the whole fleet, and Part is how many of its busy slots this lane can count on; see Resize.
	Load Load `json:"load,omitzero"`
	Part int  `json:"part,omitempty"`
	// Sharers is the recent mean of [Outcome.Sharers].
	Sharers float64 `json:"sharers,omitempty"`
}

const (
	mostBlocksInTask = 256  // This bounds the size of an activity's argument.
	leastTaskSeconds = 0.5  // A shorter task does not repay the overhead of an activity.
	storingSeconds   = 0.01 // It takes about this long to store a block's results.
)

// Resize has the tasks that are taken from now on suit the fleet's load, and the lane's share of the fleet.
func (q *Queue) Resize(share Share) {
	q.Load = share.Load
	slots := min(q.Load.Busy/q.Stride, q.window())
	if share.Limits() {
		slots = min(slots, share.Window/TasksPerSlot)
	}
	q.Part = max(slots, 1)
}

// window returns the most tasks that may be in flight under the present load.
func (q *Queue) window() int {
	if q.Automatic.Parallel {
		return max(q.Window, WindowFor(q.Load.Slots))
	}
	return q.Window
}

// Pace returns the pace of the tasks that are taken under the present load.
func (q *Queue) Pace() Pace { return q.PaceUnder(q.Load) }

// slice returns the length of a slice under the present load.
func (q *Queue) slice() time.Duration { return cmp.Or(q.Pace().Slice, q.Slice) }

// Left returns the number of blocks that wait to be taken.
func (q *Queue) Left() int {
	fresh := max(0, q.Blocks-q.Next+q.Stride-1) / q.Stride
	return len(q.Again) + fresh
}

// Take returns the work of the next task. Left must be positive.
// Blocks that have been started go first, so that few checkpoints exist at any time.
func (q *Queue) Take() Work {
	w := q.emptyWork()
	for range min(q.blocksPerTask(), q.Left()) {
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

// emptyWork returns the argument of a task, with no blocks in it yet.
// A lane knows only its own blocks, so it estimates the study's open ones as its own times the number of lanes.
func (q *Queue) emptyWork() Work {
	// Stages tells a worker whether its copy of the live data is behind. From Open, a run judges whether the fleet has
	// slots to spare for batches.
	w := Work{Ref: q.Ref, Pace: q.Pace(), Stages: q.Stages, Open: (q.Left() + q.Out) * q.Stride}
	if q.window() > q.Window {
		w.Window = q.window()
	}
	return w
}

// nextBlock returns the lane's block in the next group from which it has taken none.
func (q *Queue) nextBlock() int {
	place := (q.Next - q.First) % q.Stride
	start := q.Next - place
	if !q.Mixed || start+q.Stride > q.Blocks { // The last group may be short, and is not rotated.
		return q.Next
	}
	// Every lane rotates the group by the same number of places, so each block still goes to exactly one lane.
	// For group g that number is Stride times the fractional part of g times the golden ratio (Fibonacci hashing).
	// The sequence has no period, so it cannot fall into step with the cells of a sweep.
	const goldenRatio = 0x9e3779b97f4a7c15 // Its fractional part, times 2⁶⁴.
	rotation, _ := bits.Mul64(uint64(start/q.Stride)*goldenRatio, uint64(q.Stride))
	return start + (place+int(rotation))%q.Stride
}

// blocksPerTask returns how many blocks the next task should get.
func (q *Queue) blocksPerTask() int {
	if q.Load == (Load{}) || q.Seconds <= 0 {
		return q.blocksOnSmallFleet()
	}
	return q.blocksOnLargeFleet()
}

// blocksOnLargeFleet makes as few tasks as will let all the slots finish together. Each gets one slot's part of what is
// left, so tasks shrink toward the end (Polychronopoulos and Kuck, "Guided Self-Scheduling").
func (q *Queue) blocksOnLargeFleet() int {
	blockSeconds := q.Seconds + storingSeconds
	left, slots := float64(q.Left()), float64(q.Part)
	// Temporal takes this long to hand a task to every busy slot, so shorter tasks cannot keep them all busy.
	round := float64(q.Load.Busy<<q.Load.Strain) / burstPerSecond
	// With little work left, it is better to leave some slots idle. Handing out n tasks takes n·round/slots, and each
	// then computes for work/n. The sum is least when a task lasts √(work·round/slots).
	leastSeconds := max(min(round, math.Sqrt(left*blockSeconds*round/slots)), leastTaskSeconds)
	wanted := max(math.Ceil(left/slots), leastSeconds/blockSeconds)
	// A block is begun unless the slice is over, so the last one need not fit wholly.
	fitting := math.Round(q.slice().Seconds() / blockSeconds)
	return max(1, int(min(wanted, fitting, mostBlocksInTask)))
}

// blocksOnSmallFleet aims for enough tasks to fill the usual window twice.
// But a task gets at least enough blocks to be worth starting, and never more than fit into one slice.
func (q *Queue) blocksOnSmallFleet() int {
	if q.Seconds <= 0 {
		// Nothing has been timed yet, and a block may take hours.
		return 1
	}
	blockSeconds := q.Seconds + storingSeconds
	wanted := max(float64(q.Left()/(2*q.Window)), leastTaskSeconds/blockSeconds)
	return max(1, int(min(wanted, q.Slice.Seconds()/blockSeconds, mostBlocksInTask)))
}

// Report takes the outcome of a task that had the given number of blocks.
// It queues the unfinished blocks again, and updates the estimated time of a block.
func (q *Queue) Report(blocks int, o Outcome) {
	q.Out -= blocks
	q.Again = append(q.Again, o.Left...)
	if o.Computed > 0 {
		// A longer time replaces the estimate at once, because a task with too many blocks keeps them from idle
		// workers. A shorter time moves the estimate only a quarter of the way.
		measured := o.Seconds / float64(o.Computed)
		q.Seconds = max(measured, (3*q.Seconds+measured)/4)
		// Blocks that end and blocks that pause come in any order, so the mean is over many, to keep it steady.
		const outcomes = 32
		q.Sharers += (float64(o.Sharers) - q.Sharers) / outcomes
	}
}
