package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/temporal"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/storage"
)

// Follow shows a study's status from time to time until it stops, and returns the last.
// When ctx ends it waits for a local run to checkpoint, and leaves any other running.
func (c *Controller) Follow(ctx context.Context, started *Started, show func(Status)) (Status, error) {
	watching, stop := context.WithCancel(ctx)
	defer stop()
	f := &follower{Controller: c, news: make(chan struct{}, 1), changed: time.Now()}
	f.listen(watching, started.Study)
	tracker := started.Track()
	last := Status{Study: started.Study}
	detached := ctx.Done()
	if started.Local != nil {
		detached = nil
	}
	for down := false; ; {
		began := time.Now()
		s, err := c.look(ctx, &tracker, last)
		if err == nil && s.Study.Identity != started.Identity {
			err = fmt.Errorf("%s %w", started.Name, record.ErrReplaced)
		}
		switch {
		case err == nil && !s.State.Active() && started.Local == nil:
			return s, nil
		case err == nil:
			if started.Local == nil && s.lease.Token != last.lease.Token {
				go f.awaitEnd(watching, s.Study, s.lease)
			}
			f.note(last, s)
			last = s
			show(s)
		case ctx.Err() != nil || started.Local != nil:
		case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrNoStudy), errors.Is(err, record.ErrNewer),
			errors.Is(err, record.ErrReplaced), errors.Is(err, record.ErrDamaged):
			return last, err
		case !down:
			c.Notify(err.Error() + "; still trying")
		}
		down = err != nil
		select {
		case ending := <-started.Local:
			if ctx.Err() == nil && c.wasTakenOver(ctx, started) {
				c.Notify(started.Name + " has been submitted again by another command, which now runs it; following that")
				return c.Follow(ctx, &Started{Study: started.Study, Attached: true}, show)
			}
			return c.ended(context.WithoutCancel(ctx), started.Study, ending)
		case <-detached:
			return last, ctx.Err()
		case <-f.news:
			f.changed = time.Now()
		case <-time.After(f.wait(last, time.Since(began))):
		}
	}
}

// A follower decides when to look at a study again.
type follower struct {
	*Controller
	news      chan struct{} // the study may have ended, or got data
	changed   time.Time     // when it last did
	listening bool          // to its live data
	idle      atomic.Bool   // data is news
}

func (f *follower) wake() {
	select {
	case f.news <- struct{}{}:
	default:
	}
}

// listen has a live study's data wake the follower, if NATS can be reached.
func (f *follower) listen(ctx context.Context, s *record.Study) {
	if s.Live == nil || !s.IsRemote() || f.NATS == "" {
		return
	}
	bus, err := stream.Connect(ctx, f.NATS) // its own, since a subscription that is refused must not harm a local run
	if err != nil {
		return
	}
	context.AfterFunc(ctx, bus.Close)
	err = bus.OnMessage(s.Live.Subject, func() {
		if f.idle.Swap(false) {
			f.wake()
		}
	})
	f.listening = err == nil
}

// note takes in a new status.
func (f *follower) note(before, now Status) {
	stages := func(s Status) int { return cmp.Or(s.Live, new(stream.Cursor)).Stages }
	if now.Share != before.Share || now.Verdict != before.Verdict || stages(now) != stages(before) {
		f.changed = time.Now()
	}
}

// wait returns how long to wait after a look that took some time.
func (f *follower) wait(s Status, took time.Duration) time.Duration {
	// Looking at a large study must not slow it down.
	wait := min(max(40*took, 300*time.Millisecond), 5*time.Second)
	quiet := time.Since(f.changed)
	switch {
	case !s.Study.IsRemote():
		return wait
	case f.listening && quiet > 3*time.Second && s.State == record.Running:
		f.idle.Store(true)
		return 2 * time.Minute
	}
	return max(wait, min(quiet/2, 30*time.Second))
}

// awaitEnd wakes the follower when a claim is over. Temporal tells that at no cost, and the store is asked only without it.
func (f *follower) awaitEnd(ctx context.Context, s *record.Study, lease record.Lease) {
	defer f.wake()
	if lease.Queue != "" && f.Clustered() && f.awaitWorkflow(ctx, workflowOf(s, lease)) {
		return
	}
	for start := time.Now(); pause(ctx, s.Pace(time.Since(start))/2) == nil; {
		now, err := s.LeaseSince(ctx, lease)
		if err == nil && (now.End != nil || now.Number != lease.Number) {
			return
		}
	}
}

// awaitWorkflow reports whether a workflow has ended, or false if Temporal could not tell.
func (f *follower) awaitWorkflow(ctx context.Context, id string) bool {
	cluster, err := f.cluster()
	if err != nil {
		return false
	}
	err = cluster.GetWorkflow(ctx, id, "").Get(ctx, nil)
	_, failed := errors.AsType[*temporal.WorkflowExecutionError](err)
	return err == nil || failed
}

// look returns the status, and moves on to the new manifest of a study that was submitted again.
func (c *Controller) look(ctx context.Context, tracker **record.Tracker, last Status) (Status, error) {
	s, err := c.status(ctx, *tracker)
	// A round that seems damaged may be one of the new manifest.
	if err != nil || s.Damage == nil && s.lease.Number == last.lease.Number && s.State.Active() {
		return s, err
	}
	now, opening := record.Open(ctx, c.Store, s.Study.Name)
	if opening != nil || now.Digest == s.Study.Digest {
		return s, opening
	}
	*tracker = now.Track()
	return c.status(ctx, *tracker)
}

// wasTakenOver reports whether the study of a local run has a later claim than that run's.
func (c *Controller) wasTakenOver(ctx context.Context, started *Started) bool {
	lease, err := started.Lease(ctx)
	return err == nil && lease.Number > started.claim
}

// ended returns the status after a local run, whose end the store may have refused to record.
func (c *Controller) ended(ctx context.Context, study *record.Study, e schedule.Ending) (Status, error) {
	if err := study.CheckCurrent(ctx); errors.Is(err, record.ErrReplaced) {
		return Status{Study: study}, err
	}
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
