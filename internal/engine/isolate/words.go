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

// When a run crashes its child process, the run's error should tell the user why. This file picks the reason out of
// what the child has printed.

// lastWords is an io.Writer for a child's standard error, which keeps what best explains the child's end.
// That is the first line of a Go crash with the place where it happened, or else the last line that was printed.
type lastWords struct {
	partial []byte // The start of a line whose end has not come yet.
	last    string // The last line that was not blank.
	fatal   string // The first line of a Go crash, such as "panic: index out of range".
	place   string // The file and line of that crash's first frame outside the runtime.
}

var (
	fatalLine = regexp.MustCompile(`^(fatal error: |panic: |SIG[A-Z]+: )`)
	frameLine = regexp.MustCompile(`^\t(\S+:\d+)`)
)

// More of a line is kept than is shown. Secrets are masked before the line is cut, so that half of one cannot remain.
const (
	// Both are limits on one line: on what is shown of it, and on what is kept.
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

// take considers one whole line. In a Go stack trace, a frame's file and line follow a tab.
func (w *lastWords) take(line string) {
	frame := frameLine.FindStringSubmatch(line)
	switch {
	case w.fatal == "" && fatalLine.MatchString(line):
		w.fatal = line
	case w.fatal != "" && w.place == "" && frame != nil && !strings.Contains(line, "runtime/"):
		w.place = path.Base(frame[1])
	case strings.TrimSpace(line) != "" && !strings.HasPrefix(line, `{"time":`): // Our own log is JSON.
		w.last = line
	}
}

// String returns the reason as it goes into the error of a run; see [Death].
func (w *lastWords) String() string {
	said := text.Clip(secret.Mask(cmp.Or(w.fatal, w.last)), longestLine)
	if w.place != "" {
		said += " (" + w.place + ")"
	}
	return said
}
