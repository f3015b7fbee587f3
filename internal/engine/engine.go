// Package engine does a stored study's work, in bounded pieces that may safely
// be repeated. Temporal's activities and the local runner both call it, which
// is why they give the same numbers.
//
// Its terms:
//
//   - A claim is one attempt to run a study. Every call names the claim that it works under.
//   - A block is consecutive replications of one cell. It is the unit of
//     scheduling, of checkpoints and of result files.
//   - A round is the blocks that a study with until adds at once. One of them may be
//     a pack, whose members are replications of several cells.
//   - A slot is a process's room for one computation, usually one core.
//   - A slice is one call's time on a slot. It ends with results or a checkpoint in the store.
//   - To isolate work is to do it in a child process, where a run that crashes harms no other.
//   - To share a request is to spread its rows over the idle slots of this process.
//   - To fan a request out is to split its rows into batches for other workers.
//     A batch stores its rows as a piece, and the run then folds the pieces in.
//
// A call whose context ends saves what it has, and returns what is left without an error.
package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// An Engine works on the studies of one store. It is safe for concurrent use.
type Engine struct {
	Store   storage.Store
	Catalog *study.Catalog
	Slots   int
	Log     *slog.Logger
	Meter   *schedule.Meter
	Bus     *stream.Bus // nil without NATS

	// On a cluster, Fleet names the workers and FleetSlots counts their slots.
	Fleet      string
	FleetSlots func(context.Context) int
	Isolation  *isolate.Pool // nil to do all work in this process
	Trust      bundle.Trust  // empty to run no simulator that was sent with a study

	studies      memo.Cache
	cells        memo.Cache
	shared       memo.Cache // chains and data files, which many runs use
	visits       visits
	lastObstacle atomic.Int64 // when one was last reported, in Unix seconds
}

// How much a process keeps in its caches.
const (
	keptStudies = 16
	keptCells   = 256
	keptBytes   = 192 << 20
	entryBytes  = 1024 // counted for each shared value on top of its own size
)

// An openStudy is a stored study with what this process has worked out about it.
type openStudy struct {
	stored *record.Study
	parsed func() (*study.Study, error)

	roundsMu sync.Mutex
	latest   *record.Study // with the rounds that have been read since; nil before any

	sent      atomic.Pointer[bundle.Bundle] // its simulator, once the signature has been checked
	seenToken atomic.Value                  // of the latest claim that this process has found in its store

	// sameNumerics is set once this process is known to round as the study's first one did.
	sameNumerics    atomic.Bool
	hasTodaysFormat atomic.Bool

	// Runs and Ingest each have a copy of the live data, since Ingest holds its lock while it waits for more.
	forRuns   liveLog
	forIngest liveLog
}

// A liveLog is the live data that has been read from the store.
type liveLog struct {
	mu  sync.Mutex
	log stream.Log
}

var errSuperseded = permanent(errors.New("the study was deleted or submitted again"))

// open returns the study that ref names, whatever its claim.
func (e *Engine) open(ctx context.Context, ref schedule.Ref) (*openStudy, error) {
	return memo.Get(ctx, &e.studies, ref.Study+ref.Digest, 1, keptStudies, func() (*openStudy, error) {
		stored, err := record.Open(ctx, e.Store, ref.Study)
		switch {
		case errors.Is(err, record.ErrNewer):
			return nil, unfit(err)
		case errors.Is(err, record.ErrNoStudy):
			return nil, e.absent("has no study " + ref.Study)
		case err != nil:
			return nil, err
		case stored.Digest == ref.Digest:
			return e.opened(stored), nil
		}
		lease, err := stored.Lease(ctx)
		if err != nil {
			return nil, err
		}
		if lease.Number > ref.Claim && (ref.Created == 0 || ref.Created == stored.Created.UnixMicro()) {
			return nil, errSuperseded
		}
		return nil, e.absent("has another study called " + ref.Study)
	})
}

// opened returns a study of which this process has worked out nothing yet.
func (e *Engine) opened(stored *record.Study) *openStudy {
	parse := func() (*study.Study, error) { return stored.Parsed(e.Catalog) }
	return &openStudy{stored: stored, parsed: sync.OnceValues(parse)}
}

// absent returns the error of a store that lacks what a call names. On a fleet, only this worker's store may be wrong.
func (e *Engine) absent(what string) error {
	if e.Fleet == "" {
		return errSuperseded
	}
	return fmt.Errorf("%w: its store %s %s; give submit and the workers the same --store", schedule.ErrAbsent, e.Store, what)
}

// openClaimed opens a study, and checks that ref is still the latest claim on it.
func (e *Engine) openClaimed(ctx context.Context, ref schedule.Ref) (*openStudy, record.Lease, error) {
	s, err := e.open(ctx, ref)
	if err != nil {
		return nil, record.Lease{}, err
	}
	lease, err := e.checkClaim(ctx, s, ref, record.Lease{})
	if err == nil {
		err = s.readyToWrite(ctx)
	}
	return s, lease, err
}

// readyToWrite makes sure that the study's manifest has today's format before this process adds anything to it.
func (s *openStudy) readyToWrite(ctx context.Context) error {
	if s.hasTodaysFormat.Load() {
		return nil
	}
	err := s.stored.RaiseFormat(ctx)
	s.hasTodaysFormat.Store(err == nil)
	return err
}

// checkClaim returns the lease of ref's claim. Earlier is the one that the caller last got, if any.
func (e *Engine) checkClaim(ctx context.Context, s *openStudy, ref schedule.Ref, earlier record.Lease) (record.Lease, error) {
	lease, err := s.stored.LeaseSince(ctx, earlier)
	if err == nil && lease.Number < ref.Claim { // the listing may be out of date
		lease = record.Lease{}
		lease.Claim, err = s.stored.Claim(ctx, ref.Claim)
	}
	switch {
	case err != nil:
		return lease, err
	case lease.Token == ref.Token:
		s.seenToken.Store(ref.Token)
		return lease, nil
	case lease.Number > ref.Claim || s.seenToken.Load() == ref.Token:
		return lease, errSuperseded
	}
	return lease, e.absent("has no record of this submission of " + ref.Study)
}

// computeOnce implements run.Share.
func (e *Engine) computeOnce(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
	return memo.Get(ctx, &e.shared, name, size+entryBytes, keptBytes, compute)
}
