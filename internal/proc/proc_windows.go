package proc

import (
	"os"
	"syscall"
)

// Apart returns the attributes that start a child in a process group of its own. A console's Ctrl-C then reaches only
// the parent, which decides when the child ends.
func Apart() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// KillAll kills a child that was started with [Apart]. Unlike on Unix, the processes that the child started live on. It
// ends a simulator, or an installer of packages.
func KillAll(p *os.Process) { _ = p.Kill() }

// Alive reports whether a process of this machine may still be running. It tells whether the process that claimed a
// study, or that was computing a block, has died.
func Alive(pid int) bool {
	// On Windows, FindProcess opens a handle to the process, and fails if there is none.
	// A process that we lack the permission to open does exist.
	p, err := os.FindProcess(pid)
	if err == nil {
		_ = p.Release()
	}
	return err == nil || os.IsPermission(err)
}
