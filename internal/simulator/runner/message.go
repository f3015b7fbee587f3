package runner

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A runner shares its standard output with the user's function, which may print anything. So each line of the runner's
// own starts with messageMark, the ASCII record separator. The line's fields have tabs between them.
const messageMark = '\x1e'

// A message is the fields of one such line. The first is the message's name.
type message []string

func (m message) name() string     { return m[0] }
func (m message) fields() []string { return m[1:] }
func (m message) last() string     { return m[len(m)-1] }

// readMessage returns the runner's next message. It logs the lines that the function has printed before that.
func (r *Runner) readMessage() (message, error) {
	for {
		// The limit is lifted because an answer may hold long series.
		line, err := r.ReadLine(process.AnyLength)
		if err != nil {
			return nil, err
		}
		if line[0] == messageMark {
			return strings.Split(strings.TrimRight(string(line[1:]), "\r\n"), "\t"), nil
		}
		if len(bytes.TrimSpace(line)) > 0 {
			r.Log(line)
		}
	}
}

// reportError returns the text of an "error" message, as a user should see it. It also passes on the traceback. The
// workspace's paths in it are turned back into the user's own.
func (r *Runner) reportError(m message) string {
	r.passOnTraceback()
	return fault.Excerpt(r.WithUsersPaths(strings.Join(m.fields(), " ")), fault.LongExcerpt)
}

// tracebackVariable is set by our Python package when it runs this command. It names the file in which the package
// wants the whole traceback of the function's latest error, to show it to its caller.
const tracebackVariable = "SIMSWEEP_TRACEBACK"

// rawTracebackPath returns the file in which a workspace's runner leaves a traceback. Secrets are not masked there.
func rawTracebackPath(w *workspace.Workspace) string { return filepath.Join(w.Path, "traceback") }

// tracebackMu is held while a traceback is written, since several slots may fail at the same time.
var tracebackMu sync.Mutex

// passOnTraceback gives the Python package a masked copy of the traceback that the runner has left, if there is one.
// A failure to do so is ignored, because the error itself is still reported.
func (r *Runner) passOnTraceback() {
	raw, err := os.ReadFile(rawTracebackPath(r.workspace))
	if err != nil {
		return
	}
	masked := secret.Mask(r.WithUsersPaths(string(raw)))
	tracebackMu.Lock()
	defer tracebackMu.Unlock()
	// The file is renamed into place, so that the package never reads half of it.
	path := os.Getenv(tracebackVariable)
	if os.WriteFile(path+".new", []byte(masked), 0o600) == nil {
		_ = os.Rename(path+".new", path)
	}
}
