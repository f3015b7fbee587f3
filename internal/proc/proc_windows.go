package proc

import (
	"os"
	"syscall"
)

// Apart keeps a console's Ctrl-C from a child.
func Apart() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// KillAll kills such a child.
func KillAll(p *os.Process) { _ = p.Kill() }

// Alive reports whether a process of this machine may still be running.
func Alive(pid int) bool {
	p, err := os.FindProcess(pid)
	if err == nil {
		_ = p.Release()
	}
	return err == nil || os.IsPermission(err)
}
