package schedule

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// usualJob returns the job of a study that sets no key of execution.
func usualJob(blocks int, seconds float64) Job {
	return Job{
		Blocks: blocks, Seconds: seconds, Slice: 5 * time.Second, Heartbeat: 10 * time.Second, Parallel: UsualWindow,
		Automatic: Automatic{Slice: true, Heartbeat: true, Parallel: true},
	}
}

// dispatcherOn returns the dispatcher of a job that is alone on a fleet, and its share.
func dispatcherOn(slots int, job Job) (*Dispatcher, Share) {
	d := &Dispatcher{Queue: Queue{Job: job, Stride: 1, Window: job.Parallel}}
	share := Share{Load: LoadOf(slots, d.Demand())}
	d.Queue.Resize(share)
	return d, share
}

func takeAll(d *Dispatcher, share Share) (tasks []Task) {
	for d.HasTask(share) {
		task, _ := d.Take(share)
		tasks = append(tasks, task)
	}
	return tasks
}

func TestTasksFollowTheFleet(t *testing.T) {
	const s = time.Second
	for _, c := range []struct {
		slots, blocks, inFlight int
		pace                    Pace
		heartbeat               time.Duration
	}{
		{0, 1e5, 500, Pace{}, 10 * s},
		{100, 1e5, 500, Pace{}, 10 * s},
		{200, 1e5, 500, Pace{Beat: 2 * s}, 16 * s},
		{1000, 1e5, 2000, Pace{Slice: 20 * s, Beat: 10 * s}, 40 * s},
		{2000, 1e5, 4000, Pace{Slice: 40 * s, Beat: 20 * s}, 70 * s},
		{10_000, 1e5, 20_000, Pace{Slice: 60 * s, Beat: 60 * s}, 190 * s},
		{10_000, 50, 50, Pace{}, 10 * s}, // A fleet with little to do puts no load on Temporal.
	} {
		job := usualJob(c.blocks, 3600)
		tasks := takeAll(dispatcherOn(c.slots, job))
		pace := tasks[0].Pace()
		if len(tasks) != c.inFlight || pace != c.pace || job.HeartbeatUnder(pace) != c.heartbeat {
			t.Errorf("%+v: %d tasks have %+v and a heartbeat of %s", c, len(tasks), pace, job.HeartbeatUnder(pace))
		}
	}
}

func TestAKeyThatIsSetWins(t *testing.T) {
	job := usualJob(1e5, 3600)
	job.Automatic = Automatic{}
	d, share := dispatcherOn(2000, job)
	if tasks := takeAll(d, share); len(tasks) != 500 || tasks[0].Pace() != (Pace{}) || d.Demand() != 500 {
		t.Errorf("%d tasks of a demand of %d have %+v", len(tasks), d.Demand(), tasks[0].Pace())
	}
	job.Automatic.Heartbeat = true
	if pace := job.PaceUnder(LoadOf(2000, 2000)); pace != (Pace{Beat: 20 * time.Second}) {
		t.Errorf("with only the heartbeat unset, the pace is %+v", pace)
	}
}

func TestTheLoadFollowsTheCensus(t *testing.T) {
	const quick, between, slow = 10 * time.Millisecond, 700 * time.Millisecond, 2 * time.Second
	var load Load
	for i, step := range []struct {
		slots, tasks int
		took         time.Duration
		want         Load
	}{
		{0, 9000, quick, Load{}},
		{8, 9000, slow, Load{}}, // A small fleet is never the cause.
		{1000, 9000, quick, Load{Slots: 1000, Busy: 1000}},
		{1100, 9000, slow, Load{Slots: 1000, Busy: 1000, Strain: 1}},
		{2000, 9000, between, Load{Slots: 2000, Busy: 2000, Strain: 1}},
		{2000, 9000, slow, Load{Slots: 2000, Busy: 2000, Strain: 2}},
		{2000, 9000, slow, Load{Slots: 2000, Busy: 2000, Strain: 2}},
		{2000, 700, quick, Load{Slots: 2000, Busy: 700, Strain: 1}},
		{8, 700, slow, Load{}},
	} {
		load = load.Next(Census{Slots: step.slots, Took: step.took}, step.tasks)
		if load != step.want {
			t.Fatalf("after census %d the load is %+v, want %+v", i+1, load, step.want)
		}
	}
	if slice := (Load{Busy: 1000, Strain: 1}).Slice(); slice != 40*time.Second {
		t.Errorf("under strain, a slice on 1,000 slots is %s", slice)
	}
}

// The fleet here is simulated: each task goes to the slot that is free first, and takes just the time of its blocks.
func TestALargeFleetEndsTogetherOnFewTasks(t *testing.T) {
	for _, c := range []struct {
		slots, blocks int
		seconds       float64
	}{{1000, 12_000, 5}, {2000, 40_000, 5}, {2000, 41_234, 5}, {700, 100_000, 0.5}} {
		d, share := dispatcherOn(c.slots, usualJob(c.blocks, c.seconds))
		freeAt, tasks := make([]float64, c.slots), 0
		for ; d.HasTask(share); tasks++ {
			task, _ := d.Take(share)
			blocks := len(task.Work.Blocks)
			seconds := c.seconds * float64(blocks)
			freeAt[slices.Index(freeAt, slices.Min(freeAt))] += seconds
			d.Report(task.Advanced(Outcome{Computed: blocks, Seconds: seconds}))
		}
		took, ideal := slices.Max(freeAt), float64(c.blocks)*c.seconds/float64(c.slots)
		if perSecond := float64(tasks) / took; took > ideal+5 || perSecond > 2*tasksPerSecond {
			t.Errorf("%+v takes %g s of an ideal %g s, at %.0f tasks a second", c, took, ideal, perSecond)
		}
	}
}

func TestAnAutoscalerSeesTheTasksBehindTheWindow(t *testing.T) {
	for _, slots := range []int{0, 8, 2000} {
		d, share := dispatcherOn(slots, usualJob(30_000, 60))
		census := Census{Slots: slots, Backlog: len(takeAll(d, share)) - slots}
		demands := []Demand{{Study: "large", Tasks: d.Demand()}}
		if wanted := Wanted(census, demands); wanted != 30_000 {
			t.Errorf("a fleet of %d slots is told that %d are wanted", slots, wanted)
		}
		// The tasks of a study that no worker can run do not stay in the queue.
		if wanted := Wanted(Census{Slots: slots, Backlog: 3}, demands); wanted != slots+3 {
			t.Errorf("for a study that cannot run, a fleet of %d slots is told that %d are wanted", slots, wanted)
		}
	}
}

func TestAnAutoscalerSeesTheSlotsThatCouldShareLongBlocks(t *testing.T) {
	const blocks, workerSlots, slots = 1024, 32, 2048
	d, share := dispatcherOn(slots, usualJob(blocks, 0))
	// wantedAfter has every block take one more slice, and returns the demand when the blocks are all under way again.
	tasks := takeAll(d, share)
	wantedAfter := func(sharers int) int {
		for _, task := range tasks {
			d.Report(task.Advanced(Outcome{Left: task.Work.Blocks, Computed: 1, Seconds: 20, Sharers: sharers}))
		}
		tasks = takeAll(d, share)
		return Wanted(Census{Slots: slots}, []Demand{{Study: "long", Tasks: d.Demand(), Sharers: d.Sharers()}})
	}
	if wanted := wantedAfter(workerSlots - 1); !isNear(wanted, blocks*workerSlots, 0.01) {
		t.Errorf("%d blocks that could each fill a worker of %d slots want %d", blocks, workerSlots, wanted)
	}
	if wanted := wantedAfter(0); wanted != blocks {
		t.Errorf("%d blocks that are down to their last run want %d slots", blocks, wanted)
	}
}

func TestEachOfManyStudiesIsToldFewShares(t *testing.T) {
	const slots, studies = 100, 400
	var demands []Demand
	var shares []Share
	told := 0
	for i := range studies {
		demands = append(demands, Demand{Study: string(rune('a' + i)), Tasks: 500})
		shares = append(shares, Share{})
		for lane, window := range Divide(TasksPerSlot*slots, demands) {
			if due := (Share{Window: window, Slots: slots}); !shares[lane].IsCloseTo(due, len(demands)) {
				shares[lane] = due
				told++
			}
			if has := shares[lane].Window; has > 2*window || window > 2*has {
				t.Fatalf("among %d studies, one has a window of %d and is due %d", len(demands), has, window)
			}
		}
	}
	if told > 3*studies {
		t.Errorf("%d studies were told %d shares", studies, told)
	}
}

func TestADemandIsNewsOnlyIfItCanChangeAShare(t *testing.T) {
	for _, c := range []struct {
		window, announced, demand int
		want                      bool
	}{{0, 100, 95, false}, {0, 8, 7, true}, {2, 20, 2, false}, {2, 20, 1, true}, {2, 2, 500, true}} {
		if got := (Share{Window: c.window}).IsNews(c.announced, c.demand); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}

func TestWideBatchesFillTheWorkers(t *testing.T) {
	equal := []int{50, 50, 50, 50}
	for _, c := range []struct {
		rows, slots    int
		sizes          []int
		batches, width int
	}{
		{1200, 200, equal, 4, 50},
		{1200, 66, equal, 13, 5}, // The run has a third of the fleet.
		{125, 200, equal, 3, 50},
		{1200, 104, slices.Repeat([]int{8}, 13), 13, 8},
		{1200, 99, slices.Repeat([]int{1}, 99), 99, 1},
		{1200, 201, append(equal, 1), 4, 50}, // One small worker does not make every batch narrow.
		{1200, 191, []int{64, 64, 63}, 3, 63},
		{1200, 200, []int{64, 64, 63, 7, 2}, 3, 63}, // A seventh row for each slot costs less than 200 tasks.
		{1200, 42, []int{3, 8, 31}, 42, 1},          // Here the slots that are left over would cost more.
		{1200, 200, nil, 200, 1},                    // The fleet could not be counted.
	} {
		if batches, width := WideBatches(c.rows, 0.2, c.slots, c.sizes); batches != c.batches || width != c.width {
			t.Errorf("%+v: got %d batches of %d", c, batches, width)
		}
	}
}

func TestBatchesThatAreTooWideStillCoverTheirRequestOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows, free := rapid.IntRange(4, 2000).Draw(t, "rows"), rapid.IntRange(1, 50).Draw(t, "free")
		split := &Split{Batch: Batch{To: rows}}
		split.Batches, split.Width = WideBatches(rows, 0.2, 200, []int{50, 50, 50, 50})
		d, share := dispatcherOn(200, usualJob(1, 0))
		first, _ := d.Take(share)
		d.Report(first.Advanced(Outcome{Left: []int{0}, Split: split}))
		if d.Demand() != split.Batches*split.Width {
			t.Fatalf("%+v wants %d slots", split, d.Demand())
		}
		done := make([]int, rows)
		for task, _ := d.Take(share); task.Batch != nil; task, _ = d.Take(share) {
			b := task.Batch
			if b.Width > free {
				d.Report(task.Reached(Reach{Row: b.From, TooWide: true}))
				continue
			}
			for row := b.From; row < b.To; row++ {
				done[row]++
			}
			d.Report(task.Reached(Reach{Row: b.To}))
		}
		if slices.Min(done) != 1 || slices.Max(done) != 1 {
			t.Fatalf("the rows were computed %v times", done)
		}
	})
}
