package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/temporal"

	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
	"github.com/simsweep/simsweep/workflows"
)

// workflowOf returns the ID of the workflow of a claim on a cluster.
func workflowOf(s *record.Study, lease record.Lease) string {
	return engine.RefOf(s, lease.Claim).WorkflowID()
}

// askPatience is how long a command waits for Temporal to tell it about a study or a fleet.
const askPatience = 5 * time.Second

// ask asks Temporal about a claim's workflow and its workers.
// Without an answer it fails, unless the claim is alive and has no obstacle of its own to show.
func (c *Controller) ask(ctx context.Context, s *record.Study, lease record.Lease) (Verdict, error) {
	verdict, err := c.judgeWorkflow(ctx, s, lease)
	if err == nil || ctx.Err() != nil || lease.Obstacle != "" || s.HasLapsed(ctx, lease, 0) {
		return verdict, err
	}
	// A worker goes on beating in the store while Temporal is down, but it gets no more tasks.
	return Verdict{State: record.Running, Message: "Temporal does not answer: " + err.Error()}, nil
}

// outdated is what is said of a study whose workflow today's workers cannot continue.
const outdated = "an earlier release began its workflow, which today's workers cannot continue; " +
	"submit resume begins a new one"

// judgeWorkflow tells a study's state from its workflow.
func (c *Controller) judgeWorkflow(ctx context.Context, s *record.Study, lease record.Lease) (Verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	cluster, err := c.cluster()
	if err != nil {
		return Verdict{}, err
	}
	id := workflowOf(s, lease)
	described, err := cluster.DescribeWorkflow(ctx, id, "")
	if _, missing := errors.AsType[*serviceerror.NotFound](err); missing {
		return Verdict{State: record.Interrupted, Message: "Temporal has no record of its workflow"}, nil
	}
	if err != nil {
		return Verdict{}, err
	}
	status := described.Status
	if status == enums.WORKFLOW_EXECUTION_STATUS_RUNNING || status == enums.WORKFLOW_EXECUTION_STATUS_CONTINUED_AS_NEW {
		if workflows.IsOutdated(ctx, cluster, described.RawResponse) {
			return Verdict{State: record.Interrupted, Message: outdated}, nil
		}
		return c.judgeWorkers(ctx, s, lease, workflows.ActivityOf(ctx, cluster, described.RawResponse))
	}
	now, err := s.Lease(ctx)
	if err != nil || now.Token != lease.Token || now.End != nil { // it has only just ended
		return Verdict{State: record.Running}, err
	}
	if cause, ok := errors.AsType[*temporal.ApplicationError](cluster.GetWorkflow(ctx, id, "").Get(ctx, nil)); ok {
		return Verdict{State: record.Failed, Message: cause.Message()}, nil
	}
	return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its workflow has ended (%s)", status)}, nil
}

// judgeWorkers tells whether anybody is there to do a running workflow's work. Work under way settles that without a census.
func (c *Controller) judgeWorkers(ctx context.Context, s *record.Study, lease record.Lease, work workflows.Activity) (Verdict, error) {
	// Workers whose polls are refused may also seem not to be there.
	if (!work.Attended || !work.Queued.IsZero()) && c.RefusesPolls(ctx, c.temporal) {
		return Verdict{State: record.Running, Message: services.ErrTooManyPolls.Error()}, nil
	}
	if !work.Attended || s.HasLapsed(ctx, lease, 0) {
		attended, err := c.HasControl(ctx, c.temporal, lease.Queue)
		if err != nil || !attended {
			return Verdict{State: record.Waiting, Message: "no worker is polling " + schedule.ControlQueue(lease.Queue), unattended: true}, err
		}
	}
	var census services.Census
	if !work.Computing {
		var err error
		census, err = c.Census(ctx, c.temporal, lease.Queue)
		if err != nil || census.Slots == 0 {
			return Verdict{State: record.Waiting, Message: "no worker is polling " + schedule.ComputeQueue(lease.Queue)}, err
		}
	}
	// A worker with the wrong store can tell only Temporal.
	if obstacle := cmp.Or(lease.Obstacle, work.Obstacle); obstacle != "" {
		return Verdict{State: record.Running, Message: "a worker will try again after: " + obstacle}, nil
	}
	const usualWait = 4 // slices, on a fleet that others want too
	if !work.Computing && !work.Queued.IsZero() && c.Now(ctx, c.temporal).Sub(work.Queued) > usualWait*s.Execution.Slice {
		demands, _ := workflows.Demands(ctx, c.temporal, lease.Queue) // without them, no study is named
		return Verdict{State: record.Running, Message: waitingFor(s.Name, census.Slots, demands)}, nil
	}
	return Verdict{State: record.Running}, nil
}

// waitingFor says which studies have the slots that one waits for. Those with the most overdue runs come first.
func waitingFor(study string, slots int, demands []schedule.Demand) string {
	const shown = 3
	overdue := map[string]int{}
	for _, d := range demands {
		if d.Study != study {
			overdue[d.Study] += d.Overdue
		}
	}
	others := slices.SortedFunc(maps.Keys(overdue), func(a, b string) int { return cmp.Or(overdue[b]-overdue[a], cmp.Compare(a, b)) })
	if len(others) == 0 {
		return ""
	}
	var names []string
	for _, name := range others[:min(len(others), shown)] {
		if overdue[name] > 0 {
			name += " (" + text.Count(overdue[name], "overdue run") + ")"
		}
		names = append(names, name)
	}
	if more := len(others) - shown; more > 0 {
		names = append(names, text.Count(more, "other"))
	}
	return fmt.Sprintf("it waits for a slot behind %s, on a fleet of %s", strings.Join(names, ", "), text.Count(slots, "slot"))
}

// hurry tells a claim's workflow to stop, which would otherwise take until it next looks at the store.
func (c *Controller) hurry(ctx context.Context, s *record.Study, lease record.Lease) {
	if lease.Queue == "" || lease.End != nil || !c.Clustered() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	cluster, err := c.cluster()
	if err != nil {
		return
	}
	id := workflowOf(s, lease)
	_ = cluster.CancelWorkflow(ctx, id, "")
	// No worker can act on the cancellation of an outdated workflow, so it would stay open for ever.
	described, err := cluster.DescribeWorkflow(ctx, id, "")
	if err == nil && workflows.IsOutdated(ctx, cluster, described.RawResponse) {
		_ = cluster.TerminateWorkflow(ctx, id, "", "today's workers cannot continue it")
	}
}

// FleetCensus counts the workers of a fleet. It needs a cluster.
func (c *Controller) FleetCensus(ctx context.Context, fleet string) (services.Census, error) {
	cluster, err := c.cluster()
	if err != nil {
		return services.Census{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	return c.Census(ctx, cluster, fleet)
}
