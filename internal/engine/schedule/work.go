// Package schedule holds what the two runners have in common. A runner decides which calls to the engine are made
// next: the workflows do so on a cluster, and the package local does so on one machine.
//
// The package has the messages between a runner and the engine (work.go), the queue that packs blocks into tasks
// (queue.go and dispatcher.go), and the rules by which studies divide a fleet (share.go and hold.go).
// The package engine defines claims, blocks, slices and batches.
//
// Workflows call this code, so it must be deterministic. Recorded histories hold the JSON of its types,
// so a field may be added but none may be renamed.
package schedule

import (
	"strings"
	"time"
)

// A Ref names a stored study and one claim on it. Every call to the engine carries one.
type Ref struct {
	Study  string `json:"study"`
	Digest string `json:"digest"` // The digest of the study's manifest.
	Claim  int    `json:"claim"`  // The claim's number. A study's claims are numbered from 1.
	Token  string `json:"token"`  // A random text that no other claim of any study has.
	// Created is when the study was first stored, in Unix microseconds. It tells the study from a deleted one of the
	// same name. It is 0 in a history that the first release recorded.
	Created int64 `json:"created,omitempty"`
}

// Reference returns the Ref itself, and so gives every message that embeds one a way to name its claim.
func (r Ref) Reference() Ref { return r }

// A Job is all that a runner needs to know of a study.
type Job struct {
	Ref
	Blocks    int           `json:"blocks"`             // How many blocks the study has so far.
	Seconds   float64       `json:"seconds"`            // The estimated time of one block, or 0 if unknown.
	Slice     time.Duration `json:"slice"`              // How long a task computes before it stores a checkpoint.
	Heartbeat time.Duration `json:"heartbeat"`          // How long a worker may be silent before it counts as lost.
	Parallel  int           `json:"parallel"`           // The most tasks in flight.
	Priority  int           `json:"priority,omitempty"` // 0 stands for UsualPriority.
	Live      bool          `json:"live,omitempty"`     // The study follows live data.
	Stages    int           `json:"stages,omitempty"`   // How many stages of live data are in the store.
	// Rounds tells that more blocks may be added when these are done.
	// First is the first block of the current round. The blocks before it are done.
	Rounds bool `json:"rounds,omitempty"`
	First  int  `json:"first,omitempty"`
	// Class is the class of the study's needs, such as "gpu=1". It is empty if a simulation needs only one core.
	Class string `json:"class,omitempty"`
}

// Work is the argument of Advance. It asks for one slice of computing on some blocks, in order.
type Work struct {
	Ref
	Blocks []int `json:"blocks"`
	Stages int   `json:"stages,omitempty"` // As in the job.
	// Open is roughly how many of the study's blocks are unfinished, from which a run judges whether the fleet has
	// slots to spare for batches. It is 0 if the runner cannot run batches.
	Open int `json:"open,omitempty"`
	// Fold tells that the batches of the block's request have all ended. Spent is how many seconds they took together.
	Fold  bool    `json:"fold,omitempty"`
	Spent float64 `json:"spent,omitempty"`
	// Expected is how many seconds the blocks should take together, or 0 if that is unknown.
	Expected float64 `json:"expected,omitempty"`
	// Crowded tells that other studies want the fleet too, so that every new task has to wait in the queue.
	Crowded bool `json:"crowded,omitempty"`
}

// An Outcome is the result of [Work].
type Outcome struct {
	Left     []int   `json:"left,omitempty"` // The blocks that are not done.
	Computed int     `json:"computed"`       // How many blocks were worked on. One that was already done is not counted.
	Seconds  float64 `json:"seconds"`        // How long that took.
	// Split is set if a run of the first block in Left waits for a request that should be fanned out.
	Split *Split `json:"split,omitempty"`
}

// A Split asks the runner to divide the rows of a request into a number of batches. Its own Batch covers all the rows.
type Split struct {
	Batch
	Batches int `json:"batches"`
}

// A Batch asks for some rows of the request that a run is waiting for: those from From up to but not including To.
// Block and Replication name the run, and Step says which of the run's requests it is.
type Batch struct {
	Ref
	Block       int `json:"block"`
	Replication int `json:"replication"`
	Step        int `json:"step"`
	From        int `json:"from"`
	To          int `json:"to"`
}

// Part returns the i-th of the split's batches, which are as equal in size as they can be.
func (s *Split) Part(i int) Batch {
	b, rows := s.Batch, s.To-s.From
	b.From = s.From + rows*i/s.Batches
	b.To = s.From + rows*(i+1)/s.Batches
	return b
}

// A Reach is the result of a [Batch]. Row is the first row that the batch has not computed.
// A batch in which a simulation fails claims to have computed all its rows, and leaves the run to meet that failure.
type Reach struct {
	Row     int     `json:"row"`
	Seconds float64 `json:"seconds"`
}

// An Intake is the result of Ingest. It says how many stages of live data are in the store,
// and whether those are all that the study wants.
type Intake struct {
	Stages   int  `json:"stages"`
	Complete bool `json:"complete"`
}

// An Ending says why a claim ends. Its zero value means that all the work is done.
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

// ClassQueue returns the task queue of a fleet's simulations that have a class of needs.
func ClassQueue(fleet, class string) string {
	if class == "" {
		return ComputeQueue(fleet)
	}
	return ComputeQueue(fleet) + "-" + class
}

// ClassOf returns the class of needs for which [ClassQueue] gives a queue, or "" for any other queue.
func ClassOf(fleet, queue string) string {
	if class, ok := strings.CutPrefix(queue, ComputeQueue(fleet)+"-"); ok {
		return class
	}
	return ""
}

// RollQueue returns the task queue that serves as a fleet's roll call, and never has a task.
// Temporal lists the workers that poll a queue, but a worker whose slots are all busy stops polling the compute queue.
// It goes on polling this one, so that it can still be counted.
func RollQueue(fleet string) string { return fleet + "-roll" }

// AttendHeartbeats is for how many of a job's heartbeat timeouts the Attend activity may be silent.
// A study goes unattended for that long after its control worker is killed.
const AttendHeartbeats = 6
