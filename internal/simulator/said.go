package simulator

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

// What a simulator says is stored and reported, and may repeat a token or a password. So it is masked here, and
// always before it is shortened, since the stump of a secret could no longer be recognized.

// margin is how much text beyond a cut is searched, for a secret that lies across the cut.
const margin = 8 << 10

// excerpt returns the start of what a simulator has said, in about so many bytes.
func excerpt(said string, length int) string {
	return text.Clip(secret.Mask(text.Clip(said, length+margin)), length)
}

// learnSecretsAround finds the variables that a simulator may load for itself, as dotenv and R do from these files.
func learnSecretsAround(dir string) {
	for ; !isRoot(dir); dir = filepath.Dir(dir) {
		secret.LearnFile(filepath.Join(dir, ".env"))
		secret.LearnFile(filepath.Join(dir, ".Renviron"))
	}
}

// A tail keeps the end of what is written to it, and passes all of it on to any echo, a line at a time.
type tail struct {
	mu      sync.Mutex
	kept    []byte
	echo    io.Writer
	unshown []byte // the start of a line
}

// tailLength is how much of a simulator's standard error an error shows.
const tailLength = 500

func (t *tail) Write(data []byte) (int, error) {
	const most = tailLength + margin
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = append(t.kept, data[max(0, len(data)-most):]...)
	t.kept = t.kept[max(0, len(t.kept)-most):]
	if t.echo != nil {
		t.unshown = append(t.unshown, data...)
		end := bytes.LastIndexAny(t.unshown, "\r\n") + 1
		t.echoMasked(t.unshown[:end])
		t.unshown = t.unshown[end:]
	}
	return len(data), nil
}

// show passes a whole line on to any echo, and does not keep it.
func (t *tail) show(line []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.echoMasked(line)
}

// flush passes on a last line that has no end.
func (t *tail) flush() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.echoMasked(t.unshown)
	t.unshown = nil
}

func (t *tail) echoMasked(said []byte) {
	if t.echo != nil && len(said) > 0 {
		_, _ = io.WriteString(t.echo, secret.Mask(string(said)))
	}
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	said := secret.Mask(string(t.kept))
	return strings.TrimSpace(said[max(0, len(said)-tailLength):])
}

// tracebackVariable names the file in which the Python package wants the traceback of a function's latest error.
const tracebackVariable = "SIMSWEEP_TRACEBACK"

// rawTraceback returns the file in which a workspace's runner leaves a traceback, which has not been masked.
func rawTraceback(w *workspace.Workspace) string { return filepath.Join(w.Path, "traceback") }

// passingOn is held while a traceback is written, since several slots may fail at the same time.
var passingOn sync.Mutex

// passOnTraceback gives the Python package the traceback that the runner has left, if there is one.
func (p *process) passOnTraceback() {
	raw, err := os.ReadFile(rawTraceback(p.files))
	if err != nil {
		return
	}
	passingOn.Lock()
	defer passingOn.Unlock()
	path := os.Getenv(tracebackVariable)
	if os.WriteFile(path+".new", []byte(secret.Mask(p.withUsersPaths(string(raw)))), 0o600) == nil {
		_ = os.Rename(path+".new", path) // the error itself is still told
	}
}
