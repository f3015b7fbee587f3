package control

import (
	"context"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// stopPatience is how long a study may take to stop. Its runner may look at the store only twice a minute.
const stopPatience = 2 * time.Minute

// Cancel asks a study to stop at a checkpoint, and waits until it has. It reports whether the study was running.
//
// The request is a mark that is stored beside the study's latest claim.
// The claim's runner sees the mark, saves its work and records that the claim has ended.
func (c *Controller) Cancel(ctx context.Context, s *record.Study) (bool, error) {
	lease, err := s.Lease(ctx)
	if err != nil || lease.End != nil || lease.Number == 0 { // The study has ended, or has never been claimed.
		return false, err
	}
	claim := lease.Number
	// judge works out the study's state from its lease, and from Temporal if the study is on a cluster.
	running := c.judge(ctx, s, lease).State.Active()
	if err := s.Cancel(ctx, claim); err != nil {
		return false, err
	}
	// Cancelling the workflow only saves time, since it would also stop when it next looked at the store.
	c.stopWorkflow(ctx, s, lease)

	// Poll the store until the claim has ended or a new one has replaced it. The polls get rarer as the wait goes on.
	for start := time.Now(); lease.Number == claim && lease.End == nil; {
		// If no runner is there to act on the request, record the end here. The request stands for any later worker. A
		// study is unattended if no worker is known to run its workflow.
		if v := c.judge(ctx, s, lease); !v.State.Active() || v.unattended {
			return running, s.End(ctx, claim, record.End{State: record.Cancelled})
		}
		if time.Since(start) > stopPatience {
			return running, fmt.Errorf("%s has been asked to stop, and has not yet; "+
				"submit status %[1]s shows when it has", s.Name)
		}
		if err := pause(ctx, 200*time.Millisecond+time.Since(start)/10); err != nil {
			return running, err
		}
		lease, err = s.LeaseSince(ctx, lease)
		if err != nil {
			return running, err
		}
	}
	return running, nil
}
