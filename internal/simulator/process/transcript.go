package process

import (
	"bytes"
	"fmt"
	"os"
	"slices"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// transcriptEnd is how many bytes of a long transcript are kept from its beginning, and as many from its end.
const transcriptEnd = 512 << 10

// heldEnd is larger, so that a secret which lies across a cut is still recognized.
const heldEnd = transcriptEnd + fault.SecretMargin

// A transcript holds what a process has printed for people to read. The zero value is ready. The text becomes the
// stored log of a simulation, which "submit logs" shows.
type transcript struct {
	first, last []byte
	dropped     int64 // the bytes between those two
}

func (t *transcript) add(data []byte) {
	room := min(heldEnd-len(t.first), len(data))
	t.first = append(t.first, data[:room]...)
	t.last = append(t.last, data[room:]...)
	// Dropping bytes moves all the others, so it is done only once as many again have come.
	if len(t.last) > 2*heldEnd {
		t.trim()
	}
}

func (t *transcript) trim() {
	if excess := len(t.last) - heldEnd; excess > 0 {
		t.dropped += int64(excess)
		t.last = slices.Delete(t.last, 0, excess)
	}
}

// masked returns the transcript without any secrets. A long one has a line that says how much is left out.
func (t *transcript) masked() string {
	t.trim()
	if t.dropped == 0 {
		return secret.Mask(string(t.first) + string(t.last))
	}
	first, last := secret.Mask(string(t.first)), secret.Mask(string(t.last))
	// The margins are dropped after masking. A secret that the real cut had split, and so was not recognized, goes with
	// them.
	first = first[:max(len(first)-fault.SecretMargin, 0)]
	last = last[min(fault.SecretMargin, len(last)):]
	return fmt.Sprintf("%s\n[%d bytes are left out here]\n%s", first, t.dropped+2*fault.SecretMargin, last)
}

// Transcript returns what the process has printed since it began, or since [Process.ClearTranscript]. That is its
// standard error, and the lines of its standard output that are no answers. Secrets are masked.
func (p *Process) Transcript() string {
	p.awaitStderr()
	p.stderr.mu.Lock()
	defer p.stderr.mu.Unlock()
	// Paths in the workspace are rewritten as the user's own, so that a traceback names files that the user can open.
	return p.WithUsersPaths(p.stderr.transcript.masked())
}

// ClearTranscript forgets what the process has printed so far. A process serves many simulations, and a log must not
// hold the output of earlier ones.
func (p *Process) ClearTranscript() {
	p.stderr.mu.Lock()
	defer p.stderr.mu.Unlock()
	t := &p.stderr.transcript
	*t = transcript{first: t.first[:0]}
}

// A process's answer may overtake what it has printed before, since the two come through different pipes. To catch up,
// we write stderrMark, the ASCII record separator, into its standard error ourselves, and wait until that arrives.
var stderrMark = []byte{0x1e}

// readStderr passes on the process's standard error until that ends.
func (p *Process) readStderr(pipe *os.File) {
	defer close(p.stderrEnded)
	buffer := make([]byte, 32<<10)
	for {
		n, err := pipe.Read(buffer)
		printed := bytes.ReplaceAll(buffer[:n], stderrMark, nil)
		_, _ = p.stderr.Write(printed) // It never fails.
		if len(printed) < n {
			select {
			case p.markArrived <- struct{}{}:
			default: // Nobody waits for a mark, so the process has printed this one itself.
			}
		}
		if err != nil {
			return
		}
	}
}

// awaitStderr waits until all that the process has written to its standard error so far has been read.
func (p *Process) awaitStderr() {
	select {
	case <-p.markArrived: // This one is the process's own.
	default:
	}
	_, _ = p.childsStderr.Write(stderrMark) // It fails once the process has ended.
	select {
	case <-p.markArrived:
	case <-p.exited:
	}
}
