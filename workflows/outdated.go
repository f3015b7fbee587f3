package workflows

import (
	"context"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

// IsOutdated reports whether a study's running workflow was begun by a release whose workflows today's workers cannot
// continue. Temporal would offer them its tasks for ever, so the study needs a new claim with a new workflow.
//
// Such a workflow has started a lane without first recording [shiftsChange].
// If the history cannot be read, the workflow is taken to be current.
func IsOutdated(ctx context.Context, c client.Client, study *workflowservice.DescribeWorkflowExecutionResponse) bool {
	info := study.GetWorkflowExecutionInfo()
	// The SDK also lists a workflow's changes in this attribute, which spares reading the history of most studies.
	if _, hasChanges := info.GetSearchAttributes().GetIndexedFields()["TemporalChangeVersion"]; hasChanges {
		return false
	}
	execution := info.GetExecution()
	// False asks for the events so far, and does not wait for new ones.
	events := c.GetWorkflowHistory(ctx, execution.GetWorkflowId(), execution.GetRunId(),
		false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for events.HasNext() {
		event, err := events.Next()
		// The record of a change is a marker event. What matters is whether a marker or a lane comes first.
		if err != nil || event.GetEventType() == enums.EVENT_TYPE_MARKER_RECORDED {
			return false
		}
		if event.GetEventType() == enums.EVENT_TYPE_START_CHILD_WORKFLOW_EXECUTION_INITIATED {
			return true
		}
	}
	return false
}
