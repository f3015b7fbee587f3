package isolate

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/proc"
)

// This file is the worker's side of one child process: it starts the child, gives it calls, and explains its death.

// A Death is the error of a call whose child ended, froze or had to be killed before it replied.
type Death struct {
	Run   *schedule.Run // The run that the child was computing, or nil if it was between runs.
	Cause string
	// FromOutside tells that the child was killed, froze or ran out of memory, as opposed to crashing by itself.
	// That may be the doing of another run on the same machine, or of an operator.
	FromOutside bool
}

func (d *Death) Error() string { return "a worker's child process ended: " + d.Cause }

// A child is one process. One call uses it at a time.
type child struct {
	cmd      *exec.Cmd
	stdin    io.WriteCloser
	messages chan message // It is closed once the process has ended.
	words    lastWords
	expiry   *time.Timer // It ends the child if that stays idle for long.
	spoken   bool        // The child has sent a message, so its program has finished starting.
}

// startChild starts the worker's own program again, with a variable in its environment that makes it serve calls.
func startChild() (*child, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program, os.Args[1:]...) //nolint:noctx // It outlives any one call.
	c := &child{cmd: cmd, messages: make(chan message)}
	c.cmd.Env = append(os.Environ(), childVariable+"=1")
	// The child gets a process group of its own, so that Ctrl-C reaches only the worker, which then stops the child.
	c.cmd.SysProcAttr = proc.Apart()
	// A process that the child has started may keep the pipes open, and Wait must not wait for that one.
	c.cmd.WaitDelay = time.Second
	lines, stdout := io.Pipe()
	c.cmd.Stdout = stdout
	c.cmd.Stderr = io.MultiWriter(&c.words, os.Stderr)
	c.stdin, err = c.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	started := make(chan error)
	go func() {
		// Linux kills the child when the thread that started it ends, which is how it dies with the worker.
		// So that thread must be kept for as long as the child runs.
		runtime.LockOSThread()
		err := c.cmd.Start()
		started <- err
		if err == nil {
			_ = c.cmd.Wait() // How it ended is read from ProcessState.
		}
		_ = stdout.Close()
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("a worker cannot start a child process: %w", err)
	}
	// If memory runs out, Linux is to kill the child and spare the worker.
	preferForKilling(c.cmd.Process.Pid)
	go c.read(bufio.NewReader(lines))
	return c, nil
}

// read passes on the child's messages, and skips its other output.
func (c *child) read(lines *bufio.Reader) {
	defer close(c.messages)
	for {
		line, err := lines.ReadString('\n')
		if err != nil {
			return
		}
		var m message
		// Each message follows a mark, which tells it from whatever else the user's program prints.
		if _, text, ours := strings.Cut(line, mark); ours && json.Unmarshal([]byte(text), &m) == nil {
			c.messages <- m
		}
	}
}

func (c *child) send(r request) {
	_ = json.NewEncoder(c.stdin).Encode(r) // If the child has died, the closing of its messages shows that.
}

// startTime is how long a new child may take to send its first message. The user's program may be slow to start.
const startTime = time.Minute

// do sends the child a call, and waits for the reply. If ctx ends, it asks the child to stop, and still waits.
// It returns a [*Death] if the child ends, falls silent, or is about to exhaust the worker's memory.
func (c *child) do(ctx context.Context, call Call) (*Reply, error) {
	c.send(request{Call: &call})
	// Patience is how long the child may send nothing before it is taken to have frozen.
	silence := time.NewTimer(call.Patience)
	if !c.spoken {
		silence.Reset(max(call.Patience, startTime))
	}
	checks := memoryChecks()
	stop := ctx.Done()
	var working *schedule.Run
	for {
		select {
		case m, open := <-c.messages:
			switch attempt := schedule.AttemptOf(ctx); {
			case !open:
				return nil, c.death(working)
			case m.Reply != nil:
				return m.Reply, nil
			// The child gives back the blocks that wait behind a slow one, so that idle slots can take them. Only the
			// worker can tell the runner of that, or of a slice that is overdue.
			case m.Release != nil && attempt.Release != nil:
				go attempt.Release(m.Release)
			case m.Overdue && attempt.Overdue != nil:
				go attempt.Overdue()
			// The child says which run it begins, or that none is computing any more, so that a death blames the right
			// run.
			case m.Working != nil || m.Rested:
				working = m.Working
			}
			c.spoken = true
			silence.Reset(call.Patience)
		case <-stop:
			stop = nil
			// A request with no call asks the child to stop.
			c.send(request{})
		case <-silence.C:
			return nil, &Death{Run: working, Cause: fmt.Sprintf("it froze for %s", call.Patience), FromOutside: true}
		case <-checks:
			if isMemoryShort() {
				cause := fmt.Sprintf("out of memory, at the worker's limit of %d MiB", memory().limit>>20)
				return nil, &Death{Run: working, Cause: cause, FromOutside: true}
			}
		}
	}
}

// death explains why the process has ended, from its exit status and from what it last printed.
func (c *child) death(working *schedule.Run) *Death {
	state := c.cmd.ProcessState.String()
	// SIGKILL is how Linux ends a process when memory runs out.
	if state == "signal: killed" {
		return &Death{Run: working, Cause: "it was killed, most likely for running out of memory", FromOutside: true}
	}
	said := c.words.String()
	cause := strings.TrimPrefix(said+"; "+state, "; ")
	return &Death{Run: working, Cause: cause, FromOutside: strings.Contains(said, "out of memory")}
}

// kill ends the process, and waits until it has gone.
func (c *child) kill() {
	_ = c.cmd.Process.Kill() // Its simulators end with it.
	for range c.messages {   // The channel is drained until the process has ended.
	}
}

// dismiss asks the process to end by closing its input, and kills it if it has not done so after a moment.
func (c *child) dismiss() {
	_ = c.stdin.Close()
	late := time.AfterFunc(2*time.Second, func() { _ = c.cmd.Process.Kill() })
	defer late.Stop()
	for range c.messages { // The channel is drained until the process has ended.
	}
}
