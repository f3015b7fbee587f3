package engine

import (
	"cmp"
	"context"
	"errors"
	"io/fs"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// One long run could use only one worker, while the rest of the fleet stood idle. So a run may fan out a long request:
// it stores a checkpoint, and the runner sends the request's rows to other workers in batches (batch.go).
// When the batches have ended, the run is restored and folds their pieces in.

// pendingRequest returns the name under which the pieces of a run's present request are stored.
func (b *blockRunner) pendingRequest(r *run.Run) record.Request {
	return record.Request{Replication: r.Replication(), Step: r.Step(), Revisions: b.cell.built.Plan.Revisions()}
}

const (
	// A request of fewer seconds than this does not repay the trip through Temporal.
	leastFanOutSeconds = 1.0
	// When other studies want the fleet, the batches wait about two slices in the queue, and so does the call that
	// folds them in. A request must then take at least so many slices.
	leastCrowdedSlices = 4
	// A batch of fewer seconds than this would be mostly overhead.
	leastBatchSeconds = 0.25
	// More batches than this would make a workflow's history too long.
	mostBatches = 500
	// No request fans out while a study has more unfinished blocks than this. A lane keeps a few hundred bytes for each
	// request that has, and all of those must fit in one message.
	mostFanOuts = 2000

	// With more batches than slots, the slots finish at more nearly the same time, and an autoscaler sees a backlog.
	// But each batch costs a trip through Temporal. So a slot gets up to batchesPerSlot of them,
	// and only as far as each still takes longBatchSeconds.
	batchesPerSlot   = 4
	longBatchSeconds = 2.0
	// On fewer slots than this, a batch for each slot costs too little for wide batches to gain anything.
	leastWideSlots = 16
)

// batchesFor returns into how many batches a run's pending request should be split, and their width if they
// are wide. With fewer than two, the request is computed in this process. A block's runner asks this of a run that
// needs simulations.
func (b *blockRunner) batchesFor(ctx context.Context, r *run.Run) (batches, width int) {
	from, to := r.Job().Pending()
	rows := to - from
	// Open counts the study's unfinished blocks. The local runner sets it to 0, having no other workers. A pack is left
	// out because a batch names its run by block and replication, and not by cell.
	isLocalRun := b.work.Open == 0
	if isLocalRun || b.block.IsPack() || rows < 2 || b.folded == b.pendingRequest(r) {
		return 0, 0
	}
	execution := &b.study.stored.Execution
	// The user's execution.batches applies to nested requests, which are the method's own and have rows of one size. A
	// value of 1 turns all fanning out off.
	if execution.Batches == 1 || execution.Batches > 1 && r.Nested() {
		return min(execution.Batches, rows), 0
	}
	rowSeconds, known := b.cell.timing.rowSeconds(r.Job().ShardSimulations())
	seconds := rowSeconds * float64(rows)
	// Crowded tells that other studies want the fleet too.
	isShortForACrowd := b.work.Crowded && seconds < leastCrowdedSlices*b.slice.call.slice.Seconds()
	if !known || seconds < leastFanOutSeconds || isShortForACrowd {
		return 0, 0
	}
	// Each of the study's unfinished blocks may count on an equal part of the fleet.
	slots := b.engine.FleetSlots(ctx) / b.work.Open
	if slots < 2 || b.work.Open > mostFanOuts {
		return 0, 0
	}
	perSlot := min(max(int(seconds/float64(slots)/longBatchSeconds), 1), batchesPerSlot)
	if perSlot == 1 && slots >= leastWideSlots && b.mayFanOutWide() {
		sizes := b.engine.WorkerSizes(ctx)
		if len(sizes) == 1 { // This worker is the whole fleet, and its idle slots share the rows.
			return 0, 0
		}
		batches, width = schedule.WideBatches(rows, rowSeconds, slots, sizes)
		if width > 1 && batches <= mostBatches {
			return batches, width
		}
	}
	window := cmp.Or(b.work.Window, execution.MaxParallel)
	batches = min(int(seconds/leastBatchSeconds), perSlot*slots, window/b.work.Open, mostBatches)
	if batches > slots {
		batches -= batches % slots // With a multiple of the slots, none idles while the last batches run.
	}
	return min(batches, rows), 0
}

// mayFanOutWide reports whether a batch of the study may take several slots of a worker.
func (b *blockRunner) mayFanOutWide() bool {
	stored := b.study.stored
	// A user's max_parallel and a share of the fleet both count tasks, and mean each to take one slot.
	isLimited := stored.Execution.SetsMaxParallel() || b.work.Crowded
	// The workers' sizes are in cores, and say nothing of how a study's further needs fit on them.
	return b.engine.WorkerSizes != nil && !isLimited && stored.Needs().Class() == ""
}

// fanOut marks the remaining rows of a run's request to be computed in batches. The call's outcome tells the runner.
func (b *blockRunner) fanOut(a *activeRun, batches, width int) {
	from, to := a.run.Job().Pending()
	a.fannedOut = true
	b.split = &schedule.Split{
		Batch: schedule.Batch{
			Ref: b.work.Ref, Block: b.index, Replication: a.run.Replication(), Step: a.run.Step(), From: from, To: to,
			Width: width,
		},
		Batches: batches,
	}
}

// fold copies the stored pieces of a run's request into its reply, in order, up to the first row that no piece has.
func (b *blockRunner) fold(ctx context.Context, a *activeRun) error {
	request := b.pendingRequest(a.run)
	pieces, err := b.study.stored.Pieces(ctx, b.block, request)
	if err != nil {
		// An outage is the store's error and not the model's, so it does not fail the run.
		return outage{cause: err}
	}
	for _, piece := range pieces {
		from, to := a.run.Job().Pending()
		if piece.From > from || piece.To > to {
			break
		}
		if piece.To > from {
			if err := b.foldPiece(ctx, a.run, piece); err != nil {
				return outage{cause: err}
			}
		}
		// The piece is removed from the store once the block has been saved.
		b.obsoleteKeys = append(b.obsoleteKeys, piece.Key)
	}
	a.fannedOut = false
	if b.work.Fold {
		// Every batch has ended, so a gap means that a row failed. The run must compute that row itself,
		// since another batch would only leave the same gap.
		b.folded = request
	}
	return nil
}

// foldPiece copies one piece into the run's reply. A piece that is damaged or missing leaves a gap.
func (b *blockRunner) foldPiece(ctx context.Context, r *run.Run, piece record.Piece) error {
	rows, err := b.study.stored.ReadPiece(ctx, piece)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return b.engine.ignoreDamage(b.study, err)
	}
	r.Job().Take(piece.From, piece.To, rows)
	return nil
}
