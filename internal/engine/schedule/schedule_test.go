package schedule

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestBatchesCoverTheirRequestOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := Split{Batches: rapid.IntRange(1, 500).Draw(t, "batches")}
		s.From = rapid.IntRange(0, 1000).Draw(t, "from")
		s.To = s.From + rapid.IntRange(s.Batches, 1e7).Draw(t, "rows")
		row := s.From
		for i := range s.Batches {
			b := s.Part(i)
			if b.From != row || b.To < b.From {
				t.Fatalf("batch %d is %d to %d, after row %d", i, b.From, b.To, row)
			}
			row = b.To
		}
		if row != s.To {
			t.Fatalf("they end at %d", row)
		}
	})
}

func TestLanesFinishEveryBlockOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		job := Job{Blocks: rapid.IntRange(1, 300).Draw(t, "blocks"), Slice: 5 * time.Second, Seconds: rapid.Float64Range(0, 9).Draw(t, "seconds")}
		lanes, done := rapid.IntRange(1, 4).Draw(t, "lanes"), make([]int, job.Blocks)
		mixed := rapid.Bool().Draw(t, "mixed")
		for lane := range lanes {
			for q, stalls := (Queue{Job: job, Next: lane, Stride: lanes, Window: 3, Mixed: mixed}), 5; q.Left() > 0; stalls-- {
				w := q.Take()
				n := rapid.IntRange(min(max(1-stalls, 0), 1), len(w.Blocks)).Draw(t, "finished")
				for _, block := range w.Blocks[:n] {
					done[block]++
				}
				q.Report(len(w.Blocks), Outcome{Left: w.Blocks[n:], Computed: n, Seconds: 1})
			}
		}
		for block, times := range done {
			if times != 1 {
				t.Fatalf("block %d was finished %d times", block, times)
			}
		}
	})
}

func TestEveryLaneGetsItsPartOfEveryCell(t *testing.T) {
	const replications = 600
	for lanes := 2; lanes <= 6; lanes++ {
		for cells := 2; cells <= 12; cells++ {
			got := make([]int, cells)
			for q := (Queue{Job: Job{Blocks: cells * replications}, Stride: lanes, Mixed: true}); q.Left() > 0; {
				got[q.Take().Blocks[0]%cells]++
			}
			// Dealing at random would be this even, at three standard deviations.
			part := 1 / float64(lanes)
			fair, spread := replications*part, 3*math.Sqrt(replications*part*(1-part))
			if float64(slices.Min(got)) < fair-spread || float64(slices.Max(got)) > fair+spread {
				t.Errorf("one of %d lanes gets %v blocks of each cell", lanes, got)
			}
		}
	}
}
