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

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
	"github.com/simsweep/simsweep/workflows"
)

// This file asks Temporal about a study that runs on a cluster.
// The store shows only whether the study's heartbeat goes on.
// Temporal can tell why a study makes no progress: its workflow has ended, no worker polls its queues, or other studies
// have all the slots. The file also stops a study's workflow.

// workflowOf returns the ID of the workflow of a claim on a cluster.
func workflowOf(s *record.Study, lease record.Lease) string {
	return engine.RefOf(s, lease.Claim).WorkflowID()
}

// askPatience is how long a command waits for Temporal to tell it about a study or a fleet.
const askPatience = 5 * time.Second

// askTemporal works out a study's state from its workflow and its fleet's workers. If Temporal does not answer, and the
// study has a recent heartbeat and no obstacle, the verdict itself reports the outage. Otherwise the error is returned,
// and the caller goes by the lease.
func (c *Controller) askTemporal(ctx context.Context, s *record.Study, lease record.Lease) (Verdict, error) {
	verdict, err := c.judgeWorkflow(ctx, s, lease)
	// HasLapsed tells that the runner has been silent for so long that it is taken for dead. The 0 allows it no extra
	// time.
	if err == nil || ctx.Err() != nil || lease.Obstacle != "" || s.HasLapsed(ctx, lease, 0) {
		return verdict, err
	}
	// A worker goes on writing heartbeats to the store while Temporal is down, although it gets no more tasks.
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
	// An empty run ID means the workflow's latest run.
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
	// The workflow has closed. It may have recorded its end, or been replaced, since the caller read the lease. Then
	// nothing is wrong, and the caller's next look will show the new state.
	now, err := s.Lease(ctx)
	// Each claim has a random token of its own, so another token means another claim.
	if err != nil || now.Token != lease.Token || now.End != nil {
		return Verdict{State: record.Running}, err
	}
	// The workflow has closed without recording its end in the store, so only Temporal knows the cause.
	if cause, ok := errors.AsType[*temporal.ApplicationError](cluster.GetWorkflow(ctx, id, "").Get(ctx, nil)); ok {
		return Verdict{State: record.Failed, Message: cause.Message()}, nil
	}
	return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its workflow has ended (%s)", status)}, nil
}

// judgeWorkers tells whether a running workflow has workers. It needs a control worker, which attends the study, and a
// compute worker, which simulates. An activity that is under way shows that its kind of worker is there, so Temporal
// is asked for the workers only where there is none.
func (c *Controller) judgeWorkers(
	ctx context.Context, s *record.Study, lease record.Lease, work workflows.Activity,
) (Verdict, error) {
	// If Temporal refuses polls, the workers may seem to be absent when they are not. So that cause is ruled out first.
	// Attended tells that a control worker is running the study's Attend activity. Queued is when the oldest activity
	// that no worker has taken was scheduled, or zero if none waits.
	if (!work.Attended || !work.Queued.IsZero()) && c.RefusesPolls(ctx, c.temporal) {
		return Verdict{State: record.Running, Message: services.ErrTooManyPolls.Error()}, nil
	}
	// A lapsed heartbeat casts doubt on the activity, since Temporal may not yet know that its worker has died.
	if !work.Attended || s.HasLapsed(ctx, lease, 0) {
		attended, err := c.HasControl(ctx, c.temporal, lease.Queue)
		if err != nil || !attended {
			message := "no worker is polling " + schedule.ControlQueue(lease.Queue)
			return Verdict{State: record.Waiting, Message: message, unattended: true}, err
		}
	}
	var census services.Census
	if !work.Computing {
		var err error
		// Count the slots that could run a simulation with this study's needs.
		census, err = c.ClassCensus(ctx, c.temporal, lease.Queue, s.Needs())
		if err != nil || census.Slots == 0 {
			message := noWorkerFor(lease.Queue, s.Needs(), census)
			return Verdict{State: record.Waiting, Message: message, LacksWorker: true}, err
		}
	}
	// An obstacle is usually recorded with the lease.
	// But a worker that has the wrong store can report only to Temporal.
	if obstacle := cmp.Or(lease.Obstacle, work.Obstacle); obstacle != "" {
		return Verdict{State: record.Running, Message: "a worker will try again after: " + obstacle}, nil
	}
	// On a shared fleet it is usual to wait for a few slices. A longer wait is explained to the user.
	const usualWaitSlices = 4
	isQueued := !work.Computing && !work.Queued.IsZero()
	job := engine.JobOf(s, lease.Claim)
	slice := max(job.Slice, job.PaceUnder(schedule.LoadOf(census.Slots, census.Slots)).Slice)
	// The wait is measured on Temporal's clock, since Queued is from that clock too.
	if isQueued && c.Now(ctx, c.temporal).Sub(work.Queued) > usualWaitSlices*slice {
		class := s.Needs().Class()
		demands, _ := workflows.Demands(ctx, c.temporal, lease.Queue, class) // If this fails, no study is named.
		message := waitingFor(s.Name, census.Slots, demands)
		if message == "" && class != "" {
			message = "it waits until a worker has " + class + " free"
		}
		return Verdict{State: record.Running, Message: message}, nil
	}
	return Verdict{State: record.Running}, nil
}

// noWorkerFor says that none of a fleet's compute workers could ever run a simulation with the given needs.
func noWorkerFor(fleet string, needs capacity.Amounts, census services.Census) string {
	// The empty class is that of one core and nothing else, which any worker can give.
	if needs.Class() == "" {
		return "no worker is polling " + schedule.ComputeQueue(fleet)
	}
	// If each thing is on some worker, but no worker has them all, the advice is for a worker that has nothing.
	flags := cmp.Or(census.Most.Flags(needs), capacity.Amounts{}.Flags(needs))
	const message = "no worker could ever fit one simulation, which needs %s; start one with %s, or lower model.needs"
	return fmt.Sprintf(message, needs, flags)
}

// waitingFor returns a message that names the other studies which compete with a study for the fleet's slots, or "" if
// there are none. The studies with the most overdue runs come first.
func waitingFor(study string, slots int, demands []schedule.Demand) string {
	const shown = 3
	overdue := map[string]int{}
	for _, d := range demands {
		if d.Study != study {
			overdue[d.Study] += d.Overdue
		}
	}
	mostOverdueFirst := func(a, b string) int { return cmp.Or(overdue[b]-overdue[a], cmp.Compare(a, b)) }
	others := slices.SortedFunc(maps.Keys(overdue), mostOverdueFirst)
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
	return fmt.Sprintf("it waits for a slot behind %s, on a fleet of %s", strings.Join(names, ", "),
		text.Count(slots, "slot"))
}

// stopWorkflow cancels the workflow of a claim that has been cancelled or replaced in the store. This only saves time,
// since the workflow also stops when it next looks at the store. Errors are therefore ignored.
func (c *Controller) stopWorkflow(ctx context.Context, s *record.Study, lease record.Lease) {
	// A local run has no queue and no workflow, and a command without Temporal's address cannot reach one.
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

// FleetCensus counts the workers of a fleet. It needs a cluster. The web pages show that count.
func (c *Controller) FleetCensus(ctx context.Context, fleet string) (services.Census, error) {
	cluster, err := c.cluster()
	if err != nil {
		return services.Census{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	return c.Census(ctx, cluster, fleet)
}
