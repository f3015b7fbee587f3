package simulator

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A process is one running simulator. One goroutine uses it at a time.
type process struct {
	program       string // its path, which cmd lacks if it runs under an overlay
	cmd           *exec.Cmd
	stdin, stdout *os.File
	answers       *bufio.Reader
	stderr        tail
	files         *workspace.Workspace
	exited        chan struct{}
	killed        atomic.Bool
	request, line []byte

	isUsed bool // it has been asked for a simulation
	// portion is how many tasks it should next be asked for at once.
	portion int
	// Of a function's runner:
	takes   []string
	checked *Simulator // whose names are known to fit those
	canFork bool
	report  report
	// slowest is the longest that a simulation has taken it under the protocol; 0 before the first.
	slowest time.Duration
}

// A setup is how to start a process.
type setup struct {
	command     []string
	dir         string
	environment []string // defaults, which ours overrides
	files       *workspace.Workspace
	echo        io.Writer // nil for none
}

func start(s setup) (*process, error) {
	p := &process{cmd: exec.Command(s.command[0], s.command[1:]...), files: s.files, portion: 1, exited: make(chan struct{})} //nolint:noctx // It outlives any one call.
	p.program = s.command[0]
	p.stderr.echo = s.echo
	in, stdin, err := os.Pipe()
	if err != nil {
		return nil, ofMachine(err)
	}
	stdout, out, err := os.Pipe()
	if err != nil {
		return nil, ofMachine(errors.Join(err, in.Close(), stdin.Close()))
	}
	p.stdin = stdin
	p.stdout = stdout
	p.answers = bufio.NewReaderSize(stdout, 1<<16)
	p.cmd.Dir = s.dir
	p.cmd.Env = slices.Concat(s.environment, environment(), []string{"PWD=" + s.dir})
	p.cmd.SysProcAttr = proc.Apart()
	p.cmd.Stdin = in
	p.cmd.Stdout = out
	p.cmd.Stderr = &p.stderr
	p.cmd.WaitDelay = 200 * time.Millisecond
	p.cmd.Err = cmp.Or(p.cmd.Err, s.files.Confine(p.cmd)) // which Start returns
	started := make(chan error)
	go func() {
		runtime.LockOSThread() // Linux ties the child's life to the thread that started it
		defer close(p.exited)
		err := p.cmd.Start()
		_, _ = in.Close(), out.Close()
		if err != nil {
			started <- err
			return
		}
		dismiss := guard(p.cmd.Process, s.files.Path)
		started <- nil
		_ = p.cmd.Wait() // its state is read when a failure is explained
		dismiss()
	}()
	if err := <-started; err != nil {
		return nil, ofMachine(errors.Join(fmt.Errorf("the simulator could not start: %w", err), stdin.Close(), stdout.Close()))
	}
	return p, nil
}

func (p *process) alive() bool {
	select {
	case <-p.exited:
		return false
	default:
		return !p.killed.Load()
	}
}

// kill ends the process and all that it started, and wakes whoever waits for an answer.
func (p *process) kill() {
	if p.alive() && !p.killed.Swap(true) {
		proc.KillAll(p.cmd.Process)
	}
	_ = p.stdout.SetReadDeadline(time.Now())
}

func (p *process) close() {
	p.kill()
	<-p.exited
	p.stderr.flush()
	_, _ = p.stdin.Close(), p.stdout.Close()
}

// retire gives the process a moment to end by itself at the end of its input.
func (p *process) retire() {
	_ = p.stdin.Close()
	select {
	case <-p.exited:
	case <-time.After(time.Second):
	}
	p.close()
}

// pipeRoom is what a pipe surely holds, so that writing it cannot block.
const pipeRoom = 4096

// send writes the request, and returns a function that waits until that is over. A program that has gone shows it when it is read.
func (p *process) send() (wait func()) {
	request := p.request
	if len(request) <= pipeRoom {
		_, _ = p.stdin.Write(request)
		return func() {}
	}
	var writing sync.WaitGroup
	writing.Go(func() { _, _ = p.stdin.Write(request) })
	return writing.Wait
}

// A watchdog kills a process that is silent for too long, whose caller has given up,
// or whose simulation will not count because it has outgrown its workspace.
type watchdog struct {
	timeout   time.Duration // for one simulation
	advice    string        // that follows the news of it
	late      atomic.Bool
	timer     *time.Timer
	stopAfter func() bool
	stopFiles func()
}

func (p *process) watch(ctx context.Context, limit time.Duration) *watchdog {
	w := &watchdog{timeout: limit, stopAfter: context.AfterFunc(ctx, p.kill), stopFiles: p.files.Watch(p.kill)}
	w.timer = time.AfterFunc(limit, func() {
		w.late.Store(true)
		p.kill()
	})
	return w
}

func (w *watchdog) renew(limit time.Duration) {
	w.timer.Reset(limit)
}

func (w *watchdog) stop() {
	w.timer.Stop()
	w.stopAfter()
	w.stopFiles()
}

var errSilent = errors.New("no answer")

// longestLine is the most that is kept of a line that has no limit of its own.
const longestLine = 16 << 20

// readLine reads the next line of standard output, which must be within the limit.
func (p *process) readLine(limit int) error {
	p.line = p.line[:0]
	for {
		piece, err := p.answers.ReadSlice('\n')
		if len(p.line) < longestLine || limit < math.MaxInt {
			p.line = append(p.line, piece...)
		}
		switch {
		case len(p.line) > limit:
			return quoting(errors.New("printed a line that is far too long"), p.line)
		case errors.Is(err, bufio.ErrBufferFull):
		case err != nil:
			return errSilent
		default:
			return nil
		}
	}
}

// explain ends a process that is out of step, and says what became of it.
func (p *process) explain(ctx context.Context, err error, w *watchdog) error {
	silent := errors.Is(err, errSilent)
	if silent { // let it finish its last words
		select {
		case <-p.exited:
		case <-time.After(time.Second):
		}
	}
	p.close()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case silent && w.late.Load():
		err = mishap{fmt.Errorf("the simulator gave no answer within model.timeout of %s%s", w.timeout, w.advice)}
	case silent:
		err = mishap{fmt.Errorf("the simulator ended without an answer (%s)", p.cmd.ProcessState)}
	}
	if silent && len(p.line) > 0 {
		err = fmt.Errorf("%w; it had printed %q", err, excerpt(string(p.line), quoted))
	}
	if said := p.withUsersPaths(p.stderr.String()); said != "" {
		err = fmt.Errorf("%w; its standard error ends %q", err, said)
	}
	return err
}

// withUsersPaths rewrites the workspace's paths in what the process has said as those that they stand for.
func (p *process) withUsersPaths(said string) string {
	return strings.ReplaceAll(said, p.files.Root(), "")
}
