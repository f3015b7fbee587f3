package services

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/taskqueue/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

const slotsMark = "/slots="

// Identity returns the name of this process as a worker. It tells a [Census] its slots.
func (s *Settings) Identity() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%d@%s%s%d", os.Getpid(), host, slotsMark, s.Slots)
}

// A Census is what Temporal knows of the workers of an activity queue.
type Census struct {
	Slots   int           // of those seen lately
	Silence time.Duration // since one last asked for work
	Backlog int
}

// longPoll is how long an idle worker may go without asking again.
const longPoll = 70 * time.Second

// Census counts the workers of a queue. One that is busy asks for no work, for as long as a slice.
func (s *Settings) Census(ctx context.Context, c client.Client, queue string, slice time.Duration) (Census, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	reply, err := c.WorkflowService().DescribeTaskQueue(ctx, &workflowservice.DescribeTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: &taskqueue.TaskQueue{Name: queue, Kind: enums.TASK_QUEUE_KIND_NORMAL},
		TaskQueueType: enums.TASK_QUEUE_TYPE_ACTIVITY, ReportStats: true,
	})
	census := Census{Silence: longPoll + slice, Backlog: int(reply.GetStats().GetApproximateBacklogCount())}
	for _, p := range reply.GetPollers() {
		if silence := time.Since(p.GetLastAccessTime().AsTime()); silence < longPoll+slice {
			_, number, _ := strings.Cut(p.GetIdentity(), slotsMark)
			slots, _ := strconv.Atoi(number)
			census.Slots += max(slots, 1)
			census.Silence = min(census.Silence, silence)
		}
	}
	return census, err
}
