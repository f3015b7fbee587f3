package engine

import (
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// This file turns a stored study and a claim into the plain messages of package schedule. Package control calls it when
// it starts a study, and hands the job to a runner.

// RefOf returns the reference by which runners name a claim on a study in every call. The token and the time of
// creation tell this claim from one on a deleted study of the same name.
func RefOf(s *record.Study, c record.Claim) schedule.Ref {
	return schedule.Ref{
		Study: s.Name, Digest: s.Digest, Created: s.Created.UnixMicro(),
		Claim: c.Number, Token: c.Token,
	}
}

// JobOf returns all that a runner needs to know to work on a study under a claim.
// A workflow cannot read the store, so the job carries the settings that it needs from the manifest.
func JobOf(s *record.Study, c record.Claim) schedule.Job {
	// Seconds is the first estimate of a block's time, Parallel bounds the tasks in flight, and Class selects the task
	// queue.
	return schedule.Job{
		Ref:       RefOf(s, c),
		Blocks:    len(s.Blocks),
		Seconds:   s.Seconds,
		Live:      s.Live != nil,
		Rounds:    s.Until != nil,
		Slice:     s.Execution.Slice,
		Heartbeat: s.Execution.Heartbeat,
		Parallel:  s.Execution.MaxParallel,
		Automatic: schedule.Automatic{
			Slice:     !s.Execution.SetsSlice(),
			Heartbeat: !s.Execution.SetsHeartbeat(),
			Parallel:  !s.Execution.SetsMaxParallel(),
		},
		Priority: s.Execution.Priority,
		Class:    s.Needs().Class(),
	}
}
