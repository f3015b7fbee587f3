package control

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/temporal"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// A Verdict is what a study is doing, and why.
type Verdict struct {
	State      record.State
	Message    string
	unattended bool // no worker runs its workflow
}

// stale is how long a runner, which beats every few seconds, may be silent.
const stale = 12 * time.Second

func silence(s record.Lease) time.Duration { return min(time.Since(s.Started), time.Since(s.Beat)) }

// gone reports whether the process that made a claim is known to have ended.
func gone(c record.Claim) bool {
	host, _ := os.Hostname()
	return c.Host == host && !alive(c.PID)
}

// submitting reports whether a claim's study is still being stored.
func submitting(s record.Lease) bool {
	return s.Number > 0 && s.End == nil && s.Beat.IsZero() && silence(s) < stale && !gone(s.Claim)
}

// judge tells a study's state from its claim, and on a cluster from Temporal if it can.
func (c *Controller) judge(ctx context.Context, s *record.Study, lease record.Lease) Verdict {
	quiet := silence(lease).Round(time.Second)
	switch {
	case lease.End != nil:
		return Verdict{State: lease.End.State, Message: lease.End.Message}
	case lease.Token == "":
		return Verdict{State: record.Interrupted, Message: "nothing has claimed it"}
	case submitting(lease):
		return Verdict{State: record.Running}
	case lease.Queue == "" && gone(lease.Claim):
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its process, %d on %s, has ended", lease.PID, lease.Host)}
	case lease.Queue != "" && c.Clustered():
		v, err := c.ask(ctx, s, lease)
		if err == nil {
			return v
		} else if quiet > stale {
			return Verdict{record.Waiting, "Temporal does not answer: " + err.Error(), true}
		}
	case lease.Queue != "" && quiet > stale:
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("no worker has attended it for %s; with --temporal, status can tell whether it only waits for one", quiet)}
	case quiet > stale:
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its process on %s has been silent for %s", lease.Host, quiet)}
	}
	if lease.Obstacle != "" {
		return Verdict{State: record.Running, Message: "trying again after: " + lease.Obstacle}
	}
	return Verdict{State: record.Running}
}

// ask asks Temporal about a claim's workflow and its workers.
func (c *Controller) ask(ctx context.Context, s *record.Study, lease record.Lease) (Verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	cluster, err := c.cluster()
	if err != nil {
		return Verdict{}, err
	}
	id := s.Ref(lease.Claim).WorkflowID()
	described, err := cluster.DescribeWorkflow(ctx, id, "")
	if missing := (*serviceerror.NotFound)(nil); errors.As(err, &missing) {
		return Verdict{State: record.Interrupted, Message: "Temporal has no record of its workflow"}, nil
	} else if err != nil {
		return Verdict{}, err
	}
	if status := described.Status; status != enums.WORKFLOW_EXECUTION_STATUS_RUNNING && status != enums.WORKFLOW_EXECUTION_STATUS_CONTINUED_AS_NEW {
		if now, err := s.Lease(ctx); err != nil || now.Token != lease.Token || now.End != nil { // it has only just ended
			return Verdict{State: record.Running}, err
		}
		if cause := (*temporal.ApplicationError)(nil); errors.As(cluster.GetWorkflow(ctx, id, "").Get(ctx, nil), &cause) {
			return Verdict{State: record.Failed, Message: cause.Message()}, nil
		}
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its workflow has ended (%s)", status)}, nil
	}
	return c.workers(ctx, s, lease)
}

// workers tells whether anybody is there to do a running workflow's work.
func (c *Controller) workers(ctx context.Context, s *record.Study, lease record.Lease) (Verdict, error) {
	control := schedule.ControlQueue(lease.Queue)
	compute := schedule.ComputeQueue(lease.Queue)
	attending, err := c.Census(ctx, c.temporal, control, 0)
	if err != nil || attending.Slots == 0 || silence(lease) > stale {
		return Verdict{record.Waiting, "no worker is polling " + control, true}, err
	}
	computing, err := c.Census(ctx, c.temporal, compute, s.Execution.Slice)
	switch {
	case lease.Obstacle != "":
		return Verdict{State: record.Running, Message: "a worker will try again after: " + lease.Obstacle}, err
	case computing.Slots == 0, computing.Backlog > 0 && computing.Silence > stale+s.Execution.Slice:
		return Verdict{State: record.Waiting, Message: "no worker is polling " + compute}, err
	}
	return Verdict{State: record.Running}, err
}
