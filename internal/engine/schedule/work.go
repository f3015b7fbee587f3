// Package schedule holds what both runners share: the messages between a
// runner and its activities, and what packs blocks into them and shares out a fleet.
// It is deterministic, and its types are part of the recorded workflow histories.
package schedule

import "time"

// A Ref names a stored study and one claim on it.
type Ref struct {
	Study  string `json:"study"`
	Digest string `json:"digest"`
	Claim  int    `json:"claim"`
	Token  string `json:"token"`
	// Created tells the study from another of its name. It is in Unix microseconds, and 0 from the first release.
	Created int64 `json:"created,omitempty"`
}

// Reference returns the Ref itself, and so gives every message that embeds one a way to name its claim.
func (r Ref) Reference() Ref { return r }

// A Job is all that a runner needs to know of a study.
type Job struct {
	Ref
	Blocks    int           `json:"blocks"`
	Seconds   float64       `json:"seconds"` // estimated, of a block; 0 if unknown
	Slice     time.Duration `json:"slice"`
	Heartbeat time.Duration `json:"heartbeat"`
	Parallel  int           `json:"parallel"`
	Priority  int           `json:"priority,omitempty"` // 0 for the usual one
	Live      bool          `json:"live,omitempty"`
	Stages    int           `json:"stages,omitempty"` // of live data that runs may use
	// Rounds tells that more blocks may follow when these are done. Those before First are known to be.
	Rounds bool `json:"rounds,omitempty"`
	First  int  `json:"first,omitempty"`
}

// Work asks for a slice of work on some blocks, in order.
type Work struct {
	Ref
	Blocks []int `json:"blocks"`
	Stages int   `json:"stages,omitempty"`
	// Open is roughly the study's unfinished blocks. It is 0 if requests cannot be split.
	Open int `json:"open,omitempty"`
	// After batches, Fold is set, and Spent is the seconds that they took.
	Fold  bool    `json:"fold,omitempty"`
	Spent float64 `json:"spent,omitempty"`
	// Expected is the seconds that the blocks should take; 0 if unknown.
	Expected float64 `json:"expected,omitempty"`
	// Crowded tells that other studies want the fleet, so that every task waits its turn.
	Crowded bool `json:"crowded,omitempty"`
}

// An Outcome is what came of [Work].
type Outcome struct {
	Left     []int   `json:"left,omitempty"` // blocks that need more
	Computed int     `json:"computed"`       // blocks that it worked on
	Seconds  float64 `json:"seconds"`
	Split    *Split  `json:"split,omitempty"` // of the first block left
}

// A Split is a request that is to be computed in batches.
type Split struct {
	Batch
	Batches int `json:"batches"`
}

// A Batch asks for rows of a checkpointed run's pending request.
type Batch struct {
	Ref
	Block       int `json:"block"`
	Replication int `json:"replication"`
	Step        int `json:"step"`
	From        int `json:"from"`
	To          int `json:"to"`
}

// Part returns the i-th of the split's batches.
func (s *Split) Part(i int) Batch {
	b, rows := s.Batch, s.To-s.From
	b.From = s.From + rows*i/s.Batches
	b.To = s.From + rows*(i+1)/s.Batches
	return b
}

// A Reach is what came of a [Batch]. A batch that fails claims all its rows;
// the run then meets the failure itself.
type Reach struct {
	Row     int     `json:"row"`
	Seconds float64 `json:"seconds"`
}

// An Intake is how much live data is in the store.
type Intake struct {
	Stages   int  `json:"stages"`
	Complete bool `json:"complete"`
}

// An Ending is why a claim ends. It is empty when all work is done.
type Ending struct {
	Cancelled bool   `json:"cancelled,omitempty"`
	Error     string `json:"error,omitempty"`
}

// WorkflowID returns the ID of the claim's workflow.
func (r Ref) WorkflowID() string { return "simsweep/" + r.Study + "/" + r.Token }

// ControlQueue returns the task queue of a fleet's workflows and light activities.
func ControlQueue(fleet string) string { return fleet + "-control" }

// ComputeQueue returns the task queue of a fleet's simulations.
func ComputeQueue(fleet string) string { return fleet + "-compute" }

// RollQueue returns the task queue that never has a task. Compute workers poll it even when busy, and so can be counted.
func RollQueue(fleet string) string { return fleet + "-roll" }

// AttendHeartbeats is for how many of a job's heartbeat times a study may go unattended after a control worker is killed.
const AttendHeartbeats = 6
