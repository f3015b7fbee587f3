package run

import (
	"fmt"
	"path"
	"runtime"
	"strings"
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
	*err = fmt.Errorf("panic: %v (%s:%d)", cause, path.Base(frame.File), frame.Line)
}

// Failed returns the record of a run that ended in err, with its trace so far.
func (r *Run) Failed(err error) Record {
	where := fmt.Sprintf("step %d", r.Steps+1)
	if r.Phase == scoring {
		where = "post-replications"
	} else if r.Clock.Stage > 1 {
		where = fmt.Sprintf("stage %d, %s", r.Clock.Stage, where)
	}
	return Record{Replication: r.Replication, Error: where + ": " + strings.ToValidUTF8(err.Error(), "\uFFFD"), Trace: r.Trace}
}
