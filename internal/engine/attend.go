package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file is the call that runs beside a study's work. The computing calls are short and come and go, so this one
// long call shows that the study is alive, and tells the runner when to stop.

// Attend watches over a study for as long as the study runs. It writes a heartbeat to the store, from which the
// commands know that the claim is alive. It returns when the study should stop: because the user has cancelled it,
// because a later claim has replaced this one, or because all of its runs are failing.
// Unlike the other calls, it returns its context's error when that ends.
func (e *Engine) Attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	ending, err := e.attend(ctx, ref)
	// Classifying marks the error as permanent, as one of an unfit process, or as worth another attempt.
	err = e.classify(ctx, ref, err)
	if ctx.Err() != nil {
		return ending, ctx.Err()
	}
	return ending, err
}

// beatEvery is the least time between two heartbeats in the store. The claim may be checked more often than that.
const beatEvery = 2 * time.Second

// paceAmong returns the least wait between two checks of a study, in a process that attends so many. The more studies
// share a fleet, the longer each one lasts, and at a fixed pace their checks would cost as the square of their number.
func paceAmong(studies int) time.Duration {
	const checksPerSecond = 20
	// A study must still have several heartbeats within the time after which it would be taken for dead.
	return min(time.Duration(studies)*time.Second/checksPerSecond, record.LeastPatience/3)
}

func (e *Engine) attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	s, err := e.open(ctx, ref)
	if err != nil {
		return schedule.Ending{Cancelled: true}, err
	}
	// If the study states model.needs, its tasks have a queue of their own, which the workers must be told of.
	stopMarking := e.markClass(ctx, s, ref)
	defer stopMarking()
	e.attending.Add(1)
	defer e.attending.Add(-1)
	var failures failureWatch
	var lease record.Lease
	var lastBeat time.Time
	start := time.Now()
	for {
		// This fails if a later claim has replaced ours. The lease also shows whether the user has cancelled the study.
		lease, err = e.checkClaim(ctx, s, ref, lease)
		if err != nil || lease.Cancel {
			return schedule.Ending{Cancelled: true}, err
		}
		// The heartbeat is a write too, so a study of an earlier storage format gets today's format first.
		if err := s.readyToWrite(ctx); err != nil {
			return schedule.Ending{}, err
		}
		if time.Since(lastBeat) > beatEvery {
			if err := s.stored.Beat(ctx, ref.Claim); err != nil {
				return schedule.Ending{}, err
			}
			lastBeat = time.Now()
		}
		// The wait between checks grows with the study's age, since every request to S3 has a price.
		pace := max(s.stored.Pace(time.Since(start)), paceAmong(int(e.attending.Load())))
		reason, err := failures.reasonToStop(ctx, s.stored, ref.Claim, pace)
		if err != nil || reason != "" {
			return schedule.Ending{Error: reason}, err
		}
		select {
		case <-ctx.Done():
			return schedule.Ending{}, ctx.Err()
		case <-time.After(pace):
		}
	}
}

// A study stops early if no run has succeeded, and enoughFailedRuns have failed. The failures must come from every
// cell, or in a large sweep from enoughFailedCells, so that one bad value of a parameter does not stop the others.
const (
	enoughFailedRuns  = 20
	enoughFailedCells = 100
)

// A failureWatch finds out whether all of a study's runs fail.
type failureWatch struct {
	tracker   *record.Tracker
	looked    time.Time // When it last looked at the store.
	succeeded bool      // Some run has succeeded, so there is nothing more to watch for.
}

// reasonToStop says why the study should stop early, or returns "".
func (w *failureWatch) reasonToStop(
	ctx context.Context, s *record.Study, claim int, pace time.Duration,
) (string, error) {
	hasJustLooked := s.IsRemote() && time.Since(w.looked) < 3*pace // On S3, it looks at every third check.
	if w.succeeded || hasJustLooked {
		return "", nil
	}
	w.looked = time.Now()
	// Counting the runs is costly, so it waits until the store shows that some run has failed.
	if troubled, err := s.Troubled(ctx); !troubled {
		return "", err
	}
	if w.tracker == nil {
		w.tracker = s.Track()
	}
	p, err := w.tracker.Progress(ctx, claim)
	if err != nil {
		return "", err
	}
	w.succeeded = p.OK > 0
	// Only the failures under this claim count. If every run has failed already, there is nothing left to stop.
	enough := p.FreshFailed >= enoughFailedRuns && p.FreshCells >= min(len(s.Cells), enoughFailedCells)
	if w.succeeded || !enough || p.FreshFailed >= p.Runs {
		return "", nil
	}
	return fmt.Sprintf("stopped early, because the first %s all failed", text.Count(p.FreshFailed, "run")), nil
}
