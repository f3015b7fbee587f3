// Package engine does the work of a stored study, in calls that are short and may safely be repeated.
// Temporal's activities and the local runner both make these calls, which is why they give the same numbers.
//
// A runner calls [Engine.Advance] and [Engine.Batch] to simulate, [Engine.Ingest] for live data, and [Engine.NextRound]
// for a study with until. It keeps [Engine.Attend] running beside them, and calls [Engine.Finish] at the end.
// A call whose context ends stores what it has computed, and returns the remaining work without an error.
//
// The package uses these terms.
//
//   - A claim is one attempt to run a study: each "submit run" or "submit resume" makes a new one.
//     Every call names the claim that it works under, so that a call of an earlier claim can be turned away.
//   - A block is a range of replications of one cell. It is the unit of scheduling, of checkpoints and of result files.
//   - A round is the set of blocks that a study with until adds at one time. To keep down the number of files, a round
//     may have a pack, which is a block with replications of several cells. Each cell's part is a member of the pack.
//   - A slot is room in a process for one computation, usually one core.
//   - A slice is the time that one call spends on a slot. It ends with results or a checkpoint in the store.
//   - A request is the set of simulations that a method asks for in one step. It is made of rows.
//     Rows are computed in parallel on the idle slots of this process, when that pays.
//     So are the runs of a block that turns out slow.
//   - To fan out a request is to split its rows into batches for other workers. A batch stores its rows as a piece.
//     The run later folds the pieces in, which means that it copies their rows into its reply.
//   - To isolate work is to do it in a child process, where a run that crashes harms no other run.
package engine

import (
	"context"
	"log/slog"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// An Engine works on the studies of one store. It is safe for concurrent use.
type Engine struct {
	Store storage.Store
	// Catalog has the models, beliefs and methods that a study may name, with any Go models of the user's.
	Catalog *study.Catalog
	Slots   int // How many computations this process runs at once.
	// Room lends the machine to the calls, by what their simulations need. If it is nil, every call starts at once.
	Room *capacity.Ledger
	Log  *slog.Logger
	// Meter counts the work that is done, for the worker's metrics.
	Meter *schedule.Meter
	Bus   *stream.Bus // The connection to NATS, or nil if there is none.

	// On a cluster, Fleet names the workers and FleetSlots counts their slots. In a local run, Fleet is empty.
	Fleet      string
	FleetSlots func(context.Context) int
	// WorkerSizes returns the slots of each of the fleet's compute workers. If it is nil, no batch is wide.
	WorkerSizes func(context.Context) []int
	// Isolation provides child processes. If it is nil, all work is done in this process.
	Isolation *isolate.Pool
	// Trust names the keys whose signed simulators may run. If it is empty, none that was sent with a study does.
	Trust bundle.Trust

	// The first two caches hold the studies that have been opened and the cells that have been built. The field visits
	// counts the workers that have died on this host while they worked on a study.
	studies      memo.Cache
	cells        memo.Cache
	shared       memo.Cache // Markov chains and tables of data, which many runs use.
	visits       visits
	waiters      waiters
	attending    atomic.Int64 // How many studies this process attends.
	lastObstacle atomic.Int64 // When an obstacle was last reported, in Unix seconds. It spaces the reports out.
}

// These bound what a process keeps in its three caches.
const (
	// The first two limits are counts, and keptBytes is the room for the shared values. The tasks of all the running
	// studies take turns on a worker, so a cache that held fewer than all of them would miss at nearly every task.
	keptStudies = 1024
	// A study counts as one more for every blocksPerStudy of its blocks and cells, since those take memory. But it
	// counts as at most largestStudy, so that several large studies can take turns too.
	blocksPerStudy = 256
	largestStudy   = keptStudies / 16
	keptCells      = 256
	keptBytes      = 192 << 20
	entryBytes     = 1024 // This is added to the size of each shared value, so that tiny ones cannot pile up.
)

// computeOnce computes a named value of the given size in bytes, or returns it from the cache. Runs call it for what
// they have in common, such as a Markov chain that was drawn from the same data.
func (e *Engine) computeOnce(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
	return memo.Get(ctx, &e.shared, name, size+entryBytes, keptBytes, compute)
}
