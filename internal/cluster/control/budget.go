package control

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
)

// A user may submit a study again with a higher simulation budget, and its runs then go on from where they stopped.
// Until the raised study has finished, the store also keeps the study's earlier form, in BeforeRaise. So the user can
// still read the earlier results, or take the raise back by submitting a lower budget.

// prepareBudget does what must come before a stored study's budget is changed by its next manifest. For a raise, it
// notes in next whether the study had finished. If a raise is taken back, it keeps a copy of the study as it is.
func (c *Controller) prepareBudget(
	ctx context.Context, stored *record.Study, lease record.Lease, next *record.Manifest,
) error {
	// The base is the form of the study that next goes on from. It is an earlier form if next takes back a raise.
	base := plan.Base(stored, next)
	switch {
	case len(plan.RaisedCells(base, next)) == 0: // No budget is higher than in the base.
	case base == stored: // This is a plain raise.
		// The results of a study that had finished are still shown until the higher budget has been spent.
		progress, err := stored.Track().Progress(ctx, 0)
		if err != nil {
			return err
		}
		next.WasDoneBeforeRaise = progress.Complete
	default: // A raise is taken back, but only in part: the budget is still above the base's.
		next.WasDoneBeforeRaise = wasDone(base, stored)
	}
	if base == stored {
		return nil
	}
	// A raise is being taken back. The user may only have forgotten the --set that raised the budget, so this must
	// neither stop a running study nor lose what has been computed. The state is worked out from the lease, and on a
	// cluster also by asking Temporal.
	if c.judge(ctx, stored, lease).State.Active() {
		return fmt.Errorf("%s is running with a higher budget; "+
			"to take that back, first stop it with submit cancel %[1]s", stored.Name)
	}
	dated, err := stored.KeepCopy(ctx)
	if err == nil {
		c.Notify(fmt.Sprintf("the higher budget of %s is taken back; what was computed with it is kept as %s",
			stored.Name, dated))
	}
	return err
}

// wasDone reports whether an earlier form of a study had finished when its budget was raised. The earlier form must be
// in the chain of s.BeforeRaise.
func wasDone(earlier, s *record.Study) bool {
	for s.BeforeRaise != earlier {
		s = s.BeforeRaise
	}
	return s.WasDoneBeforeRaise
}
