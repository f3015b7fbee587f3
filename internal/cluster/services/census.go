package services

import (
	"context"
	"strconv"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/taskqueue/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file counts a fleet's workers from Temporal's lists of who has lately polled each task queue. A busy worker does
// not poll for work, so the main source is the fleet's roll: a queue without tasks, which every worker polls at regular
// times with its number of slots in its name (see roll.go).
// The pollers of the real queues add any that the roll misses.

// A Census is what Temporal knows of a fleet.
type Census struct {
	// This has the number of slots, and the backlog of waiting tasks.
	schedule.Census
	Workers int // Workers counts only the workers that have compute slots.
	// Sizes has the slots of each of them, in no order.
	Sizes []int `json:"-"`
	// Most has the most of each thing that any compute worker has, whether or not that worker is counted. A study that
	// no worker fits is told from this what the workers lack.
	Most capacity.Amounts
}

// Census counts a fleet's compute workers, and the tasks that wait for them.
func (s *Settings) Census(ctx context.Context, c client.Client, fleet string) (Census, error) {
	return s.ClassCensus(ctx, c, fleet, nil)
}

// ClassCensus counts the compute workers that fit some needs, and the tasks that wait in the queue of those needs.
// Its slots are how many such simulations those workers could run at once.
func (s *Settings) ClassCensus(
	ctx context.Context, c client.Client, fleet string, needs capacity.Amounts,
) (Census, error) {
	roll, _, err := s.describe(ctx, c, schedule.RollQueue(fleet))
	if err != nil {
		return Census{}, err
	}
	pollers, backlog, err := s.describe(ctx, c, schedule.ClassQueue(fleet, needs.Class()))
	census := Census{Census: schedule.Census{Backlog: backlog}}
	for name, w := range present(roll, pollers, s.Now(ctx, c)) {
		if w.slots <= 0 {
			continue
		}
		// A worker's name ends with a list of what its machine has. A worker of an earlier release does not say what it
		// has, and serves only the usual queue.
		_, list, _ := strings.Cut(name, hasMark)
		has, _ := capacity.Parse(list)
		census.Most = capacity.Max(census.Most, has)
		slots := w.slots
		if needs.Class() != "" {
			slots = has.Fits(needs)
		}
		if slots > 0 {
			census.Workers++
			census.Slots += slots
			census.Sizes = append(census.Sizes, slots)
		}
	}
	return census, err
}

// Backlog returns the number of tasks that wait in a queue. A worker keeps room for a class of needs only while that
// class has a backlog.
func (s *Settings) Backlog(ctx context.Context, c client.Client, queue string) (int, error) {
	_, backlog, err := s.describe(ctx, c, queue)
	return backlog, err
}

// HasControl reports whether a fleet has a control worker, which is a live worker that has polled the control queue. A
// study's status is explained by it, since no workflow moves without one.
func (s *Settings) HasControl(ctx context.Context, c client.Client, fleet string) (bool, error) {
	roll, _, err := s.describe(ctx, c, schedule.RollQueue(fleet))
	if err != nil {
		return false, err
	}
	pollers, _, err := s.describe(ctx, c, schedule.ControlQueue(fleet))
	for name := range present(roll, pollers, s.Now(ctx, c)) {
		if _, polls := pollers[name]; polls {
			return true, err
		}
	}
	return false, err
}

// A sighting is the latest poll of one process.
type sighting struct {
	at    time.Time // at is on Temporal's clock.
	slots int       // slots is the number of compute slots that the process has declared.
	left  bool      // The process has said that it is stopping.
}

// present returns the processes that are alive at the time now, which is on Temporal's clock.
// Roll and pollers have each process's latest poll of the roll and of a queue of work, by the process's name. An answer
// to the roll counts for rollLife, and a poll for work may stay open for longPoll.
func present(roll, pollers map[string]sighting, now time.Time) map[string]sighting {
	workers := map[string]sighting{}
	for name, w := range pollers {
		// Temporal may refuse a worker's answers to the roll while the worker goes on polling for work. Such a worker
		// counts for as long as its last poll may still be open.
		offRoll := w.at.Sub(roll[name].at) > rollLife
		if offRoll && now.Sub(w.at) < longPoll {
			workers[name] = w
		}
	}
	for name, w := range roll {
		if !w.left && now.Sub(w.at) < rollLife {
			workers[name] = w
		}
	}
	return workers
}

func (s *Settings) describeRequest(queue string) *workflowservice.DescribeTaskQueueRequest {
	return &workflowservice.DescribeTaskQueueRequest{
		Namespace: s.Namespace(), TaskQueue: taskQueue(queue), TaskQueueType: enums.TASK_QUEUE_TYPE_ACTIVITY,
		ReportStats: true,
	}
}

// describe returns the latest poll of an activity queue by each process, and the number of tasks that
// wait in the queue.
func (s *Settings) describe(
	ctx context.Context, c client.Client, queue string,
) (_ map[string]sighting, backlog int, _ error) {
	request := s.describeRequest(queue)
	root, err := c.WorkflowService().DescribeTaskQueue(ctx, request)
	if err != nil {
		return nil, 0, err
	}
	pollers := root.GetPollers()
	backlog = int(root.GetStats().GetApproximateBacklogCount())
	all, allBacklog := describePartitions(ctx, c, request)

	sightings := map[string]sighting{}
	for _, p := range append(pollers, all...) {
		// An identity is the process's name, followed by either its slots or the mark that it has left.
		name, left := strings.CutSuffix(p.GetIdentity(), leftMark)
		name, number, _ := strings.Cut(name, slotsMark)
		w := sighting{at: p.GetLastAccessTime().AsTime(), left: left}
		w.slots, _ = strconv.Atoi(number)
		if left {
			// A worker abandons its answer to the roll when it stops, and Temporal may stamp that answer a moment
			// after the farewell. The farewell must still count as the later.
			w.at = w.at.Add(time.Second)
		}
		if w.at.After(sightings[name].at) {
			sightings[name] = w
		}
	}
	return sightings, max(backlog, allBacklog), nil
}

// describePartitions returns the pollers and the backlog of all the partitions into which Temporal splits a queue.
// Only the "enhanced" mode of the request lists those pollers. Its answers may be a few seconds old, and a server may
// not support it. So an error is ignored, and the result only adds to that of the ordinary request. It changes request.
//
//nolint:staticcheck // That way is deprecated, and has no successor.
func describePartitions(
	ctx context.Context, c client.Client, request *workflowservice.DescribeTaskQueueRequest,
) (pollers []*taskqueue.PollerInfo, backlog int) {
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
