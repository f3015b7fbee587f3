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

// Temporal knows of a worker only by its polls for tasks, and a worker whose slots are all busy makes none. So that it
// can still be counted, every worker answers a roll call: it briefly polls its fleet's roll, which is a task queue that
// never has a task. Temporal lists the identities of a queue's recent pollers, and census.go reads that list.
//
// A poller's identity carries the answer.
// It is "NAME/slots=N" for a worker with N compute slots, and "NAME/left" for a worker that is stopping.
// NAME is "PID@HOST/has=AMOUNTS", with all that the worker's machine has.

// These are the marks in an identity, and the timing of the roll call.
const (
	hasMark   = "/has="
	slotsMark = "/slots="
	leftMark  = "/left"

	// RollEvery is how often a worker answers the roll.
	RollEvery = 20 * time.Second
	// rollLife is how long an answer counts. It lets a worker miss one answer and be a little late with the next.
	rollLife = 2*RollEvery + 5*time.Second
	// timeToArrive is how long a poll of the roll stays open. Temporal notes a poll as soon as it arrives, and limits
	// the number that are open at once, so there is no reason to wait longer.
	timeToArrive = 500 * time.Millisecond
)

// ErrTooManyPolls is the error of a poll that Temporal has no room for.
var ErrTooManyPolls = errors.New("workers' polls are being refused, since Temporal has as many as it allows; " +
	"raise its frontend.namespaceCount, or run fewer and larger workers")

func (s *Settings) processName() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%d@%s%s%s", os.Getpid(), host, hasMark, s.Machine.Has)
}

// Identity returns the name by which Temporal knows this process, as a worker with the given number of compute slots.
func (s *Settings) Identity(slots int) string {
	return s.processName() + slotsMark + strconv.Itoa(slots)
}

func taskQueue(name string) *taskqueue.TaskQueue {
	return &taskqueue.TaskQueue{Name: name, Kind: enums.TASK_QUEUE_KIND_NORMAL}
}

// AnswerRoll tells Temporal that this worker is there. A worker calls it at intervals of [RollEvery].
func (s *Settings) AnswerRoll(ctx context.Context, c client.Client, slots int) error {
	return s.pollBriefly(ctx, c, schedule.RollQueue(s.Fleet), s.Identity(slots), timeToArrive)
}

// LeaveRoll tells Temporal that this worker is stopping.
// If that fails, the worker counts until its last answer expires.
func (s *Settings) LeaveRoll(ctx context.Context, c client.Client) {
	_ = s.pollBriefly(ctx, c, schedule.RollQueue(s.Fleet), s.processName()+leftMark, timeToArrive)
}

// pollBriefly polls a queue that never has a task.
// It gives up when the time lasting has passed or ctx is cancelled, and neither of those is an error.
func (s *Settings) pollBriefly(
	ctx context.Context, c client.Client, queue, identity string, lasting time.Duration,
) error {
	// Temporal refuses a poll whose deadline is near. So this poll gets a distant deadline, and a timer cancels it.
	polling, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	defer time.AfterFunc(lasting, cancel).Stop()
	_, err := c.WorkflowService().PollActivityTaskQueue(polling, &workflowservice.PollActivityTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: taskQueue(queue), Identity: identity,
	})
	if busy, ok := errors.AsType[*serviceerror.ResourceExhausted](err); ok &&
		busy.Cause == enums.RESOURCE_EXHAUSTED_CAUSE_CONCURRENT_LIMIT {
		return ErrTooManyPolls
	}
	if polling.Err() != nil {
		return nil // We cancelled the poll ourselves.
	}
	return s.temporalError(err)
}
