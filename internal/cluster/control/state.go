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

// A runner that is killed cannot record that it has stopped. So a study's state is not simply read from the store. This
// file infers it from the study's lease: the latest claim, the age of that claim's heartbeat, and its
// end if it has one.

// A Verdict is what a study is doing, and why.
type Verdict struct {
	State   record.State
	Message string
	// LacksWorker tells that the study waits because no compute worker could run its simulations.
	LacksWorker bool
	unattended  bool // No worker is known to run the study's workflow, so none would act on a request to stop.
}

// gone reports whether the process that made a claim is known to have ended. That can be known only on the same host.
func gone(c record.Claim) bool {
	host, _ := os.Hostname()
	return c.Host == host && !proc.Alive(c.PID)
}

// submitting reports whether the command that made a claim is still storing the study. Such a claim is recent, has had
// neither a heartbeat nor an end, and its process has not gone. LeastPatience is the shortest silence after which any
// runner is taken for dead.
func submitting(f record.Folder, s record.Lease) bool {
	return s.Number > 0 && s.End == nil && s.Beat.IsZero() && f.Silence(s) < record.LeastPatience && !gone(s.Claim)
}

// judge works out a study's state from its lease.
// For a study on a cluster it also asks Temporal, if it has the address.
func (c *Controller) judge(ctx context.Context, s *record.Study, lease record.Lease) Verdict {
	quiet := s.Silence(lease).Round(time.Second)
	switch {
	case lease.End != nil:
		return Verdict{State: lease.End.State, Message: lease.End.Message}
	// Every claim has a random token, so without one there is no claim that could be read.
	case lease.Token == "" && lease.Damage != nil: // The claim cannot be read.
		return Verdict{State: record.Interrupted}
	case lease.Token == "":
		return Verdict{State: record.Interrupted, Message: "nothing has claimed it"}
	case submitting(s.Folder, lease):
		return Verdict{State: record.Running}
	case lease.EndsWithProcess() && gone(lease.Claim):
		return Verdict{
			State: record.Interrupted, Message: fmt.Sprintf("its process, %d on %s, has ended", lease.PID, lease.Host),
		}
	// The study is on this command's cluster, so it can ask Temporal. Another cluster's would deny all knowledge.
	case lease.Queue != "" && c.Clustered() && lease.Cluster == c.ClusterID():
		v, err := c.askTemporal(ctx, s, lease)
		if err == nil {
			return v
		}
		// HasLapsed tells that the runner has been silent for so long that it is taken for dead. The 0 allows it no
		// extra time.
		if s.HasLapsed(ctx, lease, 0) {
			return Verdict{State: record.Waiting, Message: "Temporal does not answer: " + err.Error(), unattended: true}
		}
	case lease.Queue != "": // The study is on a cluster, but this command has only the heartbeat to go by.
		// Temporal takes so long to give the study to another control worker when one has died, so that time is allowed
		// too.
		if s.HasLapsed(ctx, lease, schedule.AttendHeartbeats*s.Execution.Heartbeat) {
			return Verdict{
				State: record.Interrupted,
				Message: fmt.Sprintf("no worker has attended it for %s; "+
					"with its --cluster or --temporal, status can tell whether it only waits for one", quiet),
			}
		}
	case s.HasLapsed(ctx, lease, 0): // The study is a local run, whose heartbeat has stopped.
		return Verdict{
			State:   record.Interrupted,
			Message: fmt.Sprintf("its process on %s has been silent for %s", lease.Host, quiet),
		}
	}
	// The runner is alive. An obstacle is an error that has lately made it try some work again.
	if lease.Obstacle != "" {
		return Verdict{State: record.Running, Message: "trying again after: " + lease.Obstacle}
	}
	return Verdict{State: record.Running}
}
