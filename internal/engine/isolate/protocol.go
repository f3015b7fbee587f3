// Package isolate runs the engine's calls in child processes of a worker. A run that crashes, freezes or runs out of
// memory then ends only its child, and the worker learns which run it was and why.
//
// A child is the worker's own program, started again with the same arguments, so it has the user's Go models too.
// The worker writes lines of JSON to the child's standard input, and the child answers on its standard output.
package isolate

import (
	"errors"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/secret"
)

// childVariable is the environment variable that tells the program that it has been started as a child.
const childVariable = "SIMSWEEP_ISOLATED"

// mark comes before each of a child's messages. The user's program may print other lines before it finds out that it
// is a child, and the worker must be able to skip those.
const mark = "\x1esimsweep "

// A Call asks a child to do a task.
type Call struct {
	Task       schedule.Task
	Crashes    []schedule.Crash // The runs that have crashed earlier children, and are to be recorded as failed.
	FleetSlots int              // A child has no connection to Temporal, so it cannot count these itself.
	// Patience is how long the child may be silent before it is taken to have frozen.
	Patience time.Duration
}

// A request is a line from the worker to a child. One that has no call asks the child to stop the call under way.
type request struct{ Call *Call }

// A message is a line from a child to the worker. An empty message is only a sign of life. Release gives back the
// blocks that wait behind a slow one, and Overdue tells that the task has kept its slot far too long. The worker passes
// both on to the runner.
type message struct {
	Working *schedule.Run `json:",omitempty"` // This run is about to compute.
	Rested  bool          `json:",omitempty"` // No run is computing any more.
	Release []int         `json:",omitempty"` // See [schedule.Attempt].
	Overdue bool          `json:",omitempty"` // See [schedule.Attempt].
	Reply   *Reply        `json:",omitempty"` // The call has ended.
}

// A Reply is the result of a call. It has an Outcome if the task advanced blocks, and a Reach if it was a batch.
type Reply struct {
	Outcome schedule.Outcome
	Reach   schedule.Reach
	Counts  schedule.Counts // What the child has done, for the worker's own metrics.
	Error   string
	Kind    int // The error's position in kinds, counted from 1, or 0 if it is of none of them.
}

// kinds are the errors that must still be recognized after an error has crossed to the worker as text. They tell the
// runner that the study cannot go on, that it is not in this store, or that another process may be able to do the work.
// ErrAbsent comes before ErrUnfit, because it is a kind of that.
var kinds = []error{schedule.ErrPermanent, schedule.ErrAbsent, schedule.ErrUnfit}

// setError is how the child puts an error into its reply. Any secret in the text is masked.
func (r *Reply) setError(err error) {
	if err != nil {
		r.Error = secret.Mask(err.Error())
		r.Kind = 1 + slices.IndexFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
	}
}

// Err returns the call's error.
func (r *Reply) Err() error {
	if r.Error == "" {
		return nil
	}
	return childError{text: r.Error, kind: r.Kind}
}

// A childError is an error from a child. With errors.Is, it matches the same kind as it did in the child.
type childError struct {
	text string
	kind int
}

func (e childError) Error() string { return e.text }

func (e childError) Is(target error) bool { return e.kind > 0 && errors.Is(kinds[e.kind-1], target) }
