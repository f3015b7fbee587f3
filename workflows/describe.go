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

// An Activity is what a running study's pending activities show.
type Activity struct {
	Attended  bool   // a control worker has it
	Computing bool   // a compute worker has some of it
	Obstacle  string // why an activity, or a request of one, has to be tried again
	// Queued is since when, on Temporal's clock, the oldest activity that no worker has taken has waited. It is zero if there is none.
	Queued time.Time
}

// mostShifts bounds how many of a lane's shifts are looked at.
const mostShifts = 4

// ActivityOf looks at a study's workflow, one of its lanes and that lane's latest shifts. What cannot be read shows nothing.
func ActivityOf(ctx context.Context, c client.Client, study *workflowservice.DescribeWorkflowExecutionResponse) (a Activity) {
	a.noteAll(study)
	lanes := children(study)
	if len(lanes) == 0 {
		return a
	}
	lane := a.lookAt(ctx, c, lanes[0])
	shifts := append(children(lane), inheritedShifts(ctx, c, lane)...)
	for _, shift := range shifts[:min(len(shifts), mostShifts)] {
		a.lookAt(ctx, c, shift)
	}
	return a
}

// children returns the IDs of a workflow's running children, the latest first, without the fleet's sharing.
func children(parent *workflowservice.DescribeWorkflowExecutionResponse) (ids []string) {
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
func inheritedShifts(ctx context.Context, c client.Client, lane *workflowservice.DescribeWorkflowExecutionResponse) (ids []string) {
	info := lane.GetWorkflowExecutionInfo()
	execution := info.GetExecution()
	if info.GetFirstRunId() == execution.GetRunId() {
		return nil
	}
	events := c.GetWorkflowHistory(ctx, execution.GetWorkflowId(), execution.GetRunId(), false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	if !events.HasNext() {
		return nil
	}
	first, err := events.Next()
	var in laneInput
	if err != nil || converter.GetDefaultDataConverter().FromPayloads(first.GetWorkflowExecutionStartedEventAttributes().GetInput(), &in) != nil {
		return nil
	}
	for _, shift := range slices.Backward(in.Open) {
		ids = append(ids, shiftOf(execution.GetWorkflowId(), shift))
	}
	return ids
}

// lookAt notes a workflow's activities, and returns its description, or nil.
func (a *Activity) lookAt(ctx context.Context, c client.Client, id string) *workflowservice.DescribeWorkflowExecutionResponse {
	described, err := c.DescribeWorkflow(ctx, id, "")
	if err != nil {
		return nil
	}
	a.noteAll(described.RawResponse)
	return described.RawResponse
}

func (a *Activity) noteAll(described *workflowservice.DescribeWorkflowExecutionResponse) {
	for _, pending := range described.GetPendingActivities() {
		a.note(pending)
	}
}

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

// stallOf returns the stall that a running activity's latest heartbeat tells of, or "".
func stallOf(pending *workflowpb.PendingActivityInfo) string {
	running := pending.GetState() == enums.PENDING_ACTIVITY_STATE_STARTED
	// Until an attempt beats, the details are those of the attempt before it.
	hasBeaten := pending.GetLastHeartbeatTime().AsTime().After(pending.GetLastStartedTime().AsTime())
	var details tally
	if running && hasBeaten {
		_ = converter.GetDefaultDataConverter().FromPayloads(pending.GetHeartbeatDetails(), &details) // none tell of none
	}
	return details.Stall
}

// Demands returns what the lanes of a fleet's studies want. It needs a control worker.
func Demands(ctx context.Context, c client.Client, fleet string) (demands []schedule.Demand, _ error) {
	reply, err := c.QueryWorkflowWithOptions(ctx, &client.QueryWorkflowWithOptionsRequest{
		WorkflowID: sharingID(placement{Compute: schedule.ComputeQueue(fleet)}), QueryType: demandsQuery,
		QueryRejectCondition: enums.QUERY_REJECT_CONDITION_NOT_OPEN,
	})
	if _, never := errors.AsType[*serviceerror.NotFound](err); never {
		return nil, nil
	}
	if err != nil || reply.QueryRejected != nil {
		return nil, err
	}
	err = reply.QueryResult.Get(&demands)
	return demands, err
}
