package workflows

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file lets the commands and the autoscaler look into running workflows from outside.

// An Activity sums up what Temporal's pending activities show of a running study. The status command uses it to say
// what a study that makes no progress is waiting for.
type Activity struct {
	Attended  bool   // A control worker is running the study's Attend activity.
	Computing bool   // A compute worker is running one of its tasks.
	Obstacle  string // Why an activity, or one of its requests to a service, has to be tried again.
	// Queued is when the oldest activity that no worker has taken was scheduled, by Temporal's clock.
	// It is zero if no activity is waiting.
	Queued time.Time
}

// A description is what Temporal says of one workflow, with its pending activities and children.
type description = workflowservice.DescribeWorkflowExecutionResponse

// mostShifts bounds how many of a lane's shifts are looked at.
const mostShifts = 4

// ActivityOf looks at a study's workflow, at one of its lanes, and at some of that lane's shifts. One lane stands for
// all, since they use the same workers. The result is only a hint, so a workflow that cannot be read is passed over.
func ActivityOf(ctx context.Context, c client.Client, study *description) (a Activity) {
	a.noteAll(study)
	lanes := children(study)
	if len(lanes) == 0 {
		return a
	}
	lane := a.lookAt(ctx, c, lanes[0])
	shifts := append(children(lane), inheritedShifts(ctx, c, lane)...)
	if len(shifts) > mostShifts {
		// On a large fleet the latest shifts have only tasks that wait, so the earliest is looked at too.
		shifts = slices.Delete(shifts, mostShifts-1, len(shifts)-1)
	}
	for _, shift := range shifts {
		a.lookAt(ctx, c, shift)
	}
	return a
}

// children returns the IDs of a workflow's running children, the latest first.
// It leaves out the sharing workflow, which is the child of whichever lane happened to start it.
func children(parent *description) (ids []string) {
	// The sharing workflow divides a fleet among the lanes of its studies.
	latestFirst := func(a, b *workflowpb.PendingChildExecutionInfo) int {
		return cmp.Compare(b.GetInitiatedId(), a.GetInitiatedId())
	}
	for _, child := range slices.SortedFunc(slices.Values(parent.GetPendingChildren()), latestFirst) {
		if child.GetWorkflowTypeName() != sharingWorkflow {
			ids = append(ids, child.GetWorkflowId())
		}
	}
	return ids
}

// inheritedShifts returns the IDs of the shifts that were open when a lane continued as new, the latest
// first. Temporal no longer counts them as its children, so they are read from its input.
func inheritedShifts(ctx context.Context, c client.Client, lane *description) (ids []string) {
	info := lane.GetWorkflowExecutionInfo()
	execution := info.GetExecution()
	// A lane that has never continued as new has inherited nothing.
	if info.GetFirstRunId() == execution.GetRunId() {
		return nil
	}
	// Only the first event is needed, so this does not wait for new ones.
	events := c.GetWorkflowHistory(ctx, execution.GetWorkflowId(), execution.GetRunId(),
		false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	if !events.HasNext() {
		return nil
	}
	first, err := events.Next()
	if err != nil {
		return nil
	}
	var in laneInput
	argument := first.GetWorkflowExecutionStartedEventAttributes().GetInput()
	if converter.GetDefaultDataConverter().FromPayloads(argument, &in) != nil {
		return nil
	}
	for _, shift := range slices.Backward(in.Open) {
		ids = append(ids, shiftOf(execution.GetWorkflowId(), shift))
	}
	return ids
}

// lookAt adds a workflow's pending activities to the summary.
// It returns the workflow's description, or nil on an error.
func (a *Activity) lookAt(ctx context.Context, c client.Client, id string) *description {
	// The empty run ID asks for the workflow's latest run.
	described, err := c.DescribeWorkflow(ctx, id, "")
	if err != nil {
		return nil
	}
	a.noteAll(described.RawResponse)
	return described.RawResponse
}

func (a *Activity) noteAll(described *description) {
	for _, pending := range described.GetPendingActivities() {
		a.note(pending)
	}
}

// note adds one pending activity to the summary, according to whether it waits for a worker or is running on one.
func (a *Activity) note(pending *workflowpb.PendingActivityInfo) {
	a.Obstacle = cmp.Or(stallOf(pending), a.Obstacle)
	switch name := pending.GetActivityType().GetName(); {
	case pending.GetState() == enums.PENDING_ACTIVITY_STATE_SCHEDULED:
		// Only a failure that the activity itself reported has a message for users.
		if last := pending.GetLastFailure(); last.GetApplicationFailureInfo().GetType() == passingError {
			a.Obstacle = last.GetMessage()
		}
		if at := pending.GetScheduledTime().AsTime(); a.Queued.IsZero() || at.Before(a.Queued) {
			a.Queued = at
		}
	case name == attendActivity:
		a.Attended = true
	case name == advanceActivity || name == batchActivity:
		a.Computing = true
	}
}

// stallOf returns the stalled request that a running activity's latest heartbeat describes, or "" if there is none.
func stallOf(pending *workflowpb.PendingActivityInfo) string {
	running := pending.GetState() == enums.PENDING_ACTIVITY_STATE_STARTED
	// Until an attempt sends its first heartbeat, Temporal shows the details of the attempt before it.
	hasBeaten := pending.GetLastHeartbeatTime().AsTime().After(pending.GetLastStartedTime().AsTime())
	var details heartbeatDetails
	if running && hasBeaten {
		// Details that cannot be read tell of no stall.
		_ = converter.GetDefaultDataConverter().FromPayloads(pending.GetHeartbeatDetails(), &details)
	}
	return details.Stall
}

// Demands returns how many tasks each lane of a class of needs on a fleet could have in flight. It is empty if no such
// study is running. The query is answered by the sharing workflow, so it needs a control worker. The autoscaler's
// endpoint adds the demands up, and the status command names the studies that another waits behind.
func Demands(ctx context.Context, c client.Client, fleet, class string) (demands []schedule.Demand, _ error) {
	reply, err := c.QueryWorkflowWithOptions(ctx, &client.QueryWorkflowWithOptionsRequest{
		WorkflowID: sharingID(placement{Compute: schedule.ClassQueue(fleet, class)}), QueryType: demandsQuery,
		QueryRejectCondition: enums.QUERY_REJECT_CONDITION_NOT_OPEN,
	})
	if _, neverStarted := errors.AsType[*serviceerror.NotFound](err); neverStarted {
		return nil, nil
	}
	if err != nil || reply.QueryRejected != nil {
		return nil, err
	}
	err = reply.QueryResult.Get(&demands)
	return demands, err
}
