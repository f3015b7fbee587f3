package control

import (
	"context"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// A Status is a study's state and progress.
type Status struct {
	Verdict
	record.Progress
	Study *record.Study
	Fleet string // empty for a local run
	// Overdue counts the runs whose slices should have ended long ago, and FirstOverdue has a few of them.
	Overdue      int
	FirstOverdue []record.Overdue
	// Interim is set only by [Controller.Status], and only while a search is unfinished.
	Interim *record.Interim

	lease record.Lease
}

// Status returns a study's status now.
func (c *Controller) Status(ctx context.Context, s *record.Study) (Status, error) {
	status, err := c.status(ctx, s.Track())
	if err == nil && !status.Complete {
		status.Interim, err = status.Study.Interim(ctx)
	}
	return status, err
}

func (c *Controller) status(ctx context.Context, t *record.Tracker) (s Status, err error) {
	lease, err := t.Lease(ctx)
	if err != nil {
		return s, err
	}
	s = Status{Verdict: c.judge(ctx, t.Study, lease), Fleet: lease.Queue, lease: lease}
	s.Progress, err = t.Progress(ctx, lease.Number)
	s.Study = t.Study // with its latest round
	if err == nil && s.State.Active() {
		s.Overdue, s.FirstOverdue, err = t.Overdue(ctx, lease.Number)
	}
	switch {
	case s.State == record.Done && !s.Complete:
		s.Verdict = Verdict{State: record.Interrupted, Message: "some of its results are missing"}
	case s.State == record.Interrupted && s.Complete && s.Study.Until == nil:
		s.Verdict = Verdict{State: record.Done}
	}
	return s, err
}

// OverdueLines says in words which runs are overdue.
func (s *Status) OverdueLines() (lines []string) {
	for _, o := range s.FirstOverdue {
		lasted := time.Duration(o.Seconds) * time.Second
		lines = append(lines, fmt.Sprintf("overdue: cell %d, replication %d has not paused for %s, on %s", o.Cell, o.Replication, lasted, o.Host))
	}
	if more := s.Overdue - len(lines); more > 0 {
		lines = append(lines, "overdue: "+text.Count(more, "more run"))
	}
	if lines != nil && s.Study.Execution.Timeout == 0 {
		lines = append(lines, "A run that hangs fails only if the study sets execution.timeout.")
	}
	return lines
}
