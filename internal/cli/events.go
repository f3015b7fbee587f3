package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/submission"
)

// With the flag --events, the command serves a calling program, such as the Python package, and not a person.
// It writes its messages and progress as lines of JSON, and it stops when the caller ends.

// An event is one line of standard error under --events. Its JSON is part of the product; see docs/python.md.
type event struct {
	Event string `json:"event"` // Event is "message", "warning", "started", "progress" or "error".
	Text  string `json:"text"`

	// A "started" event names the study and its simulator's files. Detached tells that it runs outside this process.
	Name     string   `json:"name,omitempty"`
	Detached bool     `json:"detached,omitempty"`
	Files    []string `json:"files,omitempty"`
	// A "progress" event has the study's status.
	Status *statusJSON `json:"status,omitempty"`

	// An "error" event may have the rest. File and Line locate a mistake in the study.
	Changed bool   `json:"changed,omitempty"` // The store has a different study of the same name.
	Differs bool   `json:"differs,omitempty"` // The function that was sent differs from the caller's own.
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Problem string `json:"problem,omitempty"` // Problem is Text without the file and line.
}

// errorEvent returns the event for a command's error, with the details by which a caller can tell its kind.
func errorEvent(err error) event {
	e := event{Event: "error", Text: err.Error()}
	_, e.Changed = errors.AsType[*study.Changed](err)
	_, e.Differs = errors.AsType[submission.NotCallersError](err)
	if mistake, ok := errors.AsType[*study.Error](err); ok {
		e.File, e.Line, e.Problem = mistake.Origin, mistake.Line, mistake.Message
	}
	return e
}

// followCaller interrupts this process when its standard input ends. The system
// closes that pipe however the calling program ends, so a killed caller leaves nothing running. Under --events, the
// caller holds that pipe open and writes nothing to it.
func followCaller(interrupt context.CancelFunc) {
	// When the caller ends, the pipe of standard error breaks too. By default a write to it would then kill this
	// process with SIGPIPE, before the study's checkpoint is stored. Catching the signal prevents that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // An error counts as the end of the input too.
		interrupt()
	}()
}
