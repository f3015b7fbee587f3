package process

import (
	"bytes"
	"io"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// tailLength is how many bytes of a simulator's standard error an error message shows.
const tailLength = 500

// A tail receives a process's standard error, and keeps the end of it for an error message, and more in
// a transcript. If there is an echo, it also passes everything on to that. Secrets are masked in all three.
type tail struct {
	echo io.Writer // It may be nil.

	mu   sync.Mutex
	kept []byte
	// The transcript becomes the simulation's stored log, which "submit logs" shows.
	transcript transcript
	pending    []byte // the start of a line that has not been echoed yet
}

func (t *tail) Write(data []byte) (int, error) {
	// More is kept than is shown, so that a secret which lies across the cut is still recognized.
	const mostKept = tailLength + fault.SecretMargin
	t.mu.Lock()
	defer t.mu.Unlock()
	t.transcript.add(data)
	t.kept = lastBytes(append(t.kept, lastBytes(data, mostKept)...), mostKept)
	if t.echo != nil {
		// Only whole lines are echoed, since a secret may arrive in two writes.
		t.pending = append(t.pending, data...)
		end := bytes.LastIndexAny(t.pending, "\r\n") + 1
		t.echoMasked(t.pending[:end])
		t.pending = t.pending[end:]
	}
	return len(data), nil
}

func lastBytes[T string | []byte](data T, count int) T { return data[max(0, len(data)-count):] }

// echoLine echoes a whole line of standard output, and keeps it only in the transcript. The line is no part of the
// standard error that an error message quotes.
func (t *tail) echoLine(line []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.transcript.add(line)
	t.echoMasked(line)
}

// flush echoes a last line that has no newline.
func (t *tail) flush() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.echoMasked(t.pending)
	t.pending = nil
}

func (t *tail) echoMasked(said []byte) {
	if t.echo != nil && len(said) > 0 {
		_, _ = io.WriteString(t.echo, secret.Mask(string(said)))
	}
}

// String returns the end of what was written. It is masked before it is cut, so that no part of a secret is left at the
// cut.
func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(lastBytes(secret.Mask(string(t.kept)), tailLength))
}
