package engine

import (
	"context"
	"errors"
	"io/fs"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

func (b *blockRunner) pendingRequest(r *run.Run) record.Request {
	return record.Request{Replication: r.Replication(), Step: r.Step(), Revisions: b.cell.built.Plan.Revisions()}
}

// Sizes of fanned-out work.
const (
	longRequest   = 1.0  // seconds of a request that repay a trip through Temporal
	crowdedSlices = 4    // likewise in slices, on a fleet where the batches and their folding each wait about two
	batchSeconds  = 0.25 // the least work in a batch
	mostBatches   = 500  // keeps a workflow's history short

	// More batches than slots even out their lengths, and show an autoscaler that there is work.
	// But each costs a trip, so a slot gets several only if they are long.
	batchesPerSlot   = 4
	longBatchSeconds = 2.0
)

// batchesFor returns how many batches a run's request should go to. With fewer than two it is computed here.
func (b *blockRunner) batchesFor(ctx context.Context, r *run.Run) int {
	from, to := r.Pending()
	rows := to - from
	if b.work.Open == 0 || b.block.IsPack() || rows < 2 || b.folded == b.pendingRequest(r) {
		return 0
	}
	execution := &b.study.stored.Execution
	if execution.Batches == 1 || execution.Batches > 1 && r.Nested() {
		return min(execution.Batches, rows)
	}
	rowSeconds, known := b.cell.timing.rowSeconds(r.RowSimulations())
	seconds := rowSeconds * float64(rows)
	if !known || seconds < longRequest || b.work.Crowded && seconds < crowdedSlices*execution.Slice.Seconds() {
		return 0
	}
	// The study's open blocks have equal parts of the fleet.
	slots := b.engine.FleetSlots(ctx) / b.work.Open
	if slots < 2 {
		return 0
	}
	each := min(max(int(seconds/float64(slots)/longBatchSeconds), 1), batchesPerSlot)
	batches := min(int(seconds/batchSeconds), each*slots, execution.MaxParallel/b.work.Open, mostBatches)
	if batches > slots {
		batches -= batches % slots // so that the last ones fill every slot too
	}
	return min(batches, rows)
}

// fanOut hands what is left of a run's request to batches.
func (b *blockRunner) fanOut(a *activeRun, batches int) {
	from, to := a.run.Pending()
	a.fannedOut = true
	b.split = &schedule.Split{
		Batch: schedule.Batch{
			Ref: b.work.Ref, Block: b.index, Replication: a.run.Replication(), Step: a.run.Step(), From: from, To: to,
		},
		Batches: batches,
	}
}

// fold takes in what batches have computed of a run's request, up to the first gap.
func (b *blockRunner) fold(ctx context.Context, a *activeRun) error {
	request := b.pendingRequest(a.run)
	pieces, err := b.study.stored.Pieces(ctx, b.block, request)
	if err != nil {
		return outage{cause: err}
	}
	for _, piece := range pieces {
		from, to := a.run.Pending()
		if piece.From > from || piece.To > to {
			break
		}
		if piece.To > from {
			if err := b.foldPiece(ctx, a.run, piece); err != nil {
				return outage{cause: err}
			}
		}
		b.usedPieces = append(b.usedPieces, piece.Key)
	}
	a.fannedOut = false
	if b.work.Fold {
		// Every batch has ended, so a gap is a failure, which the run has to meet for itself.
		b.folded = request
	}
	return nil
}

// foldPiece copies a piece into the run's reply. One that is damaged or gone leaves a gap.
func (b *blockRunner) foldPiece(ctx context.Context, r *run.Run, piece record.Piece) error {
	rows, err := b.study.stored.ReadPiece(ctx, piece)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return b.engine.ignoreDamage(b.study, err)
	}
	r.Take(piece.From, piece.To, rows)
	return nil
}
