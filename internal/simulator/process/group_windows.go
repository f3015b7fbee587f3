package process

import (
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// guardGroup sees to it that a simulator, and all that it starts, ends when we do. It puts the simulator in a job
// object, whose processes Windows kills when our handle of it closes. Calling endGroup closes that handle.
//
// Errors are ignored, because a simulator that cannot be guarded can still simulate.
func guardGroup(p *os.Process, _ string) (endGroup func()) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return func() {}
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, _ = windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	_ = p.WithHandle(func(handle uintptr) { _ = windows.AssignProcessToJobObject(job, windows.Handle(handle)) })
	return func() { _ = windows.CloseHandle(job) }
}
