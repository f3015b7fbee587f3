//go:build unix

package proc

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"syscall"
)

// Apart returns the attributes that start a child in a process group of its own. A terminal's Ctrl-C then reaches only
// the parent, which decides when the child ends. Linux also kills the child when the thread that started it ends.
// Simulators, installers and a worker's own children are started so.
func Apart() *syscall.SysProcAttr { return tied(&syscall.SysProcAttr{Setpgid: true}) }

// KillAll kills a child that was started with [Apart], and every other process in its group, which a negative id names.
// A simulator or an installer may have started processes of its own, which must not outlive it.
func KillAll(p *os.Process) { _ = syscall.Kill(-p.Pid, syscall.SIGKILL) }

// Alive reports whether a process of this machine may still be running. It tells whether the process that claimed a
// study, or that was computing a block, has died.
func Alive(pid int) bool {
	// A zombie has ended, but still answers signals until its parent collects it. On Linux its state is Z, which
	// follows the command's name in parentheses. On a system with no such file, only the signal below decides.
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	zombie := bytes.HasPrefix(stat[bytes.LastIndexByte(stat, ')')+1:], []byte(" Z"))
	// Signal 0 only tests for the process.
	// Any error but "no such process", such as a lack of permission, counts as alive.
	return !zombie && !errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}
