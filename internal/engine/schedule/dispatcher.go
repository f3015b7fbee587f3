package schedule

import "slices"

// This file is the part of a runner that needs neither Temporal nor goroutines. The runner takes a task, makes the call
// to the engine, turns the reply into a [Result] with one of the methods of [Task], and reports that result. A lane is
// a part of a study's blocks, and a local run has only one lane.

// A Dispatcher decides which task a lane starts next. A task either advances some of the queue's blocks, or computes
// one batch of a request that a block has fanned out. Both kinds count against the queue's window.
// It is plain data, so that one workflow can pass it to the next.
type Dispatcher struct {
	Queue    Queue    `json:"queue"`
	FanOuts  []fanOut `json:"fans,omitempty"`
	InFlight int      `json:"in_flight,omitempty"` // How many tasks have been taken, and have not ended.
}

// A fanOut is a request whose batches are being computed. Its block stays out of the queue until they have all ended.
type fanOut struct {
	Split    Split    `json:"split"`
	Next     int      `json:"next,omitempty"`      // The first batch that has not been taken.
	Again    [][2]int `json:"again,omitempty"`     // The ranges of rows that batches have handed back.
	InFlight int      `json:"in_flight,omitempty"` // How many of its batches are in flight.
	Seconds  float64  `json:"seconds,omitempty"`   // The time that its batches have taken so far.
}

// waiting counts the request's tasks that could start now.
// When all its batches have ended there is one more, which folds their rows into the run.
func (f *fanOut) waiting() int {
	batches := len(f.Again) + f.Split.Batches - f.Next
	if batches == 0 && f.InFlight == 0 {
		return 1
	}
	return batches
}

// A Task is one call to the engine. Exactly one of its fields is set.
type Task struct {
	Work  *Work
	Batch *Batch
}

// Pace returns the pace of the task's call.
func (t *Task) Pace() Pace {
	if t.Batch != nil {
		return t.Batch.Pace
	}
	return t.Work.Pace
}

// A Result is what a dispatcher is told when a task ends, or when a task releases some of its blocks.
type Result struct {
	// Released tells that the task is still running, and has only given back the blocks in Outcome.Left.
	Released bool    `json:"released,omitempty"`
	Blocks   int     `json:"blocks,omitempty"` // How many blocks the task no longer holds, whether done or not.
	Outcome  Outcome `json:"outcome"`
	// Batch is set if the task was a batch. It has the rows that are still to be computed, which may be none.
	Batch *Batch `json:"batch,omitempty"`
	// TooWide is that of the batch's [Reach].
	TooWide bool `json:"too_wide,omitempty"`
}

// Done reports whether every block is done.
func (d *Dispatcher) Done() bool { return d.InFlight == 0 && d.waiting() == 0 }

// Demand returns how many tasks the lane could run at once on a fleet of any size, within execution.max_parallel.
// A lane announces the number to the fleet's Sharing workflow, which answers with a [Share].
func (d *Dispatcher) Demand() int {
	most := d.Queue.Window
	if d.Queue.Automatic.Parallel {
		most = largestWindow
	}
	tasks := d.InFlight + d.waiting()
	for i := range d.FanOuts {
		tasks += d.FanOuts[i].furtherSlots()
	}
	return min(tasks, most)
}

// Sharers returns about how many slots the lane could use beyond its [Dispatcher.Demand], because the idle slots of a
// worker share the runs of a long block. So a study that was cut for a small fleet still asks for a large one.
func (d *Dispatcher) Sharers() int {
	return int(d.Queue.Sharers * float64(d.Queue.Left()+d.Queue.Out))
}

// waiting counts the tasks that could start now, if there were no limit.
func (d *Dispatcher) waiting() int {
	// The longer tasks of a large fleet are not counted as such. The demand would fall as the fleet grew to meet it,
	// and an autoscaler would shrink the fleet again.
	perTask := d.Queue.blocksOnSmallFleet()
	tasks := (d.Queue.Left() + perTask - 1) / perTask
	for i := range d.FanOuts {
		tasks += d.FanOuts[i].waiting()
	}
	return tasks
}

// HasTask reports whether [Dispatcher.Take] would return a task.
func (d *Dispatcher) HasTask(share Share) bool {
	isFull := d.InFlight >= d.Queue.window() || share.Limits() && d.InFlight >= share.Window
	return !isFull && d.waiting() > 0
}

// Take returns the next task. It returns false if there is none, or if the window or the share is full.
// The tasks of fanned-out requests go first, because a run that has started is waiting for them.
func (d *Dispatcher) Take(share Share) (_ Task, ok bool) {
	if !d.HasTask(share) {
		return Task{}, false
	}
	var t Task
	at := slices.IndexFunc(d.FanOuts, func(f fanOut) bool { return f.waiting() > 0 })
	if at >= 0 {
		t = d.takeFromFanOut(at)
	} else {
		w := d.Queue.Take()
		// Seconds is the estimated time of one block. A call that takes far longer than expected hands its further
		// blocks back.
		w.Expected = d.Queue.Seconds * float64(len(w.Blocks))
		t.Work = &w
	}
	if t.Work != nil {
		// A share sets a limit only while other studies want the fleet. A request must then be longer to be worth
		// fanning out.
		t.Work.Crowded = share.Limits()
	}
	d.InFlight++
	return t, true
}

// takeFromFanOut returns the next task of one of the fanned-out requests.
func (d *Dispatcher) takeFromFanOut(at int) Task {
	f := &d.FanOuts[at]
	// A split describes the whole request as one batch, and says into how many it is cut.
	b := f.Split.Batch
	switch {
	case len(f.Again) > 0:
		b.From, b.To = f.Again[0][0], f.Again[0][1]
		b.Width = f.Split.widthFor(b.To - b.From)
		f.Again = f.Again[1:]
	case f.Next < f.Split.Batches:
		b = f.Split.Part(f.Next)
		f.Next++
	default: // Every batch has ended, so the block is advanced again and folds them in.
		w := d.Queue.emptyWork()
		w.Blocks = []int{b.Block}
		w.Fold = true
		// The batches' time counts towards the run's time limit.
		w.Spent = f.Seconds
		d.FanOuts = slices.Delete(d.FanOuts, at, at+1)
		return Task{Work: &w}
	}
	f.InFlight++
	b.Pace = d.Queue.Pace()
	return Task{Batch: &b}
}

// Report takes in the result of a task, and queues again whatever the task has not done.
func (d *Dispatcher) Report(r Result) {
	if r.Released {
		// A task releases blocks only when their estimated time was far too low. From now on each task gets one.
		d.Queue.Seconds = max(d.Queue.Seconds, d.Queue.slice().Seconds())
	} else {
		d.InFlight--
	}
	if b := r.Batch; b != nil {
		f := &d.FanOuts[slices.IndexFunc(d.FanOuts, func(f fanOut) bool { return f.Split.Block == b.Block })]
		f.InFlight--
		f.Seconds += r.Outcome.Seconds
		switch middle := (b.From + b.To) / 2; {
		case r.TooWide && middle > b.From: // Each half gets half the width.
			f.Again = append(f.Again, [2]int{b.From, middle}, [2]int{middle, b.To})
		case b.From < b.To:
			f.Again = append(f.Again, [2]int{b.From, b.To})
		}
		return
	}
	if split := r.Outcome.Split; split != nil {
		// The block that has fanned out is the first of those left. It waits here, and not in the queue.
		d.FanOuts = append(d.FanOuts, fanOut{Split: *split})
		r.Outcome.Left = r.Outcome.Left[1:]
		r.Blocks--
	}
	d.Queue.Report(r.Blocks, r.Outcome)
}

// Release takes some blocks away from a task that is still running, and returns the result that queues them again.
// It ignores any of the given blocks that the task no longer holds.
func (t *Task) Release(blocks []int) Result {
	released := t.held(blocks)
	rest := *t.Work // This is a copy, because the running call may still be reading the original.
	rest.Blocks = slices.DeleteFunc(slices.Clone(rest.Blocks), func(b int) bool { return slices.Contains(released, b) })
	t.Work = &rest
	return Result{Released: true, Blocks: len(released), Outcome: Outcome{Left: released}}
}

// held returns those of the given blocks that the task still holds.
func (t *Task) held(blocks []int) []int {
	return slices.DeleteFunc(slices.Clone(blocks), func(b int) bool { return !slices.Contains(t.Work.Blocks, b) })
}

// Advanced returns the result of a task that has advanced blocks.
// It drops what the outcome says of released blocks, because another task has those by now.
func (t *Task) Advanced(o Outcome) Result {
	o.Left = t.held(o.Left)
	if o.Split != nil && !slices.Contains(t.Work.Blocks, o.Split.Block) {
		o.Split = nil
	}
	return Result{Blocks: len(t.Work.Blocks), Outcome: o}
}

// Reached returns the result of a task that has computed a batch. A reach names the first row that the batch has not
// computed, so the rows from there on are handed back.
func (t *Task) Reached(r Reach) Result {
	rest := &Batch{Block: t.Batch.Block, From: r.Row, To: t.Batch.To}
	return Result{Batch: rest, TooWide: r.TooWide, Outcome: Outcome{Seconds: r.Seconds}}
}

// Withdrawn returns the result of a task that was cancelled before it did anything.
// A lane withdraws tasks when its share shrinks.
func (t *Task) Withdrawn() Result {
	if t.Batch != nil {
		return t.Reached(Reach{Row: t.Batch.From})
	}
	return t.Advanced(Outcome{Left: t.Work.Blocks})
}
