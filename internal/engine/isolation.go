package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/record"
)

// A worker cannot tell its own kill from a run's doing, so its death never fails a run. It only moves
// the work into a child process. A run fails when it has ended such a process several times in a row.
const (
	suspectDeaths = 2 // of workers, with one task or on one host, after which work is isolated
	ownDeaths     = 2 // of children that crashed, after which the run fails
	outsideDeaths = 3 // likewise, of children that were killed; all but the first have the worker to themselves
)

// isSuspect reports whether a call should be made in a child process.
func (e *Engine) isSuspect(ctx context.Context, s *openStudy, lease record.Lease) (bool, error) {
	if e.Isolation == nil {
		return false, nil
	}
	if lease.Isolate || schedule.AttemptOf(ctx).Losses >= suspectDeaths {
		return true, nil
	}
	// A model that crashes in every run would kill a worker once for each task in the queue before any came round again.
	c, err := e.cell(ctx, s, 0)
	if err != nil {
		return false, err
	}
	if _, external := c.built.Plan.Model.(externalModel); external || !c.built.Plan.Problem.Model.UserWritten {
		return false, nil
	}
	deaths, err := e.visits.arrive(ctx, s.stored, lease.Claim)
	return deaths >= suspectDeaths, err
}

// visits are the claims that this process has worked under, and has left a mark on for the next process of its host.
type visits struct {
	mu     sync.Mutex
	recent []visit
}

type visit struct {
	study  *record.Study
	claim  record.Claim
	deaths int // of earlier processes
}

const keptVisits = 100

// arrive marks a claim, unless it has already, and returns how many of this host's processes have died under it.
func (v *visits) arrive(ctx context.Context, s *record.Study, claim record.Claim) (deaths int, _ error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if at := slices.IndexFunc(v.recent, func(seen visit) bool { return seen.claim.Token == claim.Token }); at >= 0 {
		return v.recent[at].deaths, nil
	}
	others, err := s.Visit(ctx, claim.Number)
	if err != nil {
		return 0, err
	}
	for _, pid := range others {
		if pid == os.Getpid() || !proc.Alive(pid) { // a restarted container has the same process IDs
			deaths++
		}
	}
	v.recent = append(v.recent[max(0, len(v.recent)-keptVisits):], visit{study: s, claim: claim, deaths: deaths})
	return deaths, nil
}

// Leave records that this process has ended in good order. Call it after the last call.
func (e *Engine) Leave(ctx context.Context) {
	e.visits.mu.Lock()
	defer e.visits.mu.Unlock()
	for _, v := range slices.Backward(e.visits.recent) {
		_ = v.study.Leave(ctx, v.claim.Number) // a mark that stays only makes the next process careful
	}
}

// childPatience returns how long a child process may be silent.
func childPatience(s *openStudy) time.Duration {
	const least = 5 * time.Second
	return max(s.stored.Execution.Heartbeat, least)
}

// aloneWait returns how long a call waits for the worker's others to end.
func aloneWait(s *openStudy) time.Duration { return 2*s.stored.Execution.Slice + childPatience(s) }

// isolated does a task in a child process, and fails any run that keeps ending it.
func (e *Engine) isolated(ctx context.Context, s *openStudy, ref schedule.Ref, turn *isolate.Turn, task schedule.Task) (*isolate.Reply, error) {
	call := isolate.Call{Task: task, FleetSlots: e.FleetSlots(ctx), Patience: childPatience(s)}
	e.Meter.Busy.Add(1)
	defer e.Meter.Busy.Add(-1)
	var suspect schedule.Run
	for deaths := 0; ; {
		reply, err := e.Isolation.Do(ctx, call)
		if err == nil {
			e.Meter.Add(reply.Counts)
			return reply, nil
		}
		death, _ := errors.AsType[*isolate.Death](err)
		if death == nil || death.Run == nil || ctx.Err() != nil {
			return nil, err
		}
		e.Log.Warn("a run ended its process", "study", ref.Study, "replication", death.Run.Replication, "error", death.Cause)
		if err := s.stored.Isolate(ctx, ref.Claim); err != nil {
			return nil, err
		}
		if *death.Run != suspect {
			suspect = *death.Run
			deaths = 0
		}
		deaths++
		switch {
		case death.FromOutside && deaths < outsideDeaths:
			turn.Alone(ctx, aloneWait(s))
		case deaths < ownDeaths:
		case task.Batch != nil: // the run will meet the crash in the gap that this leaves
			return &isolate.Reply{Reach: schedule.Reach{Row: task.Batch.To}}, nil
		default:
			cause := fmt.Sprintf("the run ended its process %d times in a row: %s", deaths, death.Cause)
			call.Crashes = append(call.Crashes, schedule.Crash{Run: suspect, Cause: cause})
		}
	}
}
