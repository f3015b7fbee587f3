package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/simsweep/simsweep/internal/study"
)

// An event is one line of standard error under --events. Its JSON is part of the product; see docs/python.md.
type event struct {
	Event string `json:"event"` // message, warning, started, progress or error
	Text  string `json:"text"`

	Name     string      `json:"name,omitempty"`     // of a study that has started,
	Detached bool        `json:"detached,omitempty"` // and that goes on without this process
	Files    []string    `json:"files,omitempty"`    // of its simulator
	Status   *statusJSON `json:"status,omitempty"`

	// Of an error:
	Changed bool   `json:"changed,omitempty"` // a stored study of that name differs
	Differs bool   `json:"differs,omitempty"` // the function that was sent differs from the caller's; see caller.go
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Problem string `json:"problem,omitempty"` // the text without its file and line
}

func errorEvent(err error) event {
	e := event{Event: "error", Text: err.Error()}
	_, e.Changed = errors.AsType[*study.Changed](err)
	_, e.Differs = errors.AsType[notCallers](err)
	if mistake, ok := errors.AsType[*study.Error](err); ok {
		e.File, e.Line, e.Problem = mistake.Origin, mistake.Line, mistake.Message
	}
	return e
}

// followCaller interrupts this process when its standard input ends. The system
// closes that pipe however the calling program ends, so a killed caller leaves nothing running.
func followCaller(interrupt context.CancelFunc) {
	// Standard error goes with the caller, and a write to it must not end this process before its checkpoint.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // an error ends it as well
		interrupt()
	}()
}
