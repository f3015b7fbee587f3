package workflows

import (
	"time"

	"go.temporal.io/sdk/workflow"
)

// Lanes, shifts and the sharing workflow are event loops around a workflow.Selector.
// This file has the helpers with which they send events, and register handlers for signals, timers and cancellation.

// signal sends a signal to the workflow with the given ID, and reports whether that workflow was still running.
// It works even if this workflow has been cancelled, so that a last report is not lost.
func signal(ctx workflow.Context, id, name string, message any) (delivered bool) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	return workflow.SignalExternalWorkflow(ctx, id, "", name, message).Get(ctx, nil) == nil
}

// onSignal makes the selector call f with the message of each signal of the given name.
func onSignal[T any](ctx workflow.Context, selector workflow.Selector, name string, f func(T)) {
	selector.AddReceive(workflow.GetSignalChannel(ctx, name), func(c workflow.ReceiveChannel, _ bool) {
		var message T
		if c.ReceiveAsync(&message) {
			f(message)
		}
	})
}

// after makes the selector call f once the duration has passed. Cancelling the workflow does not make it fire early.
func after(ctx workflow.Context, selector workflow.Selector, d time.Duration, f func()) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	selector.AddFuture(workflow.NewTimer(ctx, d), func(workflow.Future) { f() })
}

// onCancel makes the selector call f once, when the workflow is cancelled.
// The channel ctx.Done would stay ready for ever and keep the selector spinning, so a future stands in for it.
func onCancel(ctx workflow.Context, selector workflow.Selector, f func()) {
	cancelled, settable := workflow.NewFuture(ctx)
	workflow.Go(ctx, func(ctx workflow.Context) {
		ctx.Done().Receive(ctx, nil)
		settable.Set(nil, nil)
	})
	selector.AddFuture(cancelled, func(workflow.Future) { f() })
}

// catchUp handles every event that the selector has ready, without waiting for more.
// A workflow must do this before it ends or continues as new, because Temporal drops the signals that it has not read.
func catchUp(ctx workflow.Context, selector workflow.Selector) {
	for selector.HasPending() {
		selector.Select(ctx)
	}
}

// ownID returns the running workflow's ID. A lane gives it to others as the address for their signals, and children's
// IDs are made from it.
func ownID(ctx workflow.Context) string { return workflow.GetInfo(ctx).WorkflowExecution.ID }

// historyExceeds reports whether the workflow's history is so long that it should continue as new, or hand over.
func historyExceeds(ctx workflow.Context, events int) bool {
	return workflow.GetInfo(ctx).GetCurrentHistoryLength() > events
}

// since is [time.Since] on the workflow's own clock, which gives the same answer when the history is replayed.
func since(ctx workflow.Context, t time.Time) time.Duration { return workflow.Now(ctx).Sub(t) }
