package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// A screen writes all that a command says on standard error: its messages, and a study's progress.
// Progress is a bar on a terminal, and an occasional line in a pipe or a log.
// For a calling program, both are written as JSON events instead.
type screen struct {
	events bool // The flag --events was given, so the output is JSON.

	mu   sync.Mutex
	bars *mpb.Progress // bars is nil unless a bar is showing.
	bar  *mpb.Bar
	line atomic.Value // line is the text beside the bar, which the bar's own goroutine reads.

	// These remember what show has seen and said, so that it says nothing twice.
	began, printed time.Time // These are the times of its first call, and of its latest line of progress.
	first          float64   // first is the fraction of the work that was already done at its first call.
	message        string    // message is the status's latest message.
	overdue        int       // overdue is the largest number of overdue runs that has been reported.
	shown          []string  // shown has the kinds of failure that have been reported.
}

// say writes a message as one line. Any characters in it that could control the terminal are made harmless.
func (s *screen) say(format string, args ...any) {
	s.tell(event{Event: "message", Text: fmt.Sprintf(format, args...)})
}

func (s *screen) warn(format string, args ...any) {
	s.tell(event{Event: "warning", Text: fmt.Sprintf(format, args...)})
}

// tell writes an event: as JSON for a calling program, or only its text for a person.
func (s *screen) tell(e event) {
	line := text.Printable(e.Text)
	if s.events {
		e.Text = line
		data, _ := json.Marshal(e) // This cannot fail, since an event's numbers are finite.
		line = text.PrintableJSON(data)
	} else if e.Event == "warning" {
		line = "warning: " + line
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var to io.Writer = os.Stderr
	if s.bars != nil {
		to = s.bars // This prints the line above the bar.
	}
	_, _ = fmt.Fprintln(to, line)
}

// barSteps is the resolution of the progress bar.
const barSteps = 10_000

// show updates the display of a study's progress. Only one goroutine may call it, and that must call hide at the end.
func (s *screen) show(status control.Status) {
	if s.began.IsZero() {
		s.began = time.Now()
		s.printed = time.Now()
		// A status's Share is the fraction of the study's work that is done.
		s.first = status.Share
	}
	// A study waits for a moment whenever it starts, so a message in the first second is not worth showing.
	if status.Message != s.message && status.State.Active() && time.Since(s.began) > time.Second {
		s.message = status.Message
		if s.message != "" {
			s.say("%s: %s", status.State, s.message)
		}
	}
	s.showCauses(status.Causes)
	if status.Overdue > s.overdue {
		s.overdue = status.Overdue
		for _, line := range status.OverdueLines() {
			s.say("%s", line)
		}
	}
	line := s.describe(status)
	if s.events {
		// A calling program gets the whole status as well, in the form in which the status command writes JSON.
		s.tell(event{Event: "progress", Text: line, Status: new(toJSON(status))})
		return
	}
	s.line.Store(" " + line)
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		if time.Since(s.printed) > 10*time.Second {
			s.say("%s: %s", status.Study.Name, line)
			s.printed = time.Now()
		}
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bars == nil {
		s.bars = mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(30))
		// The extra step keeps the bar from completing by itself, so that it stays until hide removes it.
		s.bar = s.bars.AddBar(barSteps+1,
			mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return s.line.Load().(string) })))
	}
	s.bar.SetCurrent(int64(status.Share * barSteps))
}

// showCauses shows each new way in which runs fail.
func (s *screen) showCauses(causes []record.Cause) {
	for _, c := range causes {
		// Failures of one kind are shown once, however many runs they end.
		if !slices.Contains(s.shown, c.Kind()) {
			s.shown = append(s.shown, c.Kind())
			s.say("failed: cell %d, replication %d: %s", c.Cell, c.Replication, c.Error)
		}
	}
}

// hide removes the progress bar, if one is showing.
func (s *screen) hide() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bars != nil {
		s.bar.Abort(true)
		s.bars.Wait()
		s.bars = nil
	}
}

// describe returns a line of progress. A study that runs in rounds or on live data has no known end, so only other
// studies get a percentage, a rate and an estimate of the time left.
func (s *screen) describe(status control.Status) string {
	parts := []string{fmt.Sprintf("%s of %s", text.Count(status.OK+status.Failed, ""), text.Count(status.Runs, "run"))}
	if status.Failed > 0 {
		parts = append(parts, text.Count(status.Failed, "")+" failed")
	}
	if status.Study.Until != nil {
		return roundOf(status.Study) + ", " + strings.Join(parts, ", ")
	}
	if status.Live != nil {
		return strings.Join(append(parts, text.Count(status.Live.Stages, "live stage")), ", ")
	}
	// The pace is the fraction of the study that has been done per second, since the first status was shown.
	if pace := (status.Share - s.first) / time.Since(s.began).Seconds(); pace > 0 {
		rate, unit := pace*float64(status.Runs), "s"
		for _, longer := range []string{"min", "h"} {
			if rate < 1 {
				rate, unit = 60*rate, longer
			}
		}
		parts = append(parts, fmt.Sprintf("%.*f runs/%s", text.RoughDigits(rate), rate, unit),
			text.Roughly((1-status.Share)/pace)+" left")
	}
	return fmt.Sprintf("%.0f%%, %s", 100*status.Share, strings.Join(parts, ", "))
}

// roundOf says which round a study with "until" has reached, and how many of its cells still get runs.
func roundOf(s *record.Study) string {
	return fmt.Sprintf("round %d, %s of %s left", s.Round, text.Count(s.CellsLeft, ""),
		text.Count(len(s.Cells), "cell"))
}
