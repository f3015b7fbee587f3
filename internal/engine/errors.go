package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/storage"
)

// permanent marks an error that no further attempt under this claim can get past.
func permanent(err error) error { return fmt.Errorf("%w: %w", schedule.ErrPermanent, err) }

// unfit marks an error of this process alone, which must leave the study to others. It leaves nil as it is.
func unfit(err error) error {
	if err == nil || errors.Is(err, schedule.ErrUnfit) {
		return err
	}
	return fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
}

// An outage is a service's error that reached a run. It never fails the run.
type outage struct{ cause error }

func (o outage) Error() string { return o.cause.Error() }

// classify returns a call's error as its runner should see it: permanent, or
// worth another attempt. It reports the second kind as an obstacle.
func (e *Engine) classify(ctx context.Context, ref schedule.Ref, err error) error {
	switch {
	case err == nil || errors.Is(err, schedule.ErrPermanent):
		return err
	case errors.Is(err, errCancelling): // it is tried again until its runner has heard
		return err
	case errors.Is(err, storage.ErrDenied) && e.Fleet != "":
		err = unfit(err)
	case errors.Is(err, record.ErrNewer) && !errors.Is(err, schedule.ErrUnfit):
		err = unfit(err)
	case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrDamaged), errors.Is(err, stream.ErrDropped), errors.Is(err, stream.ErrUnsafe):
		return permanent(err)
	case errors.Is(err, schedule.ErrUnfit) && e.Fleet == "": // no other process will try
		return err
	case ctx.Err() != nil:
		return nil //nolint:nilerr // It was stopped, and has handed back what is left.
	}
	e.reportObstacle(ctx, ref, err)
	return err
}

// ReportingStalls returns a context for calls under a claim, in which a request that stalls is reported as an obstacle
// at once. The service's client may go on to repeat the request, so the call itself may fail much later or never.
func (e *Engine) ReportingStalls(ctx context.Context, ref schedule.Ref) context.Context {
	return stall.WithReporter(ctx, func(stalled *stall.Error) { go e.reportObstacle(ctx, ref, stalled) })
}

// obstaclePatience is how long a report may take. The store may be what has stalled, and the work must not wait for it.
const obstaclePatience = 3 * time.Second

// obstacleSeconds spaces the reports, since every slot may meet the same obstacle several times a second.
const obstacleSeconds = 5

// reportObstacle logs why work must be tried again, and stores it for submit status to show.
func (e *Engine) reportObstacle(ctx context.Context, ref schedule.Ref, obstacle error) {
	now := time.Now().Unix()
	last := e.lastObstacle.Load()
	if now-last < obstacleSeconds || !e.lastObstacle.CompareAndSwap(last, now) {
		return
	}
	e.Log.Warn("work will be tried again", "study", ref.Study, "error", obstacle)
	ctx, cancel := context.WithTimeout(ctx, obstaclePatience)
	defer cancel()
	if errors.Is(obstacle, schedule.ErrAbsent) {
		return
	}
	if s, err := e.open(ctx, ref); err == nil { // otherwise only Temporal can be told
		_ = s.stored.Obstruct(ctx, ref.Claim, obstacle.Error()) // the store may be what is down
	}
}

// ignoreDamage drops the error of a damaged object, which is simply computed again.
func (e *Engine) ignoreDamage(s *openStudy, err error) error {
	if !errors.Is(err, record.ErrDamaged) {
		return err
	}
	e.Log.Warn("computing a damaged object again", "study", s.stored.Name, "error", err)
	return nil
}
