package services

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/taskqueue/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// Temporal knows a worker only by its polls, and a busy one asks for no work. So every
// worker also polls its fleet's roll, a queue that never has a task, and gives its slots as part of its name.
const (
	slotsMark = "/slots="
	leftMark  = "/left"

	// RollEvery is how often a worker answers the roll.
	RollEvery = 20 * time.Second
	rollLife  = 2*RollEvery + 5*time.Second
	// timeToArrive is how long such a poll lasts. Temporal notes it on arrival, and allows only so many at once.
	timeToArrive = 500 * time.Millisecond
)

// ErrTooManyPolls is the error of a poll that Temporal has no room for.
var ErrTooManyPolls = errors.New("workers' polls are being refused, since Temporal has as many as it allows; " +
	"raise its frontend.namespaceCount, or run fewer and larger workers")

func processName() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%d@%s", os.Getpid(), host)
}

// Identity returns the name of this process as a worker with so many compute slots.
func Identity(slots int) string { return processName() + slotsMark + strconv.Itoa(slots) }

func taskQueue(name string) *taskqueue.TaskQueue {
	return &taskqueue.TaskQueue{Name: name, Kind: enums.TASK_QUEUE_KIND_NORMAL}
}

// AnswerRoll tells Temporal that this worker is there.
func (s *Settings) AnswerRoll(ctx context.Context, c client.Client, slots int) error {
	return s.pollBriefly(ctx, c, schedule.RollQueue(s.Fleet), Identity(slots), timeToArrive)
}

// LeaveRoll tells Temporal that this worker is stopping. If that fails, the worker is missed a little later.
func (s *Settings) LeaveRoll(ctx context.Context, c client.Client) {
	_ = s.pollBriefly(ctx, c, schedule.RollQueue(s.Fleet), processName()+leftMark, timeToArrive)
}

// pollBriefly polls a queue that never has a task, and gives up after some time or when ctx is cancelled. Neither is an error.
func (s *Settings) pollBriefly(ctx context.Context, c client.Client, queue, identity string, lasting time.Duration) error {
	// Temporal refuses a poll whose own deadline is near, so this one gets a far one and is cancelled.
	polling, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	defer time.AfterFunc(lasting, cancel).Stop()
	_, err := c.WorkflowService().PollActivityTaskQueue(polling, &workflowservice.PollActivityTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: taskQueue(queue), Identity: identity,
	})
	if busy, ok := errors.AsType[*serviceerror.ResourceExhausted](err); ok && busy.Cause == enums.RESOURCE_EXHAUSTED_CAUSE_CONCURRENT_LIMIT {
		return ErrTooManyPolls
	}
	if polling.Err() != nil {
		return nil // it was given up, as was meant
	}
	return s.temporalError(err)
}
