package compute

import (
	"fmt"
	"path"
	"runtime"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
)

// CatchPanic turns a panic into an error that says where it happened. It must be deferred. A user's Go model runs in
// the worker's own process, and its panic should fail one run and not the worker.
func CatchPanic(err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	// The stack begins with this function and the runtime's own, and the first frame after those is the culprit.
	const ownFrames = 2 // runtime.Callers and CatchPanic
	var stack [16]uintptr
	frames := runtime.CallersFrames(stack[:runtime.Callers(ownFrames, stack[:])])
	frame, more := frames.Next()
	for more && strings.HasPrefix(frame.Function, "runtime.") {
		frame, more = frames.Next()
	}
	// The error is stored and shown, and a panic's text may quote a password or a key, so any secret is masked.
	*err = secret.MaskError(fmt.Errorf("panic: %v (%s:%d)", cause, path.Base(frame.File), frame.Line))
}
