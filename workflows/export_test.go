package workflows

// These are for the tests, which cannot be in this package since they use one that imports it.
var (
	StartWithHistory  = start
	RegisterWorkflows = registerWorkflows
)
