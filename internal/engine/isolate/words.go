package isolate

import (
	"bytes"
	"path"
	"regexp"
	"strings"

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

const longestLine = 300

func (w *lastWords) Write(data []byte) (int, error) {
	for piece := range bytes.Lines(data) {
		if len(w.partial) < longestLine {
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
	switch {
	case w.fatal == "":
		return text.Clip(w.last, longestLine)
	case w.place == "":
		return text.Clip(w.fatal, longestLine)
	}
	return text.Clip(w.fatal, longestLine) + " (" + w.place + ")"
}
