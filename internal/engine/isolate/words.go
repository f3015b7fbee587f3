package isolate

import (
	"bytes"
	"cmp"
	"path"
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// lastWords finds in a process's standard error why it ended.
type lastWords struct {
	partial      []byte // of a line
	last         string // line
	fatal, place string // of a Go program's crash
}

var (
	fatalLine = regexp.MustCompile(`^(fatal error: |panic: |SIG[A-Z]+: )`)
	frameLine = regexp.MustCompile(`^\t(\S+:\d+)`)
)

// A line is kept at more than the length that is shown, so that a secret near the cut can still be recognized.
const (
	longestLine = 300
	longestKept = 8 << 10
)

func (w *lastWords) Write(data []byte) (int, error) {
	for piece := range bytes.Lines(data) {
		if len(w.partial) < longestKept {
			w.partial = append(w.partial, piece...)
		}
		if bytes.HasSuffix(piece, []byte("\n")) {
			w.take(strings.TrimRight(string(w.partial), "\r\n"))
			w.partial = w.partial[:0]
		}
	}
	return len(data), nil
}

func (w *lastWords) take(line string) {
	frame := frameLine.FindStringSubmatch(line)
	switch {
	case w.fatal == "" && fatalLine.MatchString(line):
		w.fatal = line
	case w.fatal != "" && w.place == "" && frame != nil && !strings.Contains(line, "runtime/"):
		w.place = path.Base(frame[1])
	case strings.TrimSpace(line) != "" && !strings.HasPrefix(line, `{"time":`): // the second is our own log
		w.last = line
	}
}

func (w *lastWords) String() string {
	said := text.Clip(secret.Mask(cmp.Or(w.fatal, w.last)), longestLine)
	if w.place != "" {
		said += " (" + w.place + ")"
	}
	return said
}
