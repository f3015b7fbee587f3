package schedule

import "sync/atomic"

// A Meter counts what one process has done.
type Meter struct {
	Busy                        atomic.Int64 // slots
	Runs, Failures, Simulations atomic.Int64
	Checkpoints, CheckpointTime atomic.Int64 // the second in nanoseconds
}
