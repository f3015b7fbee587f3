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

// A screen is standard error: messages, and a study's progress as a bar on a terminal or as lines in a pipe.
type screen struct {
	events bool // it writes those instead, for a program

	mu   sync.Mutex
	bars *mpb.Progress // nil unless a bar is showing
	bar  *mpb.Bar
	line atomic.Value // beside the bar

	began, printed time.Time
	first          float64 // the share that was done when it began
	message        string
	overdue        int      // the most runs that it has told of
	shown          []string // kinds of failure
}

// say writes one line, which cannot control the terminal.
func (s *screen) say(format string, args ...any) {
	s.tell(event{Event: "message", Text: fmt.Sprintf(format, args...)})
}

func (s *screen) warn(format string, args ...any) {
	s.tell(event{Event: "warning", Text: fmt.Sprintf(format, args...)})
}

// tell writes an event: whole for a program, and its text for a person.
func (s *screen) tell(e event) {
	line := text.Printable(e.Text)
	if s.events {
		e.Text = line
		data, _ := json.Marshal(e) // its numbers are finite
		line = text.PrintableJSON(data)
	} else if e.Event == "warning" {
		line = "warning: " + line
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var to io.Writer = os.Stderr
	if s.bars != nil {
		to = s.bars
	}
	_, _ = fmt.Fprintln(to, line)
}

const barSteps = 10_000

// show updates the progress. One goroutine calls it and then hide.
func (s *screen) show(status control.Status) {
	if s.began.IsZero() {
		s.began = time.Now()
		s.printed = time.Now()
		s.first = status.Share
	}
	// A study waits for a moment whenever it starts.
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
		s.bar = s.bars.AddBar(barSteps+1, mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return s.line.Load().(string) })))
	}
	s.bar.SetCurrent(int64(status.Share * barSteps))
}

// showCauses shows each new way in which runs fail.
func (s *screen) showCauses(causes []record.Cause) {
	for _, c := range causes {
		if !slices.Contains(s.shown, c.Kind()) {
			s.shown = append(s.shown, c.Kind())
			s.say("failed: cell %d, replication %d: %s", c.Cell, c.Replication, c.Error)
		}
	}
}

func (s *screen) hide() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bars != nil {
		s.bar.Abort(true)
		s.bars.Wait()
		s.bars = nil
	}
}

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
	if pace := (status.Share - s.first) / time.Since(s.began).Seconds(); pace > 0 {
		rate, unit := pace*float64(status.Runs), "s"
		for _, longer := range []string{"min", "h"} {
			if rate < 1 {
				rate, unit = 60*rate, longer
			}
		}
		parts = append(parts, fmt.Sprintf("%.*f runs/%s", digitsOf(rate), rate, unit), roughly((1-status.Share)/pace)+" left")
	}
	return fmt.Sprintf("%.0f%%, %s", 100*status.Share, strings.Join(parts, ", "))
}

func roundOf(s *record.Study) string {
	return fmt.Sprintf("round %d, %s of %s left", s.Round, text.Count(s.CellsLeft, ""), text.Count(len(s.Cells), "cell"))
}

func digitsOf(v float64) int {
	if v < 10 {
		return 1
	}
	return 0
}

// roughly writes seconds in a fitting unit.
func roughly(seconds float64) string {
	v, unit := seconds, "s"
	switch {
	case seconds >= 48*3600:
		v, unit = seconds/(24*3600), "days"
	case seconds >= 100*60:
		v, unit = seconds/3600, "h"
	case seconds >= 100:
		v, unit = seconds/60, "min"
	}
	return fmt.Sprintf("%.*f %s", digitsOf(v), max(v, 0.1), unit)
}
