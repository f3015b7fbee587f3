// Package workflows decides what runs next on Temporal. There are four workflows:
//
//   - Study runs one claim on a study to its end, and divides its blocks among lanes.
//     With until it does so round after round, under the name Rounds.
//   - A lane, whose workflow is named Relay, sees its blocks through in one shift after another.
//   - A Shift keeps a window of Advance and Batch activities in flight. When its history
//     is long it hands the rest over at once, and stays only for what it has started.
//   - Sharing, one for each fleet, divides the fleet among the lanes that want it.
//
// Workflows pass only names and counts; results go through the store. The
// package engine defines claims, blocks, slices and batches.
//
// Running studies must survive upgrades, so a change to the commands that a
// workflow issues needs workflow.GetVersion. The replay tests guard that.
package workflows

import (
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// The names of the workflows and activities.
const (
	studyWorkflow   = "simsweep.Study"
	roundsWorkflow  = "simsweep.Rounds"
	laneWorkflow    = "simsweep.Relay"
	shiftWorkflow   = "simsweep.Shift"
	sharingWorkflow = "simsweep.Sharing"

	advanceActivity = "Advance"
	batchActivity   = "Batch"
	attendActivity  = "Attend"
	ingestActivity  = "Ingest"
	roundActivity   = "NextRound"
	finishActivity  = "Finish"
	censusActivity  = "Census"
)

// The names of the signals.
const (
	releaseSignal = "release" // from an activity to its shift
	overdueSignal = "overdue" // likewise
	reportSignal  = "report"  // from a shift to its lane
	resultsSignal = "results" // from a lane to its latest shift
	demandSignal  = "demand"  // from a lane to the sharing
	shareSignal   = "share"   // from the sharing to a lane, and on to its shifts
)

// demandsQuery asks the sharing what the lanes want.
const demandsQuery = "demands"

// The changes to the commands that running workflows issue.
const (
	shiftsChange    = "shifts"     // lanes work in shifts
	holdsChange     = "holds"      // overdue tasks are reported, and held to a part of the fleet
	manyLanesChange = "many-lanes" // the sharing copes with thousands of lanes
)

// hasChange reports whether a workflow's history has a change. Ask only where the change makes a
// difference: a workflow that an earlier release began then gets it too, unless it has passed such a place.
func hasChange(ctx workflow.Context, change string) bool {
	return workflow.GetVersion(ctx, change, workflow.DefaultVersion, 1) != workflow.DefaultVersion
}

// understood returns a share as the workflow's history reads it.
func understood(ctx workflow.Context, share schedule.Share) schedule.Share {
	share.Held = share.Held && hasChange(ctx, holdsChange)
	return share
}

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
		// A server that has fairness takes the studies' tasks in turn, and any other ignores the key.
		// The study's priority acts only through its share. A server that knew it would give a later priority
		// nothing while an earlier one has a backlog, and every study is promised one task.
		Priority: temporal.Priority{FairnessKey: job.Token},
	})
}

// ingestHeartbeats is to Ingest what [schedule.AttendHeartbeats] is to Attend.
const ingestHeartbeats = 3

// waiting returns a context for a control activity that mostly waits. It may be
// silent for several of the job's heartbeat times, so that an idle study costs Temporal little.
func waiting(ctx workflow.Context, job *schedule.Job, heartbeats time.Duration) workflow.Context {
	return workflow.WithHeartbeatTimeout(onQueue(ctx, job, ownQueue), heartbeats*job.Heartbeat)
}

// forChild returns a context for a child workflow, whose ID is this one's and the given name.
func forChild(ctx workflow.Context, name string) workflow.Context {
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID:          ownID(ctx) + "/" + name,
		WaitForCancellation: true,
	})
}

// forDetached returns a context for a child workflow that outlives this one's history, and is not cancelled with it.
func forDetached(ctx workflow.Context, id string) workflow.Context {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID: id, ParentClosePolicy: enums.PARENT_CLOSE_POLICY_ABANDON, WorkflowIDReusePolicy: enums.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE,
	})
}

// signal sends a signal, even if this workflow has been cancelled, and reports whether the other was there to get it.
func signal(ctx workflow.Context, id, name string, message any) (delivered bool) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	return workflow.SignalExternalWorkflow(ctx, id, "", name, message).Get(ctx, nil) == nil
}

// onSignal has a selector pass each signal of a name to f.
func onSignal[T any](ctx workflow.Context, selector workflow.Selector, name string, f func(T)) {
	selector.AddReceive(workflow.GetSignalChannel(ctx, name), func(c workflow.ReceiveChannel, _ bool) {
		var message T
		if c.ReceiveAsync(&message) {
			f(message)
		}
	})
}

// after has a selector call f after some time.
func after(ctx workflow.Context, selector workflow.Selector, d time.Duration, f func()) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	selector.AddFuture(workflow.NewTimer(ctx, d), func(workflow.Future) { f() })
}

// onCancel has a selector call f once, when the workflow is cancelled.
func onCancel(ctx workflow.Context, selector workflow.Selector, f func()) {
	cancelled, settable := workflow.NewFuture(ctx)
	workflow.Go(ctx, func(ctx workflow.Context) {
		ctx.Done().Receive(ctx, nil)
		settable.Set(nil, nil)
	})
	selector.AddFuture(cancelled, func(workflow.Future) { f() })
}

// catchUp handles all that a selector has ready. A workflow must do so before it ends, or signals are lost.
func catchUp(ctx workflow.Context, selector workflow.Selector) {
	for selector.HasPending() {
		selector.Select(ctx)
	}
}

func ownID(ctx workflow.Context) string { return workflow.GetInfo(ctx).WorkflowExecution.ID }

func historyExceeds(ctx workflow.Context, events int) bool {
	return workflow.GetInfo(ctx).GetCurrentHistoryLength() > events
}

func since(ctx workflow.Context, t time.Time) time.Duration { return workflow.Now(ctx).Sub(t) }
