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

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// Temporal knows a worker only by its polls, and a busy one asks for no work. So every
// worker also polls its fleet's roll, a queue that never has a task, and gives its slots as part of its name.
const (
	slotsMark = "/slots="
	leftMark  = "/left"

	// RollEvery is how long one poll of the roll lasts.
	RollEvery = 20 * time.Second
	rollLife  = 2*RollEvery + 5*time.Second
	// longPoll is how long an idle worker may go without asking for work.
	longPoll = 70 * time.Second
)

func processName() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%d@%s", os.Getpid(), host)
}

// Identity returns the name of this process as a worker with so many compute slots.
func Identity(slots int) string { return processName() + slotsMark + strconv.Itoa(slots) }

func taskQueue(name string) *taskqueue.TaskQueue {
	return &taskqueue.TaskQueue{Name: name, Kind: enums.TASK_QUEUE_KIND_NORMAL}
}

// AnswerRoll tells Temporal that this worker is there. It takes about [RollEvery], unless Temporal fails.
func (s *Settings) AnswerRoll(ctx context.Context, c client.Client, slots int) error {
	return s.temporalError(s.pollRoll(ctx, c, Identity(slots)))
}

// LeaveRoll tells Temporal that this worker is stopping. If that fails, the worker is missed a little later.
func (s *Settings) LeaveRoll(ctx context.Context, c client.Client) {
	const timeToArrive = 300 * time.Millisecond // Temporal refuses a poll whose own deadline is that short
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(timeToArrive, cancel).Stop()
	_ = s.pollRoll(ctx, c, processName()+leftMark)
}

func (s *Settings) pollRoll(ctx context.Context, c client.Client, identity string) error {
	ctx, cancel := context.WithTimeout(ctx, RollEvery)
	defer cancel()
	_, err := c.WorkflowService().PollActivityTaskQueue(ctx, &workflowservice.PollActivityTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: taskQueue(schedule.RollQueue(s.Fleet)), Identity: identity,
	})
	return err
}

// A Census is what Temporal knows of a fleet.
type Census struct {
	schedule.Census
	Workers int // that compute
}

// Census counts a fleet's compute workers, and the tasks that wait for them.
func (s *Settings) Census(ctx context.Context, c client.Client, fleet string) (Census, error) {
	roll, _, err := s.describe(ctx, c, schedule.RollQueue(fleet))
	if err != nil {
		return Census{}, err
	}
	pollers, backlog, err := s.describe(ctx, c, schedule.ComputeQueue(fleet))
	census := Census{Census: schedule.Census{Backlog: backlog}}
	for _, w := range present(roll, pollers) {
		if w.slots > 0 {
			census.Workers++
			census.Slots += w.slots
		}
	}
	return census, err
}

// HasControl reports whether a fleet has a control worker.
func (s *Settings) HasControl(ctx context.Context, c client.Client, fleet string) (bool, error) {
	roll, _, err := s.describe(ctx, c, schedule.RollQueue(fleet))
	if err != nil {
		return false, err
	}
	pollers, _, err := s.describe(ctx, c, schedule.ControlQueue(fleet))
	for name := range present(roll, pollers) {
		if _, polls := pollers[name]; polls {
			return true, err
		}
	}
	return false, err
}

// A sighting is the latest poll of one process.
type sighting struct {
	at    time.Time
	slots int
	left  bool
}

// present returns the processes that are still there. A worker of the first release answers no roll.
func present(roll, pollers map[string]sighting) map[string]sighting {
	workers := map[string]sighting{}
	for name, w := range pollers {
		if _, answers := roll[name]; !answers && time.Since(w.at) < longPoll {
			workers[name] = w
		}
	}
	for name, w := range roll {
		if !w.left && time.Since(w.at) < rollLife {
			workers[name] = w
		}
	}
	return workers
}

// describe returns the pollers of an activity queue by process, and its backlog.
func (s *Settings) describe(ctx context.Context, c client.Client, queue string) (_ map[string]sighting, backlog int, _ error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request := &workflowservice.DescribeTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: taskQueue(queue), TaskQueueType: enums.TASK_QUEUE_TYPE_ACTIVITY, ReportStats: true,
	}
	root, err := c.WorkflowService().DescribeTaskQueue(ctx, request)
	if err != nil {
		return nil, 0, err
	}
	pollers := root.GetPollers()
	backlog = int(root.GetStats().GetApproximateBacklogCount())
	all, allBacklog := describePartitions(ctx, c, request)

	sightings := map[string]sighting{}
	for _, p := range append(pollers, all...) {
		name, left := strings.CutSuffix(p.GetIdentity(), leftMark)
		name, number, _ := strings.Cut(name, slotsMark)
		w := sighting{at: p.GetLastAccessTime().AsTime(), left: left}
		w.slots, _ = strconv.Atoi(number)
		if left {
			w.at = w.at.Add(time.Second) // the poll that it gave up may be seen to end after this one
		}
		if w.at.After(sightings[name].at) {
			sightings[name] = w
		}
	}
	return sightings, max(backlog, allBacklog), nil
}

// describePartitions asks in the only way that lists the pollers of every partition. Its answers may be
// a few seconds old, and a server may have dropped it, so it only adds to the usual one.
//
//nolint:staticcheck // That way is deprecated, and has no successor.
func describePartitions(ctx context.Context, c client.Client, request *workflowservice.DescribeTaskQueueRequest) (pollers []*taskqueue.PollerInfo, backlog int) {
	request.ApiMode = enums.DESCRIBE_TASK_QUEUE_MODE_ENHANCED
	request.TaskQueueTypes = []enums.TaskQueueType{enums.TASK_QUEUE_TYPE_ACTIVITY}
	request.ReportPollers = true
	reply, _ := c.WorkflowService().DescribeTaskQueue(ctx, request)
	for _, version := range reply.GetVersionsInfo() {
		for _, info := range version.GetTypesInfo() {
			pollers = append(pollers, info.GetPollers()...)
			backlog += int(info.GetStats().GetApproximateBacklogCount())
		}
	}
	return pollers, backlog
}
