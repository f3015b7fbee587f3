package control

import (
	"context"
	"errors"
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

// Status returns a study's status now. If the study is not running, it also names any objects that it has lost.
func (c *Controller) Status(ctx context.Context, s *record.Study) (Status, error) {
	status, err := c.status(ctx, s.Track())
	if err != nil {
		return status, err
	}
	if !status.Complete {
		status.Interim, err = status.Study.Interim(ctx)
		if errors.Is(err, record.ErrDamaged) {
			status.Damage = append(status.Damage, err)
		} else if err != nil {
			return status, err
		}
	}
	if status.State.Active() {
		return status, nil
	}
	if status.Study.Live != nil { // one of its warnings may have been lost
		if status.Notices, err = status.Study.Notices(ctx); err != nil {
			return status, err
		}
	}
	damage, err := status.Study.Damage(ctx)
	status.Damage = append(status.Damage, damage...)
	return status, err
}

// DamageLines names the damage that is known, or the first of much.
func (s *Status) DamageLines() (lines []string) {
	const shown = 10
	for _, damage := range s.Damage {
		lines = append(lines, damage.Error())
	}
	lines = text.Distinct(lines)
	if len(lines) > shown {
		return append(lines[:shown], "and "+text.Count(len(lines)-shown, "more object"))
	}
	return lines
}

func (c *Controller) status(ctx context.Context, t *record.Tracker) (s Status, err error) {
	lease, err := t.Lease(ctx)
	if err != nil {
		return s, err
	}
	return c.statusUnder(ctx, t, lease)
}

func (c *Controller) statusUnder(ctx context.Context, t *record.Tracker, lease record.Lease) (s Status, err error) {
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
