package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// This file finds the run that crashes its process, so that only this run fails.
//
// When a worker dies, nobody can tell whether a run crashed it or an operator killed it. So a worker's death never
// fails a run. It only moves the work into a child process, whose parent can see which run was computing when the
// child ended, and why. A run fails once it has ended such a child several times in a row.

const (
	// Work moves into a child process after so many workers have died with the same task, or on the same host.
	suspectDeaths = 2
	// A run fails after so many children have crashed while they computed it.
	ownDeaths = 2
	// A child that was killed or ran out of memory may be the victim of another run. So the run gets more tries,
	// and has the worker to itself in all but the first.
	outsideDeaths = 3
)

// isSuspect reports whether a call may crash its process, and so should be made in a child process.
func (e *Engine) isSuspect(ctx context.Context, s *openStudy, lease record.Lease) (bool, error) {
	// This engine has no pool of child processes, as in a local run or in a child itself.
	if e.Isolation == nil {
		return false, nil
	}
	// Isolate is set once any worker has seen this study crash or hang. Losses counts this task's lost workers.
	if lease.Isolate || schedule.AttemptOf(ctx).Losses >= suspectDeaths {
		return true, nil
	}
	// Counting by task is too slow for a model that crashes in every run. It would kill a worker once for every task
	// in the queue, before any task came round a second time. So deaths are also counted by host. That is needed only
	// for a user's own Go model, since other simulators run in processes of their own.
	// The first cell's model is taken to stand for all.
	c, err := e.cell(ctx, s, 0)
	if err != nil {
		return false, err
	}
	if _, external := c.built.Plan.Model.(externalModel); external || !c.built.Plan.Problem.Model.UserWritten {
		return false, nil
	}
	// This leaves the process's mark on the claim, and counts the processes of this host that have died under it.
	deaths, err := e.visits.arrive(ctx, s.stored, lease.Claim)
	return deaths >= suspectDeaths, err
}

// childPatience returns how long a child process may be silent before it is taken to have frozen.
func childPatience(s *openStudy) time.Duration {
	const least = 5 * time.Second
	return max(s.stored.Execution.Heartbeat, least)
}

// aloneWait returns how long a call that wants the worker to itself waits for the worker's other calls to end.
func aloneWait(s *openStudy) time.Duration { return 2*s.stored.Execution.Slice + childPatience(s) }

// isolated does a task in a child process, and tries again in a new child if that one dies.
// A run that keeps ending its child is named to the next child, which records it as failed without running it. The turn
// is the call's hold on the worker's slots, through which it can get the worker to itself.
func (e *Engine) isolated(
	ctx context.Context, s *openStudy, ref schedule.Ref, turn *isolate.Turn, task schedule.Task,
) (*isolate.Reply, error) {
	needs := s.stored.Needs()
	// A simulation that holds something, such as a GPU or a licence, must get it from this process, since a child
	// would not know what has been given out. Little is lost: only a simulator has needs, and it runs in processes of
	// its own.
	if len(needs.Held()) > 0 {
		reply, err := e.computeHere(ctx, e.newCall(ctx, s, ref, task), task)
		return &reply, err
	}
	call := isolate.Call{Task: task, FleetSlots: e.FleetSlots(ctx), Patience: childPatience(s)}
	// The child has a meter of its own, so the worker counts the slots as busy here.
	e.Meter.Busy.Add(int64(needs.Cores()))
	defer e.Meter.Busy.Add(-int64(needs.Cores()))
	var suspect schedule.Run
	deaths := 0 // of children in a row, while they computed the suspect
	for {
		reply, err := e.Isolation.Do(ctx, call)
		if err == nil {
			e.Meter.Add(reply.Counts)
			return reply, nil
		}
		death, _ := errors.AsType[*isolate.Death](err)
		// If no run is to blame, the error goes to the runner, which tries the task again.
		if death == nil || death.Run == nil || ctx.Err() != nil {
			return nil, err
		}
		e.Log.Warn("a run ended its process",
			"study", ref.Study, "replication", death.Run.Replication, "error", death.Cause)
		// The mark makes every other worker isolate this study too.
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
		case deaths < ownDeaths: // The run gets another try.
		case task.Batch != nil:
			// The batch claims to be done. The run then computes the missing rows itself, and meets the crash there.
			return &isolate.Reply{Reach: schedule.Reach{Row: task.Batch.To}}, nil
		default:
			cause := fmt.Sprintf("the run ended its process %d times in a row: %s", deaths, death.Cause)
			call.Crashes = append(call.Crashes, schedule.Crash{Run: suspect, Cause: cause})
		}
	}
}
