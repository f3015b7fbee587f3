package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// A Status is a study's state and progress. The commands, the report and the web pages all show it. Its Verdict is not
// that of a cell: it says what the study is doing, and why.
type Status struct {
	Verdict
	record.Progress
	Study *record.Study
	Fleet string // Fleet is empty for a local run.
	// Overdue counts the runs whose slices should have ended long ago, and FirstOverdue has a few of them.
	Overdue      int
	FirstOverdue []record.Overdue
	// Interim is the best decision so far. Only [Controller.Status] sets it, and only while a search is unfinished.
	Interim *record.Interim

	lease record.Lease
}

// Status returns a study's present status in full. If the study is not running, that includes a check of its stored
// objects, and the status names any that are damaged or lost.
func (c *Controller) Status(ctx context.Context, s *record.Study) (Status, error) {
	// A tracker reads a study's progress from the store. One that is kept serves to follow the study, but here it is
	// used once.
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
	// A live study's warnings are stored objects too. They are read afresh, in case one has been lost.
	if status.Study.Live != nil {
		if status.Notices, err = status.Study.Notices(ctx); err != nil {
			return status, err
		}
	}
	damage, err := status.Study.Damage(ctx)
	status.Damage = append(status.Damage, damage...)
	return status, err
}

// DamageLines returns a line for each of the first ten damaged objects, and then a line that counts any others. "submit
// status" and the report show those lines.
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

// status returns a study's state and progress, without the further reads that [Controller.Status] makes.
func (c *Controller) status(ctx context.Context, t *record.Tracker) (s Status, err error) {
	lease, err := t.Lease(ctx)
	if err != nil {
		return s, err
	}
	return c.statusUnder(ctx, t, lease)
}

// statusUnder is like status, for a lease that has been read already.
func (c *Controller) statusUnder(ctx context.Context, t *record.Tracker, lease record.Lease) (s Status, err error) {
	// judge works out the state from the lease, and for a study on a cluster also asks Temporal.
	s = Status{Verdict: c.judge(ctx, t.Study, lease), Fleet: lease.Queue, lease: lease}
	s.Progress, err = t.Progress(ctx, lease.Number)
	s.Study = t.Study // The tracker has added the study's latest round.
	if err == nil && s.State.Active() {
		s.Overdue, s.FirstOverdue, err = t.Overdue(ctx, lease.Number)
	}
	// Where the claim and the stored results disagree, the results decide. But a study with "until" may be due another
	// round even when every run so far is there.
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
		lines = append(lines, fmt.Sprintf("overdue: cell %d, replication %d has not paused for %s, on %s", o.Cell,
			o.Replication, lasted, o.Host))
	}
	if more := s.Overdue - len(lines); more > 0 {
		lines = append(lines, "overdue: "+text.Count(more, "more run"))
	}
	if lines != nil && s.Study.Execution.Timeout == 0 {
		lines = append(lines, "A run that hangs fails only if the study sets execution.timeout.")
	}
	return lines
}
