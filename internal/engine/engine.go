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

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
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

	studies      memo.Cache
	cells        memo.Cache
	shared       memo.Cache   // chains and data files, which many runs use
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

	// sameNumerics is set once this process is known to round as the study's first one did.
	sameNumerics atomic.Bool

	// Runs and Ingest each have a copy of the live data, since Ingest holds its lock while it waits for more.
	forRuns   liveLog
	forIngest liveLog
}

// A liveLog is the live data that has been read from the store.
type liveLog struct {
	mu  sync.Mutex
	log stream.Log
}

// open returns the named study, whose manifest must have the given digest.
func (e *Engine) open(ctx context.Context, name, digest string) (*openStudy, error) {
	return memo.Get(ctx, &e.studies, name+digest, 1, keptStudies, func() (*openStudy, error) {
		stored, err := record.Open(ctx, e.Store, name)
		switch {
		case errors.Is(err, record.ErrNewer):
			return nil, unfit(err)
		case errors.Is(err, record.ErrNoStudy):
			return nil, permanent(fmt.Errorf("a worker finds no study %s in its store %s; give submit and the workers the same --store", name, e.Store))
		case err != nil:
			return nil, err
		case stored.Digest != digest:
			return nil, permanent(fmt.Errorf("the study %s in a worker's store %s is not the one submitted", name, e.Store))
		}
		parse := func() (*study.Study, error) { return stored.Parsed(e.Catalog) }
		return &openStudy{stored: stored, parsed: sync.OnceValues(parse)}, nil
	})
}

// openClaimed opens a study, and checks that ref is still the latest claim on it.
func (e *Engine) openClaimed(ctx context.Context, ref schedule.Ref) (*openStudy, record.Lease, error) {
	s, err := e.open(ctx, ref.Study, ref.Digest)
	if err != nil {
		return nil, record.Lease{}, err
	}
	lease, err := s.stored.Lease(ctx)
	if err == nil && lease.Token != ref.Token {
		err = permanent(errors.New("the study was deleted or submitted again"))
	}
	return s, lease, err
}

// computeOnce implements run.Share.
func (e *Engine) computeOnce(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
	return memo.Get(ctx, &e.shared, name, size+entryBytes, keptBytes, compute)
}
