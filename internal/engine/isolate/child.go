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

// A Death is the end of a child in the middle of a call.
type Death struct {
	Run   *schedule.Run // that it was working on, or nil
	Cause string
	// FromOutside tells that it was killed or starved, which may be another run's doing or an operator's.
	FromOutside bool
}

func (d *Death) Error() string { return "a worker's child process ended: " + d.Cause }

// A child is one process. One call uses it at a time.
type child struct {
	cmd      *exec.Cmd
	stdin    io.WriteCloser
	messages chan message // closed once the process has ended
	words    lastWords
	expiry   *time.Timer // while it is idle
	spoken   bool
}

func startChild() (*child, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	c := &child{cmd: exec.Command(program, os.Args[1:]...), messages: make(chan message)} //nolint:noctx // It outlives any one call.
	c.cmd.Env = append(os.Environ(), childVariable+"=1")
	c.cmd.SysProcAttr = proc.Apart()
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
		runtime.LockOSThread() // the child's life is tied to this thread
		err := c.cmd.Start()
		started <- err
		if err == nil {
			_ = c.cmd.Wait() // its state tells
		}
		_ = stdout.Close()
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("a worker cannot start a child process: %w", err)
	}
	preferForKilling(c.cmd.Process.Pid)
	go c.read(bufio.NewReader(lines))
	return c, nil
}

func (c *child) read(lines *bufio.Reader) {
	defer close(c.messages)
	for {
		line, err := lines.ReadString('\n')
		if err != nil {
			return
		}
		var m message
		if _, text, ours := strings.Cut(line, mark); ours && json.Unmarshal([]byte(text), &m) == nil {
			c.messages <- m
		}
	}
}

func (c *child) send(r request) {
	_ = json.NewEncoder(c.stdin).Encode(r) // a child that has gone shows it by its messages
}

// startTime is how long a program may take before its first message.
const startTime = time.Minute

// do sends a call, and follows the child until it replies or has to be given up.
func (c *child) do(ctx context.Context, call Call) (*Reply, error) {
	c.send(request{Call: &call})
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
			case m.Release != nil && attempt.Release != nil:
				go attempt.Release(m.Release)
			case m.Overdue && attempt.Overdue != nil:
				go attempt.Overdue()
			case m.Working != nil || m.Rested:
				working = m.Working
			}
			c.spoken = true
			silence.Reset(call.Patience)
		case <-stop:
			stop = nil
			c.send(request{})
		case <-silence.C:
			return nil, &Death{Run: working, Cause: fmt.Sprintf("it froze for %s", call.Patience), FromOutside: true}
		case <-checks:
			if isMemoryShort() {
				return nil, &Death{Run: working, Cause: fmt.Sprintf("out of memory, at the worker's limit of %d MiB", memory().limit>>20), FromOutside: true}
			}
		}
	}
}

// death explains the end of the process.
func (c *child) death(working *schedule.Run) *Death {
	state := c.cmd.ProcessState.String()
	if state == "signal: killed" {
		return &Death{Run: working, Cause: "it was killed, most likely for running out of memory", FromOutside: true}
	}
	said := c.words.String()
	cause := strings.TrimPrefix(said+"; "+state, "; ")
	return &Death{Run: working, Cause: cause, FromOutside: strings.Contains(said, "out of memory")}
}

// kill ends the process, and waits until it has gone.
func (c *child) kill() {
	_ = c.cmd.Process.Kill() // its simulators end with it
	for range c.messages {   // they are dropped
	}
}

// dismiss gives the process a moment to end its simulators and itself.
func (c *child) dismiss() {
	_ = c.stdin.Close()
	late := time.AfterFunc(2*time.Second, func() { _ = c.cmd.Process.Kill() })
	defer late.Stop()
	for range c.messages { // they are dropped
	}
}
