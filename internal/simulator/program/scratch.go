package program

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/simulator/task"
)

// A slow function that leaves files behind has usually written scratch files, and a clean start then costs it nothing.
// But the files may be a cache, which a clean start would have to fill anew. Only a warm simulation and its check can
// tell which, and that check takes as long as a simulation does.
//
// So the slots do not each find out for themselves. One makes the warm simulation, which is called a probe. Meanwhile
// the others make clean starts, whose results count without any check.

// A fileQuestion is whether the files that a slow function leaves are scratch files. All the slots share it.
type fileQuestion struct {
	// isRaised tells that a slow simulation has left files, and has changed nothing else.
	isRaised atomic.Bool
	// isDropped tells that the files may be a cache, so that each session is left to its own audit.
	isDropped atomic.Bool
	// cheapChecks counts the checks that took no longer than their warm simulations.
	cheapChecks atomic.Int32

	probing sync.Mutex // held by the slot that makes a probe
	probes  int
}

// simulateWarmOrClean does the first few tasks warm, unless another slot is making a probe.
func (j *job) simulateWarmOrClean(ctx context.Context, tasks []task.Task, inNewSession bool) outcome {
	// A probe shows nothing if it falls to a new session, or if it is not checked.
	const mostProbes = 4
	q := &j.behaviour.files
	if !q.isRaised.Load() || q.isDropped.Load() {
		return j.simulateWarm(ctx, tasks, inNewSession)
	}
	if !q.probing.TryLock() {
		return j.simulateClean(ctx, tasks[0], manner{inNewSession: inNewSession})
	}
	defer q.probing.Unlock()
	result := j.simulateWarm(ctx, tasks, inNewSession)
	q.probes++
	if q.probes >= mostProbes {
		q.isDropped.Store(true)
	}
	return result
}

// noteCheck takes in a check that has agreed with its warm simulation, which had the given arguments. It reports
// whether the files are now known to be scratch files.
func (q *fileQuestion) noteCheck(a *audit, checked arguments) (areScratch bool) {
	if !q.isRaised.Load() {
		return false
	}
	if !a.isCleanAsQuick() {
		q.isDropped.Store(true)
	}
	if q.isDropped.Load() {
		return false
	}
	// With the arguments of the session's first simulation, a cache would have helped. With others it may have missed.
	return q.cheapChecks.Add(1) >= checksToDecide || checked == a.first
}
