//go:build unix

package proc

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"syscall"
)

// Apart gives a child a process group of its own, which a terminal's Ctrl-C does not reach.
// Linux also kills it when the thread that started it ends.
func Apart() *syscall.SysProcAttr { return tied(&syscall.SysProcAttr{Setpgid: true}) }

// KillAll kills such a child, and all that it started.
func KillAll(p *os.Process) { _ = syscall.Kill(-p.Pid, syscall.SIGKILL) }

// Alive reports whether a process of this machine may still be running.
func Alive(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	zombie := bytes.HasPrefix(stat[bytes.LastIndexByte(stat, ')')+1:], []byte(" Z"))
	return !zombie && !errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}
