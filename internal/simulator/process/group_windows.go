package process

import (
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A group is a simulator and all that it has started.
type group struct {
	job windows.Handle // It is 0 if there is no job object.
}

// guardGroup sees to it that a simulator, and all that it starts, ends when we do. It puts the simulator in a job
// object, whose processes Windows kills when our handle of it closes.
//
// Errors are ignored, because a simulator that cannot be guarded can still simulate. The unused argument is the
// workspace's path, which only the guard on Unix removes.
func guardGroup(p *os.Process, _ string) group {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return group{}
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, _ = windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	_ = p.WithHandle(func(handle uintptr) { _ = windows.AssignProcessToJobObject(job, windows.Handle(handle)) })
	return group{job: job}
}

// end kills the group.
func (g group) end() {
	if g.job != 0 {
		_ = windows.CloseHandle(g.job)
	}
}

// hasMembers reports whether any process of the group is worth waiting for. None is, since none has been asked to end.
// On Unix, a stop waits on this for a simulator's children to end.
func (group) hasMembers() bool { return false }

// HoldStill does nothing, since Windows has no signal that keeps a process from running.
func (*Process) HoldStill(func()) {}

// terminate kills the process, since Windows has no signal that asks a process to end.
func (p *Process) terminate() { p.kill() }
