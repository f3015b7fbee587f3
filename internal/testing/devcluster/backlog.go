//go:build unix

package devcluster

import (
	"context"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/taskqueue/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

// This file lets tests see a fleet's backlog as an autoscaler on Kubernetes would see it.

// Backlog returns about how many activities wait in a task queue. It makes the same call as KEDA's temporal trigger.
func Backlog(ctx context.Context, address, namespace, queue string) (int, error) {
	c, err := client.DialContext(ctx, client.Options{HostPort: address, Namespace: namespace, Logger: Quiet})
	if err != nil {
		return 0, err
	}
	defer c.Close()
	reply, err := c.WorkflowService().DescribeTaskQueue(ctx, &workflowservice.DescribeTaskQueueRequest{
		Namespace: namespace, TaskQueue: &taskqueue.TaskQueue{Name: queue, Kind: enums.TASK_QUEUE_KIND_NORMAL},
		TaskQueueType: enums.TASK_QUEUE_TYPE_ACTIVITY, ReportStats: true,
	})
	return int(reply.GetStats().GetApproximateBacklogCount()), err
}
