//go:build unix

package simulator

import (
	"os"
	"os/exec"
	"syscall"

	"github.com/simsweep/simsweep/internal/proc"
)

// guard sees to it that a simulator's group ends with this process, even
// after kill -9: a shell in the group waits for our end of a pipe to close.
// It then removes any scratch folder. The function that it returns ends the group too, and leaves the folder.
func guard(p *os.Process, scratch string) (dismiss func()) {
	// It has to outlive a SIGTERM that is sent to every process, since the simulator's children may do so too.
	const script = `trap '' TERM INT; read -r dismissed || [ -z "$0" ] || rm -rf "$0"; kill -9 0`
	shell := exec.Command("/bin/sh", "-c", script, scratch) //nolint:noctx // The pipe ends it.
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: p.Pid}
	pipe, err := shell.StdinPipe()
	if err != nil || shell.Start() != nil { // an image may have no shell
		return func() { proc.KillAll(p) }
	}
	return func() {
		_, _ = pipe.Write([]byte("\n"))
		_, _ = pipe.Close(), shell.Wait()
	}
}
