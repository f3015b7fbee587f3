package workflows

import (
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// A study that is running during an upgrade has a history that an earlier release recorded. Each change to the commands
// that a workflow issues therefore has a name, which the workflow records with workflow.GetVersion before it uses the
// new behaviour. While it replays a history without that name, it keeps to the old commands.
// The tests replay the histories in testdata to guard this.
const (
	shiftsChange    = "shifts"     // Lanes work in shifts.
	holdsChange     = "holds"      // Overdue tasks are reported, and are limited to a part of the fleet.
	manyLanesChange = "many-lanes" // The sharing workflow signals thousands of lanes in groups.
	sizingChange    = "sizing"     // Tasks are sized to the fleet's load, and small changes are not signalled.
)

// hasChange reports whether the workflow may use the behaviour of the named change.
//
// The first answer holds for the rest of the workflow's history. So call it only at the moment when the change makes a
// difference. A workflow that an earlier release began then gains the change too, unless it has passed such a moment.
func hasChange(ctx workflow.Context, change string) bool {
	return workflow.GetVersion(ctx, change, workflow.DefaultVersion, 1) != workflow.DefaultVersion
}

// shareForThisHistory returns the share without its hold, if the workflow's history is from before there were holds.
// Lanes and shifts pass every share that they get through it. A hold makes them stop overdue tasks, which such a
// history does not show.
func shareForThisHistory(ctx workflow.Context, share schedule.Share) schedule.Share {
	share.Held = share.Held && hasChange(ctx, holdsChange)
	return share
}
