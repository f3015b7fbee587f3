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
	"sync"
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
	// Variables are further ones, which nothing overrides.
	Variables []string
	// Echo, unless it is nil, is given what the process prints for people to read.
	Echo io.Writer
	// Stdout, unless it is nil, is given the standard output that [Process.Finish] reads.
	Stdout io.Writer

	// Grace is how long the process has to end once it has been asked to; see stop.go. 0 stands for usualGrace.
	Grace time.Duration
	// BeforeSignal, unless it is nil, is called just before the process is asked, while the process is held still.
	BeforeSignal func()
}

// A Starter starts a process. It is [Start], or a function that does more around that.
type Starter func(Setup) (*Process, error)

// A Process is one running simulator. One goroutine uses it at a time.
type Process struct {
	cmd       *exec.Cmd
	workspace *workspace.Workspace

	stdin, stdout *os.File      // our ends of the pipes
	lines         *bufio.Reader // reads stdout
	line          []byte        // the latest line, or as much of it as has come
	stdoutCopy    io.Writer     // nil unless the Setup has one

	// stderr keeps the end of the process's standard error, for an error message.
	stderr       tail
	childsStderr *os.File      // the process's end of that pipe, to which awaitStderr writes a mark
	markArrived  chan struct{} // tells that the mark has been read, and so all that came before it
	stderrEnded  chan struct{} // closed when all of it has been read

	// These serve to stop the process; see stop.go. The first two are the Setup's.
	grace        time.Duration
	beforeSignal func()
	stopMu       sync.Mutex  // held while the process is asked to stop
	stopping     atomic.Bool // it has been asked, so even a clean exit does not count as a success

	exited chan struct{} // closed when the process has ended
	killed atomic.Bool   // we have ended it by force, so it cannot be said to have stopped in time
	// These have earlier measurements of the process's memory, by which a leak is noticed and its peak is reported.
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
	stderr, childsStderr, err := os.Pipe()
	if err != nil {
		closing := errors.Join(childsStdin.Close(), stdin.Close(), stdout.Close(), childsStdout.Close())
		return nil, fault.OfMachine(errors.Join(err, closing))
	}
	const bufferSize = 64 << 10
	p := &Process{
		cmd:          exec.Command(s.Command[0], s.Command[1:]...), //nolint:noctx // The process outlives any one call.
		workspace:    s.Workspace,
		stdin:        stdin,
		stdout:       stdout,
		lines:        bufio.NewReaderSize(stdout, bufferSize),
		stdoutCopy:   s.Stdout,
		stderr:       tail{echo: s.Echo},
		childsStderr: childsStderr,
		markArrived:  make(chan struct{}, 1),
		stderrEnded:  make(chan struct{}),
		grace:        cmp.Or(s.Grace, usualGrace),
		beforeSignal: s.BeforeSignal,
		exited:       make(chan struct{}),
	}
	p.cmd.Dir = s.Dir
	// If a variable is given twice, the later value counts.
	p.cmd.Env = slices.Concat(
		s.Defaults, InheritedEnvironment(), s.Workspace.Environment, s.Variables, []string{"PWD=" + s.Dir})
	// In a process group of its own, the child does not get the terminal's Ctrl-C, and can be ended together with all
	// that it starts.
	p.cmd.SysProcAttr = proc.Apart()
	p.cmd.Stdin = childsStdin
	p.cmd.Stdout = childsStdout
	p.cmd.Stderr = childsStderr
	// Confining the command lets it see the workspace's overlays, if there are any.
	p.cmd.Err = cmp.Or(p.cmd.Err, s.Workspace.Confine(p.cmd)) // Start returns this error.

	started := make(chan error)
	go p.supervise(stderr, started)
	err = <-started
	// The child has its own copies of these. If ours stayed open, we would never see the end of its output.
	_, _ = childsStdin.Close(), childsStdout.Close()
	if err != nil {
		err = fmt.Errorf("the simulator could not start: %w", err)
		return nil, fault.OfMachine(errors.Join(err, stdin.Close(), stdout.Close(), childsStderr.Close()))
	}
	return p, nil
}

// pipeDelay is how long a simulator's children may keep its pipes open after it has ended.
const pipeDelay = 200 * time.Millisecond

// supervise starts the command, reports on started whether that worked, and waits for the command to end.
func (p *Process) supervise(stderr *os.File, started chan<- error) {
	// Linux kills the child when the thread that started it ends. So this goroutine keeps its thread for that long.
	runtime.LockOSThread()
	defer close(p.exited)
	defer func() { _ = stderr.Close() }() // It was only read.
	if err := p.cmd.Start(); err != nil {
		started <- err
		return
	}
	// The guard ends the child's whole process group if we are killed.
	g := guardGroup(p.cmd.Process, p.workspace.Path)
	defer g.end()
	go p.readStderr(stderr)
	started <- nil
	_ = p.cmd.Wait() // The exit status is read from ProcessState when it is needed.
	// After a signal to stop, the process's children get time to finish their restart files.
	p.awaitChildren(g)
	_ = p.childsStderr.Close()
	select {
	case <-p.stderrEnded:
	case <-time.After(pipeDelay):
	}
}

// IsAlive reports whether the process has neither ended, nor been killed or asked to stop.
func (p *Process) IsAlive() bool { return !p.hasExited() && !p.killed.Load() && !p.stopping.Load() }

func (p *Process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// kill ends the process and all that it has started, and wakes a goroutine that is waiting for a line.
// Unlike the other methods, it may be called from any goroutine.
func (p *Process) kill() {
	if !p.hasExited() && !p.killed.Swap(true) {
		proc.KillAll(p.cmd.Process)
	}
	_ = p.stdout.SetReadDeadline(time.Now())
}

// Close kills the process if it is still running, and waits for its end. One that has been asked to stop first gets
// the rest of its grace. Close may be called again.
func (p *Process) Close() {
	p.outlastStop()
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
	if p.stopping.Load() { // Close waits for it.
		return
	}
	select {
	case <-p.exited:
	case <-time.After(time.Second):
	}
}

// WithUsersPaths rewrites the workspace's paths in a text as the user's own paths, which they stand for. A traceback
// then names files that the user can open.
func (p *Process) WithUsersPaths(said string) string {
	// A workspace repeats the file system under its root, so it is enough to take that root away.
	return strings.ReplaceAll(said, p.workspace.Root(), "")
}
