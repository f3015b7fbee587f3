//go:build unix

package workflows_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/workflows"
)

func TestTheSharingTellsMoreLanesThanMayHaveSignalsPending(t *testing.T) {
	limit := studytest.Size(120, 2000) // the second is Temporal's default
	cluster := devcluster.ForTest(t)
	cluster.Temporal.Args = append(cluster.Temporal.Args, "--dynamic-config-value", fmt.Sprint("limit.numPendingSignals.error=", limit))
	studytest.Must(t, cluster.Temporal.Start(t.Context()))
	c, err := cluster.Client()
	studytest.Must(t, err)
	defer c.Close()
	control := worker.New(c, "control", worker.Options{DeadlockDetectionTimeout: time.Minute})
	workflows.RegisterWorkflows(control)
	census := func(context.Context) (schedule.Census, error) { return schedule.Census{Slots: 1, Backlog: 1}, nil }
	control.RegisterActivityWithOptions(census, activity.RegisterOptions{Name: "Census"})
	studytest.Must(t, control.Start())
	defer control.Stop()

	// None of the lanes is there, so the sharing ends once it has tried them all.
	claimants := make([]map[string]any, limit+10)
	for i := range claimants {
		name := fmt.Sprint("lane", i)
		claimants[i] = map[string]any{"lane": name, "heard": time.Now().Add(time.Hour), "demand": schedule.Demand{Study: name, Tasks: 5}}
	}
	options := client.StartWorkflowOptions{ID: "sharing", TaskQueue: "control"}
	run, err := c.ExecuteWorkflow(t.Context(), options, "simsweep.Sharing", map[string]any{"history": 1 << 20, "slack": 1, "claimants": claimants})
	studytest.Must(t, err)
	tried := 0
	events := c.GetWorkflowHistory(t.Context(), run.GetID(), run.GetRunID(), true, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for tried < len(claimants) && events.HasNext() {
		e, err := events.Next()
		studytest.Must(t, err)
		if failed := e.GetWorkflowTaskFailedEventAttributes(); failed.GetCause() == enums.WORKFLOW_TASK_FAILED_CAUSE_PENDING_SIGNALS_LIMIT_EXCEEDED {
			t.Fatal(failed.GetFailure().GetMessage())
		}
		if e.GetSignalExternalWorkflowExecutionFailedEventAttributes() != nil {
			tried++
		}
	}
	if tried != len(claimants) {
		t.Errorf("it tried %d lanes of %d", tried, len(claimants))
	}
}

func TestALaneThatHasContinuedAsNewStillShowsItsObstacle(t *testing.T) {
	r := newRig(t)
	// The workers' store lacks the study, so its one shift stays open.
	job := schedule.Job{Ref: schedule.Ref{Study: "absent", Token: "t"}, Blocks: 1, Slice: time.Second, Heartbeat: time.Minute, Parallel: 1}
	studytest.Must(t, workflows.StartWithHistory(t.Context(), r.client, "test", job, fewEvents))
	lane := job.WorkflowID() + "/0.0"
	studytest.Await(t, "the lane to continue as new", func() bool {
		_ = r.client.SignalWorkflow(t.Context(), lane, "", "share", schedule.Share{}) // it may not have started
		described, err := r.client.DescribeWorkflow(t.Context(), lane, "")
		if err != nil {
			return false
		}
		info := described.RawResponse.GetWorkflowExecutionInfo()
		return info.GetFirstRunId() != info.GetExecution().GetRunId()
	})
	// The study's own Attend meets the same obstacle, so it is left out.
	study, err := r.client.DescribeWorkflow(t.Context(), job.WorkflowID(), "")
	studytest.Must(t, err)
	study.RawResponse.PendingActivities = nil
	studytest.Await(t, "the obstacle", func() bool {
		return strings.Contains(workflows.ActivityOf(t.Context(), r.client, study.RawResponse).Obstacle, "has no study absent")
	})
}
