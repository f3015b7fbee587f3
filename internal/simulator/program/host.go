// Package program makes simulations with a user's simulator, of whatever kind. It keeps the simulator's processes and
// workspaces, tries failed simulations again, and sees to it that no simulation depends on those before it.
//
//   - A [Host] holds what all the simulators of this process share.
//   - A [Program] is one launch that may run here, with its files.
//   - A [Client] is one cell of a study, for which a program simulates.
//   - A session is what a program keeps for one slot between simulations: a workspace, and usually a process.
//
// To follow a simulation, start at [Program.Simulate].
package program

import (
	"io"
	"sync"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/observe"
	"github.com/simsweep/simsweep/internal/simulator/pool"
	"github.com/simsweep/simsweep/internal/simulator/retry"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Host holds what the programs of this process share.
type Host struct {
	// Notify gives the operator a notice. It may be nil, and may be called from any goroutine.
	Notify func(string)
	// Echo, if it is set before anything simulates, is given all that the simulators print. It is for debugging, so
	// their workspaces are then left behind.
	Echo io.Writer

	slots    int // how many simulations one program may make at the same time
	sessions pool.Pool[*session]
	stock    *stock // what the sessions may hold
	shown    shownWorkspaces
	stop     *retry.StopWatcher
	observer *observe.Observer // It is active only while a study is being submitted.
	told     sync.Map          // a set of the notices so far
}

// NewHost returns a host, which the caller must close. It first clears away the workspaces of killed processes.
func NewHost(slots int) *Host {
	workspace.Sweep()
	// The stock is the memory, GPUs and other counts that sessions may keep. The stop watcher notes a signal to this
	// process, so that the failures which a shutdown causes do not count.
	return &Host{slots: slots, stock: newStock(capacity.Machine{}), stop: retry.WatchForStop()}
}

// Close ends every session that is idle.
func (h *Host) Close() {
	h.stop.Close()
	h.EndSessions()
}

// Tell gives the operator a notice, unless it has been given before.
func (h *Host) Tell(notice string) {
	if _, isOld := h.told.LoadOrStore(notice, true); !isOld && h.Notify != nil {
		// A notice may quote a command or a simulator's output, so any secret in it is masked.
		h.Notify(secret.Mask(notice))
	}
}

// Observe has the simulators observed that start from now on, until the observer is stopped. Stored is the baseline
// of the stored study that they will be compared with, or nil. It must not be called while anything simulates. An
// observer notes which files and packages they use.
func (h *Host) Observe(stored *record.Baseline) *observe.Observer {
	h.observer = observe.New(stored)
	return h.observer
}

// EndProcesses ends the idle processes, so that the next simulation has a new one.
// A plain program has no process between its simulations, and keeps its workspace. A comparison uses that to see
// whether a simulator's results differ from one process to the next.
func (h *Host) EndProcesses() {
	h.sessions.RetireIf(func(s *session) bool { return s.process != nil })
}

// EndSessions ends the idle sessions, so that the next simulation has a new process and a new workspace.
func (h *Host) EndSessions() {
	h.sessions.RetireIf(func(*session) bool { return true })
}
