package run

import (
	"fmt"
	"path"
	"runtime"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
)

// contain turns a panic into an error that says where it happened.
func contain(err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	var stack [16]uintptr
	frames := runtime.CallersFrames(stack[:runtime.Callers(2, stack[:])])
	frame, more := frames.Next()
	for more && strings.HasPrefix(frame.Function, "runtime.") {
		frame, more = frames.Next()
	}
	*err = secret.MaskError(fmt.Errorf("panic: %v (%s:%d)", cause, path.Base(frame.File), frame.Line))
}

// Failed returns the record of a run that ended in err, with its trace so far. The record is stored,
// so any secret in the error is masked.
func (r *Run) Failed(err error) Record {
	where := fmt.Sprintf("step %d", r.Step())
	if r.phase == scoring {
		where = "post-replications"
	} else if r.clock.Stage > 1 {
		where = fmt.Sprintf("stage %d, %s", r.clock.Stage, where)
	}
	cause := strings.ToValidUTF8(secret.Mask(err.Error()), "\uFFFD")
	return Record{Replication: r.replication, Error: where + ": " + cause, Trace: r.trace}
}
