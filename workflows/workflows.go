// Package workflows decides what runs next on Temporal. There are three workflows:
//
//   - Study runs one claim on a study to its end, and divides its blocks among lanes.
//     With until it does so round after round, under the name Rounds, which a worker
//     from before there were rounds does not know, and so leaves to others.
//   - A Lane keeps a window of Advance activities in flight over its blocks.
//   - Nested takes over a block whose run has a long request. It fans the
//     request out as Batch activities, and advances the block again.
//
// Workflows pass only names and counts; results go through the store. The
// package engine defines claims, blocks, slices and batches.
//
// Running studies must survive upgrades, so a change to the commands that a
// workflow issues needs workflow.GetVersion. The replay tests guard that.
package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// The names of the workflows and activities.
const (
	studyWorkflow  = "simsweep.Study"
	roundsWorkflow = "simsweep.Rounds"
	laneWorkflow   = "simsweep.Lane"
	nestedWorkflow = "simsweep.Nested"

	advanceActivity = "Advance"
	batchActivity   = "Batch"
	attendActivity  = "Attend"
	ingestActivity  = "Ingest"
	roundActivity   = "NextRound"
	finishActivity  = "Finish"
)

// forever is an activity's time limit. Heartbeats tell whether it is alive.
const forever = 10 * 365 * 24 * time.Hour

// A placement says where and how a study's workflows run.
//
// The workflows' inputs are JSON in recorded histories. They embed their parts
// only to keep that JSON flat.
type placement struct {
	Compute string `json:"compute"` // the task queue
	History int    `json:"history"` // the events after which a workflow winds down and continues as new
}

// ownQueue stands for the task queue of the workflow itself, which control workers serve.
const ownQueue = ""

// onQueue returns a context for activities on a task queue. They are tried until they
// succeed or fail permanently, since an outage or a scale-down must not fail a study.
func onQueue(ctx workflow.Context, job *schedule.Job, queue string) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		TaskQueue:           queue,
		StartToCloseTimeout: forever,
		HeartbeatTimeout:    job.Heartbeat,
		WaitForCancellation: queue != ownQueue, // compute activities checkpoint when cancelled
		RetryPolicy:         &temporal.RetryPolicy{InitialInterval: 250 * time.Millisecond, MaximumInterval: 5 * time.Second},
	})
}

// forChild returns a context for a child workflow, whose ID is this one's and the given name.
func forChild(ctx workflow.Context, name string) workflow.Context {
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID:          workflow.GetInfo(ctx).WorkflowExecution.ID + "/" + name,
		WaitForCancellation: true,
	})
}

func historyExceeds(ctx workflow.Context, events int) bool {
	return workflow.GetInfo(ctx).GetCurrentHistoryLength() > events
}
