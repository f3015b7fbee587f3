package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
)

// This file spreads the rows of one request over the idle slots of this process. Each row has its own random stream
// and its own place in the reply, so the numbers are the same however the rows are spread.

// A rowTask computes rows of one run's pending request.
type rowTask struct {
	engine  *Engine
	cell    *cell
	needs   capacity.Amounts // What one simulation takes.
	run     *run.Run
	expired *atomic.Bool // It is set when the slice is over.
	isBatch bool         // The rows are one batch of a request that has been fanned out.
	width   int          // The slots that the worker keeps for a wide batch, and otherwise 0.
}

// The slots take the rows in chunks. All these times are in seconds.
const (
	// A request that takes less than this does not repay the waking of a second core.
	leastParallelSeconds = 200e-6
	// A shorter chunk would be mostly overhead.
	leastChunkSeconds = 20e-6
	// A longer chunk would keep a borrowed slot from a new slice that needs it.
	mostChunkSeconds = 50e-3
	// With so many chunks for each slot, the slots finish at nearly the same time.
	chunksPerSlot = 16
	// All the batches of one request reach their workers within about this time.
	batchArrivalSeconds = 0.5
)

// compute simulates rows until the slice expires, and uses idle slots too if that pays.
// It returns the first row that it has not computed.
func (t rowTask) compute(ctx context.Context, w *compute.Workspace, from, to int) (reached int, err error) {
	rowSeconds, known := t.cell.timing.rowSeconds(t.run.Job().ShardSimulations())
	if !known {
		to = from + 1 // One row is computed alone, to measure how long a row takes.
	}
	seconds := rowSeconds * float64(to-from)
	if t.engine.Slots == 1 || to-from == 1 || seconds < leastParallelSeconds {
		return t.computeAlone(ctx, w, from, to, t.expired.Load)
	}
	chunkSeconds := min(max(seconds/float64(chunksPerSlot*t.engine.Slots), leastChunkSeconds), mostChunkSeconds)
	parallel := &parallelRows{task: t, to: to, chunkRows: max(1, int(chunkSeconds/rowSeconds))}
	parallel.next.Store(int64(from))
	// A slot that looks idle to a batch is probably about to get another batch of the same request.
	// If it were borrowed for a slow row now, that batch would have to wait. So slow batches borrow only after a while.
	var wait time.Duration
	// A wide batch has its slots to itself.
	if t.isBatch && t.width <= 1 && rowSeconds > mostChunkSeconds {
		wait = time.Duration(min(rowSeconds/2, batchArrivalSeconds) * float64(time.Second))
	}
	return parallel.lead(ctx, w, wait)
}

// computeAlone simulates rows on this goroutine. If the model does not state its cost, it also measures that.
func (t rowTask) computeAlone(ctx context.Context, w *compute.Workspace, from, to int, pause func() bool) (int, error) {
	if t.cell.timing.stated > 0 {
		return t.run.Job().Compute(ctx, w, from, to, pause)
	}
	start := time.Now()
	reached, err := t.run.Job().Compute(ctx, w, from, to, pause)
	if err == nil {
		simulations := (reached - from) * t.run.Job().ShardSimulations()
		t.cell.timing.observe(time.Since(start).Seconds() / float64(simulations))
	}
	return reached, err
}

// parallelRows hands out the rows of a request in chunks, to the slice's own slot and to helpers on idle slots.
// Chunks are taken in order, and a chunk that is begun is always finished. So the computed rows have no gap,
// and one row number says how far the request has come.
type parallelRows struct {
	task      rowTask
	to        int
	chunkRows int
	next      atomic.Int64 // The first row that nobody has taken.
	helpers   sync.WaitGroup
	recruited int // How many helpers a wide batch has started. Only its leader starts any.
	failed    atomic.Bool

	mu        sync.Mutex // It guards the row and the error of the earliest failure.
	failedRow int
	err       error
}

// lead computes chunks on the slice's own slot. After each one it starts helpers on any slots that have become idle.
// The first helpers start after the given wait. It returns when all the helpers have ended.
func (s *parallelRows) lead(ctx context.Context, w *compute.Workspace, wait time.Duration) (reached int, err error) {
	if wait == 0 {
		s.recruit(ctx, 1)
	} else {
		s.helpers.Go(func() {
			time.Sleep(wait)
			// The leader already has a chunk by now, so none is kept back for it.
			s.recruit(ctx, 0)
		})
	}
	for s.computeChunk(ctx, w) {
		s.recruit(ctx, 1)
	}
	s.helpers.Wait()
	if s.err != nil {
		return s.failedRow, s.err
	}
	return min(int(s.next.Load()), s.to), nil
}

// recruit starts a helper for each remaining chunk, as long as there are idle slots.
// It leaves the given number of chunks for the caller to compute.
func (s *parallelRows) recruit(ctx context.Context, kept int) {
	spare := (s.to-int(s.next.Load())+s.chunkRows-1)/s.chunkRows - kept
	isWide := s.task.width > 1
	if isWide { // Further slots are kept for other batches, which may not have come yet.
		spare = min(spare, s.task.width-1-s.recruited)
	}
	for range spare {
		borrowed, ok := s.task.engine.borrow(s.task.needs)
		if !ok {
			return
		}
		if isWide {
			s.recruited++
		}
		s.helpers.Go(func() { s.help(ctx, borrowed) })
	}
}

// workspaces lends working memory to the helpers, so that each does not allocate its own.
var workspaces = sync.Pool{New: func() any { return new(compute.Workspace) }}

// help computes chunks on a borrowed slot. It gives the slot back when a new slice wants it.
func (s *parallelRows) help(ctx context.Context, borrowed loan) {
	defer borrowed.end()
	// The time on a borrowed slot is added to the cell's, for a slice to charge to the study.
	began := time.Now()
	defer func() { s.task.cell.borrowedTime.Add(int64(time.Since(began))) }()
	w := workspaces.Get().(*compute.Workspace)
	defer workspaces.Put(w)
	for s.computeChunk(ctx, w) {
		if borrowed.isWanted() {
			return
		}
	}
}

// neverPause is the pause function for rows that must all be computed, such as those of a chunk.
func neverPause() bool { return false }

// computeChunk computes the next chunk of rows, and reports whether the caller should take another.
func (s *parallelRows) computeChunk(ctx context.Context, w *compute.Workspace) bool {
	from := int(s.next.Add(int64(s.chunkRows))) - s.chunkRows
	if from >= s.to {
		return false
	}
	reached, err := s.task.computeAlone(ctx, w, from, min(from+s.chunkRows, s.to), neverPause)
	if err != nil {
		s.fail(reached, err)
	}
	return !s.failed.Load() && !s.task.expired.Load()
}

// fail keeps the failure of the earliest row. That is the one which a single slot would meet first,
// so the run's error does not depend on the number of slots.
func (s *parallelRows) fail(row int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failed.Store(true)
	if s.err == nil || row < s.failedRow {
		s.failedRow = row
		s.err = err
	}
}
