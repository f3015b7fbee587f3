package process

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// pipeCapacity is how many bytes a pipe holds on every system.
const pipeCapacity = 4096

// Send writes a request to the process's input. The caller must call wait before it changes the request's bytes.
// Errors are ignored, because a process that has gone shows that when its answer is read.
func (p *Process) Send(request []byte) (wait func()) {
	if len(request) <= pipeCapacity {
		_, _ = p.stdin.Write(request)
		return func() {}
	}
	// A longer write may block until the process reads on, while the process waits for us to read its first answers.
	var writing sync.WaitGroup
	writing.Go(func() { _, _ = p.stdin.Write(request) })
	return writing.Wait
}

// errNoAnswer is the error of a process whose output has ended, or that was killed while we waited for a line.
var errNoAnswer = errors.New("no answer")

// AnyLength is the limit for a line that is never refused for its length. Only about the first 16 MiB of it are kept.
const AnyLength = math.MaxInt

const longestKept = 16 << 20

// ReadLine returns the next line of the process's standard output, with its newline. The line is valid until the
// next call. A line of more than limit bytes is an error. After any error, the caller must call [Process.Fail].
func (p *Process) ReadLine(limit int) ([]byte, error) {
	p.line = p.line[:0]
	for {
		piece, err := p.lines.ReadSlice('\n')
		if limit != AnyLength || len(p.line) < longestKept {
			p.line = append(p.line, piece...)
		}
		switch {
		case len(p.line) > limit:
			return nil, fault.Quote(errors.New("printed a line that is far too long"), p.line)
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case err != nil:
			return nil, errNoAnswer
		}
		return p.line, nil
	}
}

// Unread returns what has arrived from the process after the latest line. It does not wait for more. Package protocol
// uses Unread to catch a program that prints more than its answer.
func (p *Process) Unread() []byte {
	unread, _ := p.lines.Peek(p.lines.Buffered())
	return unread
}

// Log treats a line of standard output as one of standard error. It is for what the user's code prints in between
// the answers.
func (p *Process) Log(line []byte) { _, _ = p.stderr.Write(line) }

// Finish waits for the end of a process that takes no requests, and returns the last line that it printed which is
// not blank. It is an error if the process takes longer than timeout, or ends with a status other than 0. That is how a
// plain program is run.
func (p *Process) Finish(ctx context.Context, timeout time.Duration) (lastLine []byte, _ error) {
	_ = p.stdin.Close()
	// The watchdog stops the process if the time runs out or the context ends.
	w := p.Watch(ctx, timeout)
	defer w.Stop()
	for {
		// At the end of the output there is an error, and p.line holds any last line that has no newline.
		_, err := p.ReadLine(AnyLength)
		// The line goes to the simulation's log, and to a user who is watching. It also goes to any copy of the
		// standard output that the caller has asked for.
		p.stderr.echoLine(p.line)
		if p.stdoutCopy != nil {
			_, _ = p.stdoutCopy.Write(p.line) // It is for the writer to remember an error.
		}
		if len(bytes.TrimSpace(p.line)) > 0 {
			lastLine = append(lastLine[:0], p.line...)
		}
		if err != nil {
			break
		}
	}
	// If the process is being stopped, this keeps reading what it prints until it has ended.
	p.outlastStop()
	<-p.exited
	// A program may end in good order when it is asked to stop, but what it has computed by then is no answer.
	if !p.cmd.ProcessState.Success() || p.stopping.Load() {
		p.line = lastLine // Fail quotes it.
		return nil, p.Fail(ctx, errNoAnswer, w)
	}
	return lastLine, nil
}

// Fail ends a process whose answer could not be read, since its later answers could not be matched to their requests.
// It returns the error for the user, with the end of the process's standard error. A crash or a timeout is
// a [fault.Transient]. The watchdog is the one under which the answer was awaited.
func (p *Process) Fail(ctx context.Context, err error, w *Watchdog) error {
	isSilent := errors.Is(err, errNoAnswer)
	if isSilent {
		p.awaitExit() // It may still be printing why it fails, and a kill would also hide its exit status.
	}
	p.Close()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if isSilent {
		cause := fmt.Errorf("the simulator ended without an answer (%s)", p.cmd.ProcessState)
		if w.timedOut.Load() {
			// Advice is any hint that the caller has for a timeout.
			cause = fmt.Errorf("%w of %s%s", fault.ErrTimeout, w.timeout, w.Advice)
		}
		err = fault.Transient{Err: cause}
		if len(p.line) > 0 {
			err = fmt.Errorf("%w; it had printed %q", err, fault.Excerpt(string(p.line), fault.ShortExcerpt))
		}
	}
	// Paths in the workspace are rewritten as the user's own, so that a traceback names files that the user can open.
	if said := p.WithUsersPaths(p.stderr.String()); said != "" {
		err = fmt.Errorf("%w; its standard error ends %q", err, said)
	}
	return err
}
