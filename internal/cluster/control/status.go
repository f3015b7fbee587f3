package control

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/storage"
)

// A Status is a study's state and progress.
type Status struct {
	Verdict
	record.Progress
	Study *record.Study
	Fleet string // empty for a local run
	claim int
}

// Status returns a study's status now.
func (c *Controller) Status(ctx context.Context, s *record.Study) (Status, error) {
	return c.status(ctx, s.Track())
}

func (c *Controller) status(ctx context.Context, t *record.Tracker) (s Status, err error) {
	lease, err := t.Lease(ctx)
	if err != nil {
		return s, err
	}
	s = Status{Verdict: c.judge(ctx, t.Study, lease), Fleet: lease.Queue, claim: lease.Number}
	s.Progress, err = t.Progress(ctx, lease.Number)
	s.Study = t.Study // with its latest round
	switch {
	case s.State == record.Done && !s.Complete:
		s.Verdict = Verdict{State: record.Interrupted, Message: "some of its results are missing"}
	case s.State == record.Interrupted && s.Complete && s.Study.Until == nil:
		s.Verdict = Verdict{State: record.Done}
	}
	return s, err
}

// Follow shows a study's status from time to time until it stops, and returns the last.
// When ctx ends it waits for a local run to checkpoint, and leaves any other running.
func (c *Controller) Follow(ctx context.Context, started *Started, show func(Status)) (Status, error) {
	tracker := started.Track()
	last := Status{Study: started.Study}
	var due time.Time
	for down := false; ; {
		if time.Now().After(due) || started.Local == nil && c.changed(ctx, last) {
			began := time.Now()
			s, err := c.look(ctx, &tracker, last)
			switch {
			case err == nil && !s.State.Active() && started.Local == nil:
				return s, nil
			case err == nil:
				last = s
				show(s)
			case ctx.Err() != nil || started.Local != nil:
			case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrNoStudy), errors.Is(err, record.ErrNewer):
				return last, err
			case !down:
				c.Notify(err.Error() + "; still trying")
			}
			// Looking at a large study must not slow it down.
			down = err != nil
			due = time.Now().Add(min(max(40*time.Since(began), 300*time.Millisecond), 5*time.Second))
		}
		select {
		case ending := <-started.Local:
			return c.ended(context.WithoutCancel(ctx), started.Study, ending)
		case <-time.After(200 * time.Millisecond):
			if ctx.Err() != nil && started.Local == nil {
				return last, ctx.Err()
			}
		}
	}
}

// changed reports cheaply whether the claim behind a status is over.
func (c *Controller) changed(ctx context.Context, s Status) bool {
	lease, err := s.Study.Lease(ctx)
	return err == nil && (lease.End != nil || lease.Number != s.claim)
}

// look returns the status, and moves on to the new manifest of a study that was submitted again.
func (c *Controller) look(ctx context.Context, tracker **record.Tracker, last Status) (Status, error) {
	s, err := c.status(ctx, *tracker)
	// A round that seems damaged may be one of the new manifest.
	if !errors.Is(err, record.ErrDamaged) && (err != nil || s.claim == last.claim && s.State.Active()) {
		return s, err
	}
	now, opening := record.Open(ctx, c.Store, s.Study.Name)
	if opening != nil || now.Digest == s.Study.Digest {
		return s, cmp.Or(opening, err)
	}
	*tracker = now.Track()
	return c.status(ctx, *tracker)
}

// ended returns the status after a local run, whose end the store may have refused to record.
func (c *Controller) ended(ctx context.Context, study *record.Study, e schedule.Ending) (Status, error) {
	s, err := c.Status(ctx, study)
	switch {
	case e.Error != "" && err != nil:
		return s, errors.New(e.Error)
	case e.Error != "":
		s.Verdict = Verdict{State: record.Failed, Message: e.Error}
	case e.Cancelled:
		s.Verdict = Verdict{State: record.Cancelled}
	}
	return s, err
}
