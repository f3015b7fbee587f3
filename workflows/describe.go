package workflows

import (
	"cmp"
	"context"
	"slices"

	"go.temporal.io/api/enums/v1"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

// An Activity is what a running study's pending activities show.
type Activity struct {
	Attended  bool   // a control worker has it
	Computing bool   // a compute worker has some of it
	Obstacle  string // why an activity waits to be tried again
}

// ActivityOf looks at a study's workflow, one of its lanes and that lane's latest shift. What cannot be read shows nothing.
func ActivityOf(ctx context.Context, c client.Client, study *workflowservice.DescribeWorkflowExecutionResponse) (a Activity) {
	for described := study; ; {
		for _, pending := range described.GetPendingActivities() {
			a.note(pending)
		}
		children := slices.DeleteFunc(described.GetPendingChildren(), func(child *workflowpb.PendingChildExecutionInfo) bool {
			return child.GetWorkflowTypeName() == sharingWorkflow
		})
		if len(children) == 0 {
			break
		}
		latest := slices.MaxFunc(children, func(a, b *workflowpb.PendingChildExecutionInfo) int {
			return cmp.Compare(a.GetInitiatedId(), b.GetInitiatedId())
		})
		child, err := c.DescribeWorkflow(ctx, latest.GetWorkflowId(), "")
		if err != nil {
			break
		}
		described = child.RawResponse
	}
	return a
}

func (a *Activity) note(pending *workflowpb.PendingActivityInfo) {
	started := pending.GetState() == enums.PENDING_ACTIVITY_STATE_STARTED
	switch name := pending.GetActivityType().GetName(); {
	case !started:
		// Only a failure that the activity itself reported has a message for users.
		if last := pending.GetLastFailure(); last.GetApplicationFailureInfo().GetType() == passingError {
			a.Obstacle = last.GetMessage()
		}
	case name == attendActivity:
		a.Attended = true
	case name == advanceActivity || name == batchActivity:
		a.Computing = true
	}
}
