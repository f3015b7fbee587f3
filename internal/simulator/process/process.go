// Package process runs a simulator as a child process in a workspace, and exchanges lines of text with it.
// It sees to it that the child, and all that the child starts, ends when it should. It knows nothing of what the
// lines mean.
package process

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Setup says how to start a process.
type Setup struct {
	// Command is the program's path, followed by its arguments.
	Command []string
	// Dir is the working folder, which lies in the workspace.
	Dir       string
	Workspace *workspace.Workspace
	// Defaults are environment variables, as NAME=VALUE. Our own environment overrides them.
	Defaults []string
	// Echo, unless it is nil, is given what the process prints for people to read.
	Echo io.Writer
}

// A Process is one running simulator. One goroutine uses it at a time.
type Process struct {
	cmd       *exec.Cmd
	workspace *workspace.Workspace

	stdin, stdout *os.File      // our ends of the pipes
	lines         *bufio.Reader // reads stdout
	line          []byte        // the latest line, or as much of it as has come
	stderr        tail

	exited chan struct{} // closed when the process has ended
	killed atomic.Bool
	memory memoryHistory
	peak   peakHistory
}

// Start starts a process. Its error is a mistake of this machine.
func Start(s Setup) (*Process, error) {
	childsStdin, stdin, err := os.Pipe()
	if err != nil {
		return nil, fault.OfMachine(err)
	}
	stdout, childsStdout, err := os.Pipe()
	if err != nil {
		return nil, fault.OfMachine(errors.Join(err, childsStdin.Close(), stdin.Close()))
	}
	const bufferSize = 64 << 10
	p := &Process{
		cmd:       exec.Command(s.Command[0], s.Command[1:]...), //nolint:noctx // The process outlives any one call.
		workspace: s.Workspace,
		stdin:     stdin,
		stdout:    stdout,
		lines:     bufio.NewReaderSize(stdout, bufferSize),
		stderr:    tail{echo: s.Echo},
		exited:    make(chan struct{}),
	}
	p.cmd.Dir = s.Dir
	// If a variable is given twice, the later value counts.
	p.cmd.Env = slices.Concat(s.Defaults, inheritedEnvironment(), s.Workspace.Environment, []string{"PWD=" + s.Dir})
	p.cmd.SysProcAttr = proc.Apart()
	p.cmd.Stdin = childsStdin
	p.cmd.Stdout = childsStdout
	p.cmd.Stderr = &p.stderr
	// The simulator's own children may keep its standard error open after it has ended. Wait must not hang on them.
	p.cmd.WaitDelay = 200 * time.Millisecond
	p.cmd.Err = cmp.Or(p.cmd.Err, s.Workspace.Confine(p.cmd)) // Start returns this error.

	started := make(chan error)
	go p.supervise(started)
	err = <-started
	// The child has its own copies of these. If ours stayed open, we would never see the end of its output.
	_, _ = childsStdin.Close(), childsStdout.Close()
	if err != nil {
		err = fmt.Errorf("the simulator could not start: %w", err)
		return nil, fault.OfMachine(errors.Join(err, stdin.Close(), stdout.Close()))
	}
	return p, nil
}

// supervise starts the command, reports on started whether that worked, and waits for the command to end.
func (p *Process) supervise(started chan<- error) {
	// Linux kills the child when the thread that started it ends. So this goroutine keeps its thread for that long.
	runtime.LockOSThread()
	defer close(p.exited)
	if err := p.cmd.Start(); err != nil {
		started <- err
		return
	}
	endGroup := guardGroup(p.cmd.Process, p.workspace.Path)
	started <- nil
	_ = p.cmd.Wait() // The exit status is read from ProcessState when it is needed.
	endGroup()
}

// IsAlive reports whether the process has neither ended nor been killed.
func (p *Process) IsAlive() bool {
	select {
	case <-p.exited:
		return false
	default:
		return !p.killed.Load()
	}
}

// kill ends the process and all that it has started, and wakes a goroutine that is waiting for a line.
// Unlike the other methods, it may be called from any goroutine.
func (p *Process) kill() {
	if p.IsAlive() && !p.killed.Swap(true) {
		proc.KillAll(p.cmd.Process)
	}
	_ = p.stdout.SetReadDeadline(time.Now())
}

// Close kills the process if it is still running, and waits for its end. It may be called again.
func (p *Process) Close() {
	p.kill()
	<-p.exited
	p.stderr.flush()
	_, _ = p.stdin.Close(), p.stdout.Close()
}

// Retire closes the process's input, which tells it to end, and gives it a moment to do so before it is killed.
func (p *Process) Retire() {
	_ = p.stdin.Close()
	p.awaitExit()
	p.Close()
}

// awaitExit waits briefly for the process to end by itself.
func (p *Process) awaitExit() {
	select {
	case <-p.exited:
	case <-time.After(time.Second):
	}
}

// WithUsersPaths rewrites the workspace's paths in a text as the user's own paths, which they stand for.
func (p *Process) WithUsersPaths(said string) string {
	// A workspace repeats the file system under its root, so it is enough to take that root away.
	return strings.ReplaceAll(said, p.workspace.Root(), "")
}
