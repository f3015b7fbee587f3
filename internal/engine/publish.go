package engine

import (
	"context"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// A study of live data publishes each run's decision on NATS after every stage of data.

// announces reports whether the block's decisions are published on NATS.
func (b *blockRunner) announces() bool { return b.study.stored.Live != nil && b.engine.Bus != nil }

// announce publishes the decision that a run has reached at the end of a stage.
func (b *blockRunner) announce(ctx context.Context, r *run.Run) error {
	if !b.announces() {
		return nil
	}
	// The snapshot has the decision, and what the run knows at this moment.
	snapshot, err := r.Snapshot(ctx)
	if err != nil {
		return err
	}
	// Keys are the study's swept keys. A subscriber tells the cells apart by their values of those.
	labels := map[string]string{}
	for k, name := range b.study.stored.Keys {
		labels[name] = b.cell.built.Labels[k]
	}
	decision := stream.Decision{
		Study: b.study.stored.Name, Cell: b.block.Cell + 1, Labels: labels, Replication: r.Replication(),
	}
	// The cell's ID goes into the message's ID, by which NATS can drop a decision that is published twice.
	if err := b.engine.Bus.Announce(decision, b.cell.built.ID, snapshot); err != nil {
		// An outage is told from the model's own errors, and so does not fail the run.
		return outage{cause: err}
	}
	return nil
}

// flushDecisions waits until the NATS server has the decisions. If the server refuses them for lack of permission,
// the study goes on, and gets a notice that says so.
func (b *blockRunner) flushDecisions(ctx context.Context) error {
	// The bus is muted once the server has refused it the permission to publish.
	if err := b.engine.Bus.Flush(); err != nil || !b.engine.Bus.IsMuted() {
		return err
	}
	return b.study.stored.AddNotice(context.WithoutCancel(ctx),
		"decisions were not published, since the NATS user has no permission to publish to simsweep.decisions.>; "+
			"grant it, or read them from the trace table")
}
