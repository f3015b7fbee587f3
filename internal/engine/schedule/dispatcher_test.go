package schedule

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Whatever its tasks come to, a dispatcher keeps to its window, and has each block and each row done once.
func TestADispatcherLosesAndRepeatsNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		between := func(lo, hi int) int { return rapid.IntRange(lo, hi).Draw(t, "") }
		job := Job{Blocks: between(1, 30), Slice: 5 * time.Second, Seconds: 0.05 * float64(between(0, 3))}
		d := &Dispatcher{Queue: Queue{Job: job, Stride: 1, Window: between(1, 6)}}
		share := Share{Window: between(0, 4)}
		done := make([]int, job.Blocks)
		rowsLeft := map[int]int{}
		var flying []Task
		for mishaps := 40; !d.Done(); mishaps-- {
			for task, ok := d.Take(share); ok; task, ok = d.Take(share) {
				if w := task.Work; w != nil && rowsLeft[w.Blocks[0]] != 0 {
					t.Fatalf("block %d goes on with %d rows left", w.Blocks[0], rowsLeft[w.Blocks[0]])
				}
				flying = append(flying, task)
			}
			if len(flying) == 0 || len(flying) > d.Queue.Window || share.Limits() && len(flying) > share.Window {
				t.Fatalf("%d tasks are in flight", len(flying))
			}
			at := between(0, len(flying)-1)
			task := &flying[at]
			var r Result
			switch mishap := between(0, min(max(mishaps, 0), 3)); {
			case mishap == 1:
				r = task.Withdrawn()
			case task.Batch != nil:
				row := max(task.Batch.From, task.Batch.To-mishap)
				rowsLeft[task.Batch.Block] -= row - task.Batch.From
				r = task.Reached(Reach{Row: row})
			case mishap == 2:
				r = task.Release(task.Work.Blocks[1:])
			case mishap == 3:
				block := task.Work.Blocks[0]
				rowsLeft[block] = 20
				r = task.Advanced(Outcome{Left: task.Work.Blocks, Split: &Split{Batch: Batch{Block: block, To: 20}, Batches: between(2, 9)}})
			default:
				for _, block := range task.Work.Blocks {
					done[block]++
				}
				r = task.Advanced(Outcome{Computed: 1, Seconds: 0.1})
			}
			d.Report(r)
			if !r.Released {
				flying = slices.Delete(flying, at, at+1)
			}
			passed, _ := json.Marshal(d)
			d = new(Dispatcher)
			if err := json.Unmarshal(passed, d); err != nil {
				t.Fatal(err)
			}
		}
		if slices.Min(done) != 1 || slices.Max(done) != 1 || d.Queue.Out != 0 {
			t.Fatalf("blocks were done %v times, and %d are out", done, d.Queue.Out)
		}
	})
}

func TestDivide(t *testing.T) {
	for name, c := range map[string]struct {
		demands []Demand
		want    []int
	}{
		"alone":        {[]Demand{{Study: "a", Tasks: 500}, {Study: "a", Tasks: 500}}, nil},
		"room for all": {[]Demand{{Study: "a", Tasks: 20}, {Study: "b", Tasks: 4}}, nil},
		"equal":        {[]Demand{{Study: "a", Tasks: 500}, {Study: "b", Tasks: 50}}, []int{12, 12}},
		"one modest":   {[]Demand{{Study: "a", Tasks: 500}, {Study: "b", Tasks: 2}}, []int{22, 12}},
		"by study":     {[]Demand{{Study: "a", Tasks: 500}, {Study: "b", Tasks: 500}, {Study: "a", Tasks: 500}}, []int{6, 12, 6}},
		"one first":    {[]Demand{{Study: "a", Tasks: 500}, {Study: "b", Priority: 1, Tasks: 500}}, []int{1, 24}},
		"what is left": {[]Demand{{Study: "a", Priority: 5, Tasks: 500}, {Study: "b", Tasks: 10}}, []int{14, 24}},
	} {
		if got := Divide(24, c.demands); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}
