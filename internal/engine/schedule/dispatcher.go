package schedule

import "slices"

// A Dispatcher hands out the tasks of a queue's blocks, and the batches of their
// requests, all within one window. It is plain data, so that one workflow can pass it to the next.
type Dispatcher struct {
	Queue    Queue `json:"queue"`
	Fans     []fan `json:"fans,omitempty"`
	InFlight int   `json:"in_flight,omitempty"` // tasks
}

// A fan is a request whose batches are being computed. Its block stays out of the queue meanwhile.
type fan struct {
	Split    Split    `json:"split"`
	Next     int      `json:"next,omitempty"`  // the first batch that has not been taken
	Again    [][2]int `json:"again,omitempty"` // rows that batches have handed back
	InFlight int      `json:"in_flight,omitempty"`
	Seconds  float64  `json:"seconds,omitempty"`
}

// waiting counts the fan's tasks that could start. Its last is to fold the batches in.
func (f *fan) waiting() int {
	batches := len(f.Again) + f.Split.Batches - f.Next
	if batches == 0 && f.InFlight == 0 {
		return 1
	}
	return batches
}

// A Task is one call to the engine. One of its fields is set.
type Task struct {
	Work  *Work
	Batch *Batch
}

// A Result is what a dispatcher is told of a task.
type Result struct {
	// Released tells that the task goes on, without the blocks that are left.
	Released bool    `json:"released,omitempty"`
	Blocks   int     `json:"blocks,omitempty"` // that come back, done or not
	Outcome  Outcome `json:"outcome"`
	Batch    *Batch  `json:"batch,omitempty"` // the rows that a batch has left, which may be none
}

// Done reports whether every block is.
func (d *Dispatcher) Done() bool { return d.InFlight == 0 && d.waiting() == 0 }

// Demand returns how many tasks would be in flight if the study had the fleet to itself.
func (d *Dispatcher) Demand() int { return min(d.InFlight+d.waiting(), d.Queue.Window) }

func (d *Dispatcher) waiting() int {
	pack := d.Queue.pack()
	tasks := (d.Queue.Left() + pack - 1) / pack
	for i := range d.Fans {
		tasks += d.Fans[i].waiting()
	}
	return tasks
}

// Take returns the next task, unless there is none or the window or the share is full. Fanned-out requests come first.
func (d *Dispatcher) Take(share Share) (_ Task, ok bool) {
	if d.InFlight >= d.Queue.Window || share.Limits() && d.InFlight >= share.Window {
		return Task{}, false
	}
	var t Task
	at := slices.IndexFunc(d.Fans, func(f fan) bool { return f.waiting() > 0 })
	switch {
	case at >= 0:
		t = d.takeFromFan(at)
	case d.Queue.Left() > 0:
		w := d.Queue.Take()
		w.Expected = d.Queue.Seconds * float64(len(w.Blocks))
		t.Work = &w
	default:
		return Task{}, false
	}
	if t.Work != nil {
		t.Work.Crowded = share.Limits()
	}
	d.InFlight++
	return t, true
}

func (d *Dispatcher) takeFromFan(at int) Task {
	f := &d.Fans[at]
	b := f.Split.Batch
	switch {
	case len(f.Again) > 0:
		b.From, b.To = f.Again[0][0], f.Again[0][1]
		f.Again = f.Again[1:]
	case f.Next < f.Split.Batches:
		b = f.Split.Part(f.Next)
		f.Next++
	default:
		w := d.Queue.work()
		w.Blocks = []int{b.Block}
		w.Fold = true
		w.Spent = f.Seconds
		d.Fans = slices.Delete(d.Fans, at, at+1)
		return Task{Work: &w}
	}
	f.InFlight++
	return Task{Batch: &b}
}

// Report takes in a result.
func (d *Dispatcher) Report(r Result) {
	if r.Released {
		// The estimate was far too low, so the next blocks go singly.
		d.Queue.Seconds = max(d.Queue.Seconds, d.Queue.Slice.Seconds())
	} else {
		d.InFlight--
	}
	if b := r.Batch; b != nil {
		f := &d.Fans[slices.IndexFunc(d.Fans, func(f fan) bool { return f.Split.Block == b.Block })]
		f.InFlight--
		f.Seconds += r.Outcome.Seconds
		if b.From < b.To {
			f.Again = append(f.Again, [2]int{b.From, b.To})
		}
		return
	}
	if split := r.Outcome.Split; split != nil {
		d.Fans = append(d.Fans, fan{Split: *split})
		r.Outcome.Left = r.Outcome.Left[1:]
		r.Blocks--
	}
	d.Queue.Report(r.Blocks, r.Outcome)
}

// Release takes those of the blocks that it holds from a task of work that is still in flight.
func (t *Task) Release(blocks []int) Result {
	released := t.held(blocks)
	rest := *t.Work // its call may still be reading it
	rest.Blocks = slices.DeleteFunc(slices.Clone(rest.Blocks), func(b int) bool { return slices.Contains(released, b) })
	t.Work = &rest
	return Result{Released: true, Blocks: len(released), Outcome: Outcome{Left: released}}
}

func (t *Task) held(blocks []int) []int {
	return slices.DeleteFunc(slices.Clone(blocks), func(b int) bool { return !slices.Contains(t.Work.Blocks, b) })
}

// Advanced returns the result of a task of work. What the outcome says of released blocks is dropped, since another task has them.
func (t *Task) Advanced(o Outcome) Result {
	o.Left = t.held(o.Left)
	if o.Split != nil && !slices.Contains(t.Work.Blocks, o.Split.Block) {
		o.Split = nil
	}
	return Result{Blocks: len(t.Work.Blocks), Outcome: o}
}

// Reached returns the result of a batch.
func (t *Task) Reached(r Reach) Result {
	return Result{Batch: &Batch{Block: t.Batch.Block, From: r.Row, To: t.Batch.To}, Outcome: Outcome{Seconds: r.Seconds}}
}

// Withdrawn returns the result of a task that did nothing.
func (t *Task) Withdrawn() Result {
	if t.Batch != nil {
		return t.Reached(Reach{Row: t.Batch.From})
	}
	return t.Advanced(Outcome{Left: t.Work.Blocks})
}
