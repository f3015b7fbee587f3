package control

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/record"
)

// A Verdict is what a study is doing, and why.
type Verdict struct {
	State      record.State
	Message    string
	unattended bool // no worker runs its workflow
}

// gone reports whether the process that made a claim is known to have ended.
func gone(c record.Claim) bool {
	host, _ := os.Hostname()
	return c.Host == host && !proc.Alive(c.PID)
}

// submitting reports whether a claim's study is still being stored.
func submitting(f record.Folder, s record.Lease) bool {
	return s.Number > 0 && s.End == nil && s.Beat.IsZero() && f.Silence(s) < record.LeastPatience && !gone(s.Claim)
}

// judge tells a study's state from its claim, and on a cluster from Temporal if it can.
func (c *Controller) judge(ctx context.Context, s *record.Study, lease record.Lease) Verdict {
	quiet := s.Silence(lease).Round(time.Second)
	switch {
	case lease.End != nil:
		return Verdict{State: lease.End.State, Message: lease.End.Message}
	case lease.Token == "" && lease.Damage != nil:
		return Verdict{State: record.Interrupted}
	case lease.Token == "":
		return Verdict{State: record.Interrupted, Message: "nothing has claimed it"}
	case submitting(s.Folder, lease):
		return Verdict{State: record.Running}
	case lease.Queue == "" && gone(lease.Claim):
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its process, %d on %s, has ended", lease.PID, lease.Host)}
	case lease.Queue != "" && c.Clustered():
		v, err := c.ask(ctx, s, lease)
		if err == nil {
			return v
		}
		if s.HasLapsed(ctx, lease, 0) {
			return Verdict{State: record.Waiting, Message: "Temporal does not answer: " + err.Error(), unattended: true}
		}
	case lease.Queue != "":
		if s.HasLapsed(ctx, lease, schedule.AttendHeartbeats*s.Execution.Heartbeat) {
			return Verdict{State: record.Interrupted, Message: fmt.Sprintf("no worker has attended it for %s; with --temporal, status can tell whether it only waits for one", quiet)}
		}
	case s.HasLapsed(ctx, lease, 0):
		return Verdict{State: record.Interrupted, Message: fmt.Sprintf("its process on %s has been silent for %s", lease.Host, quiet)}
	}
	if lease.Obstacle != "" {
		return Verdict{State: record.Running, Message: "trying again after: " + lease.Obstacle}
	}
	return Verdict{State: record.Running}
}
