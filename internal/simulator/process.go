package simulator

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A process is one running simulator. One goroutine uses it at a time.
type process struct {
	cmd           *exec.Cmd
	stdin, stdout *os.File
	answers       *bufio.Reader
	stderr        tail
	exited        chan struct{}
	killed        atomic.Bool
	request, line []byte
}

func start(command []string, dir string) (*process, error) {
	p := &process{cmd: exec.Command(command[0], command[1:]...), exited: make(chan struct{})} //nolint:noctx // It outlives any one call.
	in, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	stdout, out, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close(), stdin.Close())
	}
	p.stdin = stdin
	p.stdout = stdout
	p.answers = bufio.NewReaderSize(stdout, 1<<16)
	p.cmd.Dir = dir
	p.cmd.Env = environment()
	p.cmd.SysProcAttr = apart()
	p.cmd.Stdin = in
	p.cmd.Stdout = out
	p.cmd.Stderr = &p.stderr
	p.cmd.WaitDelay = 200 * time.Millisecond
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
		dismiss := guard(p.cmd.Process)
		started <- nil
		_ = p.cmd.Wait() // its state is read when a failure is explained
		dismiss()
	}()
	if err := <-started; err != nil {
		return nil, errors.Join(fmt.Errorf("the simulator could not start: %w", err), stdin.Close(), stdout.Close())
	}
	return p, nil
}

// environment leaves out our services' settings. They hold secrets, and a simulator's errors are stored.
func environment() []string {
	kept := []string{"PYTHONUNBUFFERED=1"}
	for _, v := range os.Environ() {
		if prefix, _, _ := strings.Cut(v, "_"); prefix != "AWS" && prefix != "NATS" && prefix != "TEMPORAL" {
			kept = append(kept, v)
		}
	}
	return kept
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
		killAll(p.cmd.Process)
	}
	_ = p.stdout.SetReadDeadline(time.Now())
}

func (p *process) close() {
	p.kill()
	<-p.exited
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

// exchange sends all the calls and then reads their answers. It returns how many succeeded.
func (p *process) exchange(ctx context.Context, calls []part.Call, parameters []byte, timeout time.Duration) (done int, failure error) {
	p.request = p.request[:0]
	for i := range calls {
		p.request = appendRequest(p.request, &calls[i], parameters)
	}
	var late atomic.Bool
	timer := time.AfterFunc(timeout, func() { late.Store(true); p.kill() })
	defer timer.Stop()
	defer context.AfterFunc(ctx, p.kill)()

	// A program that has gone shows it when it is read.
	if request := p.request; len(request) <= pipeRoom {
		_, _ = p.stdin.Write(request)
	} else {
		var writing sync.WaitGroup
		writing.Go(func() { _, _ = p.stdin.Write(request) })
		defer writing.Wait()
	}
	for i := range calls {
		err := p.read(&calls[i], i == len(calls)-1)
		var refused refusal
		switch {
		case err == nil && failure == nil:
			done++
		case err == nil: // read on, so that the process stays in step
		case errors.As(err, &refused):
			if failure == nil {
				failure = err
			}
		case failure != nil:
			p.close()
			return done, failure
		default:
			return done, p.explain(ctx, err, &late, timeout)
		}
		timer.Reset(timeout)
	}
	return done, failure
}

var errSilent = errors.New("no answer")

// read reads the answer to one call.
func (p *process) read(c *part.Call, last bool) error {
	limit := 1<<20 + 40*len(c.Values)*(1+len(c.X))
	for p.line = p.line[:0]; ; {
		piece, err := p.answers.ReadSlice('\n')
		p.line = append(p.line, piece...)
		switch {
		case len(p.line) > limit:
			return quoting(errors.New("printed a line that is far too long"), p.line)
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil:
			return errSilent
		}
		break
	}
	if err := parseAnswer(p.line, c); err != nil {
		return err
	}
	if extra, _ := p.answers.Peek(p.answers.Buffered()); last && len(extra) > 0 {
		return quoting(errors.New("printed more than its answer"), extra)
	}
	return nil
}

// explain ends a process that is out of step, and says what became of it.
func (p *process) explain(ctx context.Context, err error, late *atomic.Bool, timeout time.Duration) error {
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
	case silent && late.Load():
		err = fmt.Errorf("the simulator gave no answer within model.timeout of %s; does it flush each line?", timeout)
	case silent:
		err = fmt.Errorf("the simulator ended without an answer (%s)", p.cmd.ProcessState)
	}
	if silent && len(p.line) > 0 {
		err = fmt.Errorf("%w; it had printed %q", err, text.Clip(string(p.line), quoted))
	}
	if said := strings.TrimSpace(string(p.stderr)); said != "" {
		err = fmt.Errorf("%w; its standard error ends %q", err, said)
	}
	return err
}

// A tail keeps the end of what is written to it. It is read only after the process has exited.
type tail []byte

func (t *tail) Write(data []byte) (int, error) {
	const kept = 500
	*t = append(*t, data[max(0, len(data)-kept):]...)
	*t = (*t)[max(0, len(*t)-kept):]
	return len(data), nil
}
