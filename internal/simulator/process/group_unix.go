//go:build unix

package process

import (
	"io"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"

	psutil "github.com/shirou/gopsutil/v4/process"

	"github.com/simsweep/simsweep/internal/proc"
)

// A group is a simulator's process group, which has the simulator and all that it has started.
type group struct {
	leader *os.Process
	// guard is a shell in the group, and dismissal is its input. Both are nil if there is no shell.
	guard     *exec.Cmd
	dismissal io.WriteCloser
}

// guardGroup sees to it that a simulator's process group ends when we do, even if we are killed with SIGKILL.
// For that, a shell joins the group and reads from a pipe, which the system closes when we end. The shell then removes
// the simulator's workspace, and kills the group.
func guardGroup(p *os.Process, workspacePath string) group {
	// The shell has to outlive a SIGTERM that is sent to every process, since the simulator's children may do so too.
	// Its read fails if the pipe closes without a line. $0 is the workspace, and the process 0 is the whole group.
	const script = `trap '' TERM INT; read -r dismissed || [ -z "$0" ] || rm -rf "$0"; kill -9 0`
	shell := exec.Command("/bin/sh", "-c", script, workspacePath) //nolint:noctx // The pipe ends it.
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: p.Pid}
	pipe, err := shell.StdinPipe()
	if err != nil || shell.Start() != nil { // A container's image may have no shell.
		return group{leader: p}
	}
	return group{leader: p, guard: shell, dismissal: pipe}
}

// end kills the group, and leaves the workspace.
func (g group) end() {
	// This is not left to the guard, which may have died of a SIGTERM that came before it had set its trap.
	proc.KillAll(g.leader)
	if g.guard != nil {
		_, _ = g.dismissal.Close(), g.guard.Wait()
	}
}

// hasMembers reports whether any process of the group but the guard still runs. After a signal to stop, stop.go waits
// for those, since they may still be writing restart files.
func (g group) hasMembers() bool {
	all, _ := psutil.Pids() // If they cannot be listed, nobody is waited for.
	return slices.ContainsFunc(all, func(pid int32) bool {
		own, err := syscall.Getpgid(int(pid))
		isGuard := g.guard != nil && int(pid) == g.guard.Process.Pid
		return err == nil && own == g.leader.Pid && !isGuard && proc.Alive(int(pid))
	})
}

// halt keeps the process's group from running until it gets SIGCONT. A negative id names a group, and an error means
// that the group has gone.
func (p *Process) halt() {
	const timeToHalt = 10 * time.Millisecond // A process on another core halts a moment after the call returns.
	_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGSTOP)
	time.Sleep(timeToHalt)
}

// HoldStill calls a function while the process and all that it has started are kept from running. It does nothing if
// the process has ended or been asked to. It may be called from any goroutine.
func (p *Process) HoldStill(meanwhile func()) {
	p.stopMu.Lock()
	defer p.stopMu.Unlock()
	if !p.IsAlive() {
		return
	}
	p.halt()
	meanwhile()
	_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGCONT)
}

// terminate sends SIGTERM to the process's group.
func (p *Process) terminate() {
	whole := -p.cmd.Process.Pid
	// The group is held still, so that the caller sees its restart files as they were when the signal came.
	if p.beforeSignal != nil {
		p.halt()
		p.beforeSignal()
	}
	_, _ = syscall.Kill(whole, syscall.SIGTERM), syscall.Kill(whole, syscall.SIGCONT)
}
