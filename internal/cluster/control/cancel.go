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
func (c *Controller) Cancel(ctx context.Context, s *record.Study) (bool, error) {
	lease, err := s.Lease(ctx)
	if err != nil || lease.End != nil || lease.Number == 0 {
		return false, err
	}
	claim := lease.Number
	running := c.judge(ctx, s, lease).State.Active()
	if err := s.Cancel(ctx, claim); err != nil {
		return false, err
	}
	c.hurry(ctx, s, lease)
	for start := time.Now(); lease.Number == claim && lease.End == nil; {
		// With nobody there to stop it, the request stands for whoever comes.
		if v := c.judge(ctx, s, lease); !v.State.Active() || v.unattended {
			return running, s.End(ctx, claim, record.End{State: record.Cancelled})
		}
		if time.Since(start) > stopPatience {
			return running, fmt.Errorf("%s has been asked to stop, and has not yet; submit status %[1]s shows when it has", s.Name)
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
