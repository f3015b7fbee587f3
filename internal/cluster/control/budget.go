package control

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
)

// prepareBudget does what must come before a stored study's budget is raised, or a raise is taken back.
// It does nothing if the next manifest keeps the budget.
func (c *Controller) prepareBudget(ctx context.Context, stored *record.Study, lease record.Lease, next *record.Manifest) error {
	base := plan.Base(stored, next)
	switch {
	case len(plan.RaisedCells(base, next)) == 0:
	case base == stored:
		progress, err := stored.Track().Progress(ctx, 0)
		if err != nil {
			return err
		}
		next.WasDoneBeforeRaise = progress.Complete
	default:
		next.WasDoneBeforeRaise = wasDone(base, stored)
	}
	if base == stored {
		return nil
	}
	// A lower budget may be no more than a --set that was forgotten. So it stops nothing, and it loses nothing.
	if c.judge(ctx, stored, lease).State.Active() {
		return fmt.Errorf("%s is running with a higher budget; to take that back, first stop it with submit cancel %[1]s", stored.Name)
	}
	dated, err := stored.KeepCopy(ctx)
	if err == nil {
		c.Notify(fmt.Sprintf("the higher budget of %s is taken back; what was computed with it is kept as %s", stored.Name, dated))
	}
	return err
}

// wasDone reports whether an earlier form of a study had finished when its budget was raised.
func wasDone(earlier, s *record.Study) bool {
	for s.BeforeRaise != earlier {
		s = s.BeforeRaise
	}
	return s.WasDoneBeforeRaise
}
