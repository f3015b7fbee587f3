package workflows

import "github.com/simsweep/simsweep/internal/engine/schedule"

// These are for the tests, which cannot be in this package since they use one that imports it.
var (
	StartWithHistory  = start
	RegisterWorkflows = registerWorkflows
	RegisterAdvance   = register[schedule.Work, schedule.Outcome]
)
