//go:build unix

package process

import (
	"os"
	"os/exec"
	"syscall"

	"github.com/simsweep/simsweep/internal/proc"
)

// guardGroup sees to it that a simulator's process group ends when we do, even if we are killed with SIGKILL.
// For that, a shell joins the group and reads from a pipe, which the system closes when we end. The shell then removes
// the simulator's workspace, and kills the group.
//
// Calling endGroup kills the group too, but leaves the workspace.
func guardGroup(p *os.Process, workspacePath string) (endGroup func()) {
	// The shell has to outlive a SIGTERM that is sent to every process, since the simulator's children may do so too.
	// Its read fails if the pipe closes without a line. $0 is the workspace, and the process 0 is the whole group.
	const script = `trap '' TERM INT; read -r dismissed || [ -z "$0" ] || rm -rf "$0"; kill -9 0`
	shell := exec.Command("/bin/sh", "-c", script, workspacePath) //nolint:noctx // The pipe ends it.
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: p.Pid}
	pipe, err := shell.StdinPipe()
	if err != nil || shell.Start() != nil { // A container's image may have no shell.
		return func() { proc.KillAll(p) }
	}
	return func() {
		_, _ = pipe.Write([]byte("\n"))
		_, _ = pipe.Close(), shell.Wait()
	}
}
