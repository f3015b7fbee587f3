package workflows

import (
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file has the options with which workflows start activities and child workflows.

// noTimeLimit stands in for the time limit that Temporal requires of an activity.
// A simulation may take any time, so only missing heartbeats show that an activity is lost.
const noTimeLimit = 10 * 365 * 24 * time.Hour

// A placement says on which fleet a study's activities run, and how long its workflows' histories may grow.
// The workflows' inputs embed it, because recorded histories have its fields at the top level of their JSON.
type placement struct {
	// Compute is the task queue of the study's simulations, which depends on their class of needs.
	Compute string `json:"compute"`
	// History is the number of events after which a workflow continues as new, with an empty history.
	History int `json:"history"`
}

// ownQueue stands for the task queue of the workflow itself, which control workers serve.
const ownQueue = ""

// withActivityQueue returns a context that starts activities on a task queue. An activity is tried until it
// succeeds or fails permanently, because an outage or the removal of a worker must not fail a study.
func withActivityQueue(ctx workflow.Context, job *schedule.Job, queue string) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		TaskQueue:           queue,
		StartToCloseTimeout: noTimeLimit,
		HeartbeatTimeout:    job.Heartbeat,
		// A compute activity stores a checkpoint when it is cancelled, and the workflow must wait for that.
		WaitForCancellation: queue != ownQueue,
		RetryPolicy: &temporal.RetryPolicy{
			InitialInterval: 250 * time.Millisecond,
			MaximumInterval: 5 * time.Second,
		},
		// A server with fair task queues takes the tasks of different keys in turn. Other servers ignore the key.
		// The study's own priority is deliberately not passed on. Temporal would give a low priority nothing while
		// a high one has a backlog, and we promise every study at least one task. The key is the token of the study's
		// claim, so the studies take turns.
		Priority: temporal.Priority{FairnessKey: job.Token},
	})
}

// ingestHeartbeats is for how many of the job's heartbeat timeouts the Ingest activity may be silent.
const ingestHeartbeats = 3

// withLongHeartbeat returns a context for a control activity that mostly waits. The activity may be silent
// for several of the job's heartbeat timeouts, so that an idle study puts little load on Temporal.
func withLongHeartbeat(ctx workflow.Context, job *schedule.Job, heartbeats int) workflow.Context {
	timeout := time.Duration(heartbeats) * job.Heartbeat
	return workflow.WithHeartbeatTimeout(withActivityQueue(ctx, job, ownQueue), timeout)
}

// forChild returns a context for a child workflow that is cancelled with this one.
// The child's ID is this workflow's ID followed by the given name. A study starts its lanes in this way.
func forChild(ctx workflow.Context, name string) workflow.Context {
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID:          ownID(ctx) + "/" + name,
		WaitForCancellation: true,
	})
}

// forDetached returns a context for a child workflow that goes on when this one is cancelled, ends or continues as new.
// Shifts are started in this way, and so is a fleet's sharing workflow, which serves other studies too.
func forDetached(ctx workflow.Context, id string) workflow.Context {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID:            id,
		ParentClosePolicy:     enums.PARENT_CLOSE_POLICY_ABANDON,
		WorkflowIDReusePolicy: enums.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE,
	})
}
