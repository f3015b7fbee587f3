// Package isolate runs the engine's calls in child processes of a worker. A run that
// crashes, freezes or runs out of memory then ends only its child, and the worker learns which run it was and why.
//
// A child is the worker's own program, started with the same arguments. The two exchange lines of JSON.
package isolate

import (
	"errors"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/secret"
)

// childVariable is set in the environment of a child.
const childVariable = "SIMSWEEP_ISOLATED"

// mark starts a child's messages. A program may have printed other lines before it knew that it was one.
const mark = "\x1esimsweep "

// A Call asks a child to do a task.
type Call struct {
	Task       schedule.Task
	Crashes    []schedule.Crash
	FleetSlots int
	// Patience is how long the child may be silent.
	Patience time.Duration
}

// A request is a line to a child. Without a call, it stops the one under way.
type request struct{ Call *Call }

// A message is a line from a child. An empty one is a sign of life.
type message struct {
	Working *schedule.Run `json:",omitempty"`
	Rested  bool          `json:",omitempty"` // it works on no run
	Release []int         `json:",omitempty"`
	Overdue bool          `json:",omitempty"`
	Reply   *Reply        `json:",omitempty"`
}

// A Reply is what came of a call.
type Reply struct {
	Outcome schedule.Outcome
	Reach   schedule.Reach
	Counts  schedule.Counts
	Error   string
	Kind    int // of the error, from 1, among kinds
}

var kinds = []error{schedule.ErrPermanent, schedule.ErrAbsent, schedule.ErrUnfit}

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

type childError struct {
	text string
	kind int
}

func (e childError) Error() string { return e.text }

func (e childError) Is(target error) bool { return e.kind > 0 && errors.Is(kinds[e.kind-1], target) }
