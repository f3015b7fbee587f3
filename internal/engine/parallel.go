package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/run"
)

// A rowTask computes rows of one run's pending request.
type rowTask struct {
	engine  *Engine
	cell    *cell
	run     *run.Run
	expired *atomic.Bool // of the slice
	isBatch bool
}

// Sizes of shared work.
const (
	worthSharing  = 200e-6 // seconds of a request that repay waking a second core
	leastShare    = 20e-6  // seconds; less would be mostly overhead
	mostShare     = 50e-3  // seconds; a borrowed slot is soon given back
	sharesPerSlot = 16     // so that the slots end at nearly the same time

	fellowsSeconds = 0.5 // within which the batches of a request all start
)

// compute fills rows until the slice expires, on idle slots too if that pays. It returns the row that it reached.
func (t rowTask) compute(ctx context.Context, w *run.Workspace, from, to int) (reached int, err error) {
	rowSeconds, known := t.cell.timing.rowSeconds(t.run.RowSimulations())
	if !known {
		to = from + 1 // to measure it
	}
	seconds := rowSeconds * float64(to-from)
	if t.engine.Slots == 1 || to-from == 1 || seconds < worthSharing {
		return t.computeAlone(ctx, w, from, to, t.expired.Load)
	}
	shareSeconds := min(max(seconds/float64(sharesPerSlot*t.engine.Slots), leastShare), mostShare)
	shared := &sharedTask{task: t, to: to, shareRows: max(1, int(shareSeconds/rowSeconds))}
	shared.next.Store(int64(from))
	// The slots that look idle to a batch are about to get its fellows, which would then each wait for a slow row.
	var wait time.Duration
	if t.isBatch && rowSeconds > mostShare {
		wait = time.Duration(min(rowSeconds/2, fellowsSeconds) * float64(time.Second))
	}
	return shared.lead(ctx, w, wait)
}

// computeAlone fills rows on this goroutine, and times a model that does not state its cost.
func (t rowTask) computeAlone(ctx context.Context, w *run.Workspace, from, to int, pause func() bool) (int, error) {
	if t.cell.timing.stated > 0 {
		return t.run.Compute(ctx, w, from, to, pause)
	}
	start := time.Now()
	reached, err := t.run.Compute(ctx, w, from, to, pause)
	if err == nil {
		simulations := (reached - from) * t.run.RowSimulations()
		t.cell.timing.observe(time.Since(start).Seconds() / float64(simulations))
	}
	return reached, err
}

// A sharedTask spreads rows over this process's idle slots. Shares are taken
// in order and always finished, so what is done is the start of the request.
type sharedTask struct {
	task      rowTask
	to        int
	shareRows int
	next      atomic.Int64 // the first row that nobody has taken
	helpers   sync.WaitGroup
	failed    atomic.Bool

	mu        sync.Mutex // guards the earliest failure:
	failedRow int
	err       error
}

// lead takes shares on the slice's own slot, and with each starts helpers on any idle ones: the first time, after a wait.
func (s *sharedTask) lead(ctx context.Context, w *run.Workspace, wait time.Duration) (reached int, err error) {
	if wait == 0 {
		s.recruit(ctx, 1)
	} else {
		s.helpers.Go(func() {
			time.Sleep(wait)
			s.recruit(ctx, 0)
		})
	}
	for s.takeShare(ctx, w) {
		s.recruit(ctx, 1)
	}
	s.helpers.Wait()
	if s.err != nil {
		return s.failedRow, s.err
	}
	return min(int(s.next.Load()), s.to), nil
}

// recruit starts a helper for each share that is left, but for so many, as far as slots are idle.
func (s *sharedTask) recruit(ctx context.Context, kept int) {
	spare := (s.to-int(s.next.Load())+s.shareRows-1)/s.shareRows - kept
	for ; spare > 0 && s.task.engine.borrowSlot(); spare-- {
		s.helpers.Go(func() { s.help(ctx) })
	}
}

// borrowSlot takes a slot if one is idle.
func (e *Engine) borrowSlot() bool {
	busy := e.Meter.Busy.Load()
	return busy < int64(e.Slots) && e.Meter.Busy.CompareAndSwap(busy, busy+1)
}

var workspaces = sync.Pool{New: func() any { return new(run.Workspace) }}

// help takes shares on a borrowed slot, and gives it back as soon as a new slice needs it.
func (s *sharedTask) help(ctx context.Context) {
	e := s.task.engine
	defer e.Meter.Busy.Add(-1)
	w := workspaces.Get().(*run.Workspace)
	defer workspaces.Put(w)
	for s.takeShare(ctx, w) {
		if e.Meter.Busy.Load() > int64(e.Slots) {
			return
		}
	}
}

func neverPause() bool { return false }

// takeShare computes the next share, and reports whether to go on.
func (s *sharedTask) takeShare(ctx context.Context, w *run.Workspace) bool {
	from := int(s.next.Add(int64(s.shareRows))) - s.shareRows
	if from >= s.to {
		return false
	}
	reached, err := s.task.computeAlone(ctx, w, from, min(from+s.shareRows, s.to), neverPause)
	if err != nil {
		s.fail(reached, err)
	}
	return !s.failed.Load() && !s.task.expired.Load()
}

// fail keeps the failure of the earliest row, which is the one that a single slot would meet.
func (s *sharedTask) fail(row int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failed.Store(true)
	if s.err == nil || row < s.failedRow {
		s.failedRow = row
		s.err = err
	}
}
