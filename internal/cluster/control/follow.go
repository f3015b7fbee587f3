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

// This file follows a running study for a command that shows its progress. Progress is found by reading the store, and
// requests to S3 cost money. So a follower looks less often while nothing changes, and is woken early by the end of the
// study's workflow or by the arrival of live data.

// Follow passes a study's status to show from time to time until the study stops, and returns the last status.
// If ctx ends, Follow waits for a run in this process to checkpoint. A study that runs elsewhere is left running.
func (c *Controller) Follow(ctx context.Context, started *Started, show func(Status)) (Status, error) {
	watching, stop := context.WithCancel(ctx)
	defer stop()
	f := &follower{Controller: c, news: make(chan struct{}, 1), changed: time.Now()}
	f.listen(watching, started.Study)
	// The tracker reads the study's progress from the store, and remembers what it has read already.
	tracker := started.Track()
	last := Status{Study: started.Study}
	detached := ctx.Done()
	if started.Local != nil {
		detached = nil // A local run stops with ctx too, and the loop must wait for its ending.
	}
	isStoreDown := false
	for {
		began := time.Now()
		s, err := c.look(ctx, &tracker, last)
		err = c.ExplainStoreError(ctx, err)
		// Another identity means that the study was deleted, and a new one has taken its name.
		if err == nil && s.Study.Identity != started.Identity {
			err = fmt.Errorf("%s %w", started.Name, record.ErrReplaced)
		}
		switch {
		case err == nil && !s.State.Active() && started.Local == nil:
			return s, nil
		case err == nil:
			// Each claim that is seen for the first time gets a goroutine that waits for its end.
			if started.Local == nil && s.lease.Token != last.lease.Token {
				go f.awaitEnd(watching, s.Study, s.lease)
			}
			f.note(last, s)
			last = s
			show(s)
		case ctx.Err() != nil || started.Local != nil:
			// The select below deals with an interruption, and a local run reports its own errors.
		case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrNoStudy), errors.Is(err, record.ErrNewer),
			errors.Is(err, record.ErrReplaced), errors.Is(err, record.ErrDamaged):
			return last, err // Waiting would cure none of these.
		case !isStoreDown:
			c.Notify(err.Error() + "; still trying")
		}
		isStoreDown = err != nil
		select {
		case ending := <-started.Local:
			if ctx.Err() == nil && c.wasTakenOver(ctx, started) {
				c.Notify(started.Name + " has been submitted again by another command, which now runs it; " +
					"following that")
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
	news      chan struct{} // news receives a value when the study may have ended or got live data.
	changed   time.Time     // changed is when there was last news, or a change in the status.
	listening bool          // The follower is subscribed to the study's live data.
	idle      atomic.Bool   // The follower is in a long wait, which the next live message should end.
}

// wake ends the follower's present or next wait. It never blocks.
func (f *follower) wake() {
	select {
	case f.news <- struct{}{}:
	default:
	}
}

// listen arranges for live data to wake the follower.
// It does so only where the store is remote and NATS can be reached.
func (f *follower) listen(ctx context.Context, s *record.Study) {
	if s.Live == nil || !s.IsRemote() || f.NATS == "" {
		return
	}
	// The follower has a connection of its own, since a subscription that is refused must not harm a local run.
	bus, err := f.ConnectNATS(ctx)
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

// note records the time if the study's progress, state or number of live stages has changed.
func (f *follower) note(before, now Status) {
	stages := func(s Status) int { return cmp.Or(s.Live, new(stream.Cursor)).Stages }
	// Share is the fraction of the study that is done, and the verdict is its state with the reason for it.
	if now.Share != before.Share || now.Verdict != before.Verdict || stages(now) != stages(before) {
		f.changed = time.Now()
	}
}

// wait returns how long to wait before the next look, given the latest status and how long it took to read.
func (f *follower) wait(s Status, took time.Duration) time.Duration {
	const (
		// Looking at a large study must not slow it down, so the wait is a multiple of the time that a look takes.
		waitPerLook       = 40
		shortest, longest = 300 * time.Millisecond, 5 * time.Second
		// A live study that has been quiet for idleAfter is taken to be waiting for data, which will wake the follower.
		idleAfter, idleWait = 3 * time.Second, 2 * time.Minute
		// Otherwise the wait for a remote store is half the time for which the study has been quiet, up to this limit.
		longestWhenQuiet = 30 * time.Second
	)
	wait := min(max(waitPerLook*took, shortest), longest)
	quiet := time.Since(f.changed)
	switch {
	case !s.Study.IsRemote():
		return wait
	case f.listening && quiet > idleAfter && s.State == record.Running:
		f.idle.Store(true)
		return idleWait
	}
	return max(wait, min(quiet/2, longestWhenQuiet))
}

// awaitEnd wakes the follower when a claim has ended or been replaced. It waits on Temporal if it can, which costs
// nothing, and otherwise polls the store.
func (f *follower) awaitEnd(ctx context.Context, s *record.Study, lease record.Lease) {
	defer f.wake()
	// Only a claim on a cluster has a queue, and so a workflow.
	if lease.Queue != "" && f.Clustered() && f.awaitWorkflow(ctx, workflowOf(s, lease)) {
		return
	}
	// Pace is how often the study's own runner looks at the store, which is less often as time goes on.
	for start := time.Now(); pause(ctx, s.Pace(time.Since(start))/2) == nil; {
		now, err := s.LeaseSince(ctx, lease)
		if err == nil && (now.End != nil || now.Number != lease.Number) {
			return
		}
	}
}

// awaitWorkflow waits until a workflow has ended, well or not, and then returns true. It returns false if Temporal
// could not be asked.
func (f *follower) awaitWorkflow(ctx context.Context, id string) bool {
	cluster, err := f.cluster()
	if err != nil {
		return false
	}
	err = cluster.GetWorkflow(ctx, id, "").Get(ctx, nil)
	_, failed := errors.AsType[*temporal.WorkflowExecutionError](err)
	return err == nil || failed
}

// look returns a study's status. If the study has been submitted again with another manifest, look replaces the
// caller's tracker with one for that manifest.
func (c *Controller) look(ctx context.Context, tracker **record.Tracker, last Status) (Status, error) {
	s, err := c.status(ctx, *tracker)
	// The manifest need not be read again while the same claim goes on. Damage is a reason to read it, since a round
	// that seems damaged may belong to a newer manifest.
	goesOnAsBefore := s.Damage == nil && s.lease.Number == last.lease.Number && s.State.Active()
	if err != nil || goesOnAsBefore {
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

// ended returns the status after a local run. The run's own account of how it ended comes before the store's, since the
// store may have refused to record it.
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
