package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// Attend watches over a study for as long as it runs. It renews the claim's
// lease in the store, and returns when the study should stop. Unlike the other
// calls, it returns its context's error.
func (e *Engine) Attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	ending, err := e.attend(ctx, ref)
	err = e.classify(ctx, ref, err)
	if ctx.Err() != nil {
		return ending, ctx.Err()
	}
	return ending, err
}

// beatEvery spaces the beats of a runner that looks at its claim more often.
const beatEvery = 2 * time.Second

func (e *Engine) attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	s, err := e.open(ctx, ref)
	if err != nil {
		return schedule.Ending{Cancelled: true}, err
	}
	var failures failureWatch
	var lease record.Lease
	var lastBeat time.Time
	for start := time.Now(); ; {
		lease, err = e.checkClaim(ctx, s, ref, lease)
		if err != nil || lease.Cancel {
			return schedule.Ending{Cancelled: true}, err
		}
		if err := s.readyToWrite(ctx); err != nil {
			return schedule.Ending{}, err
		}
		if time.Since(lastBeat) > beatEvery {
			if err := s.stored.Beat(ctx, ref.Claim); err != nil {
				return schedule.Ending{}, err
			}
			lastBeat = time.Now()
		}
		pace := s.stored.Pace(time.Since(start))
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

// A study in which no run has succeeded stops early once so many runs have
// failed, in all its cells or in so many of them.
const (
	enoughFailedRuns  = 20
	enoughFailedCells = 100
)

// A failureWatch finds out whether all of a study's runs fail.
type failureWatch struct {
	tracker   *record.Tracker
	looked    time.Time
	succeeded bool // some run has, so there is nothing more to watch for
}

// reasonToStop says why the study should stop early, or returns "".
func (w *failureWatch) reasonToStop(ctx context.Context, s *record.Study, claim int, pace time.Duration) (string, error) {
	if w.succeeded || s.IsRemote() && time.Since(w.looked) < 3*pace {
		return "", nil
	}
	w.looked = time.Now()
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
	enough := p.FreshFailed >= enoughFailedRuns && p.FreshCells >= min(len(s.Cells), enoughFailedCells)
	if w.succeeded || !enough || p.FreshFailed >= p.Runs {
		return "", nil
	}
	return fmt.Sprintf("stopped early, because the first %s all failed", text.Count(p.FreshFailed, "run")), nil
}

// Finish records how a claim ended.
func (e *Engine) Finish(ctx context.Context, ref schedule.Ref, ending schedule.Ending) error {
	s, _, err := e.openClaimed(ctx, ref)
	if errors.Is(err, schedule.ErrPermanent) { // the claim is no longer ours to end
		if s != nil {
			e.clearUpIfGone(ctx, s, ref)
		}
		return nil
	}
	if err == nil {
		err = endClaim(ctx, s.stored, ref.Claim, ending)
	}
	return e.classify(context.WithoutCancel(ctx), ref, err)
}

func endClaim(ctx context.Context, s *record.Study, claim int, ending schedule.Ending) error {
	switch {
	case ending.Cancelled:
		return s.End(ctx, claim, record.End{State: record.Cancelled})
	case ending.Error != "":
		return s.End(ctx, claim, record.End{State: record.Failed, Message: ending.Error})
	}
	if err := s.Tidy(ctx); err != nil {
		return err
	}
	return s.End(ctx, claim, record.End{State: record.Done})
}
