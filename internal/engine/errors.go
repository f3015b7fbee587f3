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

// A call can fail in three ways, and its runner treats each differently.
//
//   - A permanent error would come again in every attempt, so the study fails.
//   - A process is unfit if it alone cannot do the work, as when it lacks the simulator. On a cluster another worker
//     takes the task, and a local run stops.
//   - Any other error is expected to pass, as when S3 is down. The call is tried again, and meanwhile the error is
//     stored as the study's obstacle, for the status command to show.

// permanent marks an error that no further attempt under this claim can get past.
func permanent(err error) error { return fmt.Errorf("%w: %w", schedule.ErrPermanent, err) }

// unfit marks an error as one of this process alone. It returns nil for nil.
func unfit(err error) error {
	if err == nil || errors.Is(err, schedule.ErrUnfit) {
		return err
	}
	return fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
}

// An outage wraps the error of a service that was met in the middle of a run.
// It tells that error apart from the model's own, so that it does not fail the run. It arises where a run hands rows to
// other workers or announces its decision.
type outage struct{ cause error }

func (o outage) Error() string { return o.cause.Error() }

// classify marks a call's error as permanent or as unfit, or leaves it as one that will pass.
// If the call will be tried again, it also reports the error as an obstacle.
// The calls that a runner makes all pass their errors through here.
func (e *Engine) classify(ctx context.Context, ref schedule.Ref, err error) error {
	switch {
	case err == nil || errors.Is(err, schedule.ErrPermanent):
		return err
	case errors.Is(err, errCancelling): // This is no obstacle. The runner will soon hear of the cancellation.
		return err
	// Fleet is set only in a worker of a cluster.
	case errors.Is(err, storage.ErrDenied) && e.Fleet != "": // Other workers may have the right credentials.
		err = unfit(err)
	case errors.Is(err, record.ErrNewer) && !errors.Is(err, schedule.ErrUnfit):
		// A later release has written the object, and another worker may have that release.
		err = unfit(err)
	case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrDamaged),
		errors.Is(err, stream.ErrDropped), errors.Is(err, stream.ErrUnsafe):
		// The store refuses the request, an object is beyond repair here, or NATS has lost or may lose live data.
		return permanent(err)
	case errors.Is(err, schedule.ErrUnfit) && e.Fleet == "": // In a local run, no other process will try.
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

// obstaclePatience is how long the report of an obstacle may take.
// The store may be the service that has stalled, and the work must not wait for it.
const obstaclePatience = 3 * time.Second

// obstacleSeconds is the least time between two reports. Every slot may meet the same obstacle several times a second.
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
	// If the study cannot be opened or the store is down, the obstacle still reaches status through Temporal. ErrAbsent
	// says that this process does not find the study in its store, so there is nowhere to write.
	if errors.Is(obstacle, schedule.ErrAbsent) {
		return
	}
	if s, err := e.open(ctx, ref); err == nil {
		_ = s.stored.Obstruct(ctx, ref.Claim, obstacle.Error())
	}
}

// ignoreDamage returns nil in place of the error of a damaged object, which the caller then computes again.
func (e *Engine) ignoreDamage(s *openStudy, err error) error {
	if !errors.Is(err, record.ErrDamaged) {
		return err
	}
	e.Log.Warn("computing a damaged object again", "study", s.stored.Name, "error", err)
	return nil
}
