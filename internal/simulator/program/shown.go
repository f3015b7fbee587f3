package program

import (
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// While a user watches a simulator, as under replay, its workspaces stay behind for the user to look into.

// mostShown bounds those that stay, since a run may have thousands of simulations that each get a new workspace.
const mostShown = 5

// shownWorkspaces are those of the sessions that have ended, the oldest first. The zero value is ready.
type shownWorkspaces struct {
	mu    sync.Mutex
	ended []*workspace.Workspace
}

// showWorkspace tells the user where the simulator runs, and keeps later commands from clearing that away.
func (p *Program) showWorkspace(w *workspace.Workspace) {
	// Home is the workspace's copy of the study file's folder. A plain program starts in an empty folder instead.
	dir := w.Home
	if p.launch.Kind == launch.Plain {
		dir = w.Scratch()
	}
	// A command that starts sweeps away the workspaces that nobody holds, unless they are spared.
	w.Spare(24 * time.Hour)
	// Tell gives each distinct notice only once.
	p.host.Tell("The simulator runs in " + dir + ", which is kept for a day.")
}

// dispose removes the workspace of a session that has ended, unless it is one of the latest that a user was shown.
func (h *Host) dispose(w *workspace.Workspace) {
	// Echo is set only while a user watches.
	if h.Echo == nil {
		w.Remove()
		return
	}
	h.shown.mu.Lock()
	defer h.shown.mu.Unlock()
	h.shown.ended = append(h.shown.ended, w)
	if len(h.shown.ended) > mostShown {
		h.shown.ended[0].Remove()
		h.shown.ended = h.shown.ended[1:]
		h.Tell("This run has many such folders, so only the last few are kept.")
	}
}
