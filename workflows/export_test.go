package workflows

import (
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// These are for the tests, which cannot be in this package since they use one that imports it.
var (
	StartWithHistory  = start
	RegisterWorkflows = registerWorkflows
)

// RegisterAdvance registers a stand-in for the activity that simulates.
func RegisterAdvance(r worker.ActivityRegistry, name string, f activityFunc[schedule.Work, schedule.Outcome]) {
	register(r, name, heartbeating(f))
}
