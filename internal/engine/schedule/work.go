// Package schedule holds what the two runners have in common. A runner decides which calls to the engine are made
// next: the workflows do so on a cluster, and the package local does so on one machine.
//
// The package has the messages between a runner and the engine (work.go), the queue that packs blocks into tasks
// (queue.go and dispatcher.go), the rules by which studies divide a fleet (share.go and hold.go), and those that size
// tasks to a large fleet (load.go).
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
	Study string `json:"study"`
	// Digest identifies the study's manifest. A worker caches the study under it, and refuses a store whose manifest is
	// another one.
	Digest string `json:"digest"`
	// Claim is the claim's number, from 1. The engine turns a call away if the study has a later claim, and tries again
	// the runs that failed under an earlier one.
	Claim int `json:"claim"`
	// Token is a random text that no other claim of any study has. The engine compares it with the stored claim's,
	// since a new study of the same name numbers its claims from 1 again.
	Token string `json:"token"`
	// Created is when the study was first stored, in Unix microseconds. It tells the study from a deleted one of the
	// same name. It is 0 in a history that the first release recorded.
	Created int64 `json:"created,omitempty"`
}

// Reference returns the Ref itself, and so gives every message that embeds one a way to name its claim.
// A worker wraps its activities in one generic function, which needs the claim in order to report a stalled service.
func (r Ref) Reference() Ref { return r }

// A Job is all that a runner needs to know of a study.
type Job struct {
	Ref
	// Blocks is how many blocks the study has so far. A runner knows a block only by its index.
	Blocks int `json:"blocks"`
	// Seconds is the estimated time of one block, or 0 if unknown. Slice is how long a task computes before it stores a
	// checkpoint. From the two, a [Queue] works out how many blocks to put into a task.
	Seconds float64       `json:"seconds"`
	Slice   time.Duration `json:"slice"`
	// Heartbeat is how long a worker may be silent before Temporal counts it as lost, and gives its task to another.
	Heartbeat time.Duration `json:"heartbeat"`
	// Parallel is the most tasks that the study may have in flight. On a cluster it also sets the number of lanes.
	Parallel int `json:"parallel"`
	// Automatic says which of Slice, Heartbeat and Parallel are only the usual values, which a large fleet raises.
	Automatic Automatic `json:"automatic,omitzero"`
	// Slots is how many slots the study could use when it was submitted, or when its latest round was planned. It is 0
	// if they were not counted. The first tasks are sized by it, until the Sharing workflow has measured the load.
	Slots int `json:"slots,omitempty"`
	// Priority ranks the study when [Divide] shares a fleet among several. 0 stands for UsualPriority.
	Priority int `json:"priority,omitempty"`
	// Live tells that the study follows live data, so that the runner calls Ingest before each pass over the blocks.
	Live bool `json:"live,omitempty"`
	// Stages is how many stages of live data Ingest last found in the store. Its next call waits for more than that.
	Stages int `json:"stages,omitempty"`
	// Rounds tells that more blocks may be added when these are done, so that the runner then calls NextRound.
	// First is the first block of the current round. The blocks before it are done.
	Rounds bool `json:"rounds,omitempty"`
	First  int  `json:"first,omitempty"`
	// Class is the class of the study's needs, such as "gpu=1". It is empty if a simulation needs only one core.
	// It picks the task queue, so that only workers with room for such a simulation get the study's tasks.
	Class string `json:"class,omitempty"`
}

// Work is the argument of Advance. It asks for one slice of computing on some blocks, in order.
type Work struct {
	Ref
	Pace
	Blocks []int `json:"blocks"`
	// Stages is the job's. A worker whose copy of the live data has fewer stages reads the store again.
	Stages int `json:"stages,omitempty"`
	// Open is roughly how many of the study's blocks are unfinished, from which a run judges whether the fleet has
	// slots to spare for batches. It is 0 if the runner cannot run batches.
	Open int `json:"open,omitempty"`
	// Fold tells that the batches of the block's request have all ended. Spent is how many seconds they took together.
	// With Fold, the run computes any missing rows itself and does not fan them out again. Spent counts toward the
	// run's time limit.
	Fold  bool    `json:"fold,omitempty"`
	Spent float64 `json:"spent,omitempty"`
	// Expected is how many seconds the blocks should take together, or 0 if that is unknown.
	// A call that takes far longer hands its further blocks back, and may be reported as overdue.
	Expected float64 `json:"expected,omitempty"`
	// Crowded tells that other studies want the fleet too, so that every new task has to wait in the queue.
	// A request must then be longer to be worth fanning out.
	Crowded bool `json:"crowded,omitempty"`
	// Window is the most tasks that the study may have in flight, if a large fleet has raised that, and otherwise 0.
	Window int `json:"window,omitempty"`
}

// An Outcome is the result of [Work].
type Outcome struct {
	// Left has the blocks that are not done, which the runner queues again.
	Left []int `json:"left,omitempty"`
	// Computed is how many blocks were worked on, without any that were already done. Seconds is how long that took.
	// From the two, the queue corrects its estimate of a block's time.
	Computed int     `json:"computed"`
	Seconds  float64 `json:"seconds"`
	// Split is set if a run of the first block in Left waits for a request that should be fanned out.
	Split *Split `json:"split,omitempty"`
	// Sharers is how many further slots of this worker could have shared the runs of the first block in Left, had they
	// been idle. It is 0 unless that block has outlasted a whole slice.
	Sharers int `json:"sharers,omitempty"`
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
	Pace
	Block       int `json:"block"`
	Replication int `json:"replication"`
	Step        int `json:"step"`
	From        int `json:"from"`
	To          int `json:"to"`
	// Width is how many slots of one worker a wide batch takes; see wide.go. It is 0 for a batch that takes one.
	Width int `json:"width,omitempty"`
}

// Part returns the i-th of the split's batches, which are as equal in size as they can be. The dispatcher makes a task
// of each.
func (s *Split) Part(i int) Batch {
	b, rows := s.Batch, s.To-s.From
	b.From = s.From + rows*i/s.Batches
	b.To = s.From + rows*(i+1)/s.Batches
	return b
}

// A Reach is the result of a [Batch]. Row is the first row that the batch has not computed.
// A batch in which a simulation fails claims to have computed all its rows, and leaves the run to meet that failure.
type Reach struct {
	Row int `json:"row"`
	// Seconds is how long the batch took. The dispatcher adds these up for [Work.Spent].
	Seconds float64 `json:"seconds"`
	// TooWide tells that the worker had too few free slots for a wide batch, and has not begun it.
	TooWide bool `json:"too_wide,omitempty"`
}

// An Intake is the result of Ingest. It says how many stages of live data are in the store,
// and whether those are all that the study wants.
// The runner passes over the blocks after each intake, and for the last time after one that is complete.
type Intake struct {
	Stages   int  `json:"stages"`
	Complete bool `json:"complete"`
}

// An Ending says why a claim ends. Its zero value means that all the work is done.
// A runner hands it to Finish, which stores it for the user's commands to show.
type Ending struct {
	Cancelled bool   `json:"cancelled,omitempty"`
	Error     string `json:"error,omitempty"`
}

// WorkflowID returns the ID of the claim's workflow. A command finds the workflow by it, given only the stored claim.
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

// ClassOf returns the class of needs for which [ClassQueue] gives a queue, or "" for any other queue. A worker needs it
// to count the slots that can serve a queue.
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
