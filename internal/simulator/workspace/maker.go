package workspace

import (
	"maps"
	"slices"
	"sync"
)

// This file holds what the workspaces of one simulator have in common. Each workspace that is outgrown tells the maker
// why, and every later one is planned with that history. Maker.New itself is in workspace.go.

// A Maker makes the workspaces of one simulator, and remembers what that turned out to need. It learns of a need by a
// workspace's tripwire, which is a link to which the placeholders lead, so that its access time shows whether any of
// them was used. The zero value is ready, and several goroutines may use it at once.
type Maker struct {
	mu         sync.Mutex
	uses       map[string]bool // the paths whose placeholders simulations have tried to use
	listings   map[string]bool // the folders that simulations have listed while they held placeholders
	written    map[string]bool // the large files that simulations write, which slots therefore cannot share
	noOverlay  bool            // this system has refused one
	noTripwire bool            // set by tests, to stand for a system without access times

	// versions has the first version of each of the user's files, by which an edit is noticed; see edits.go.
	versions versions

	// A large file that simulations only read is copied once for all the slots, into the temporary folder shared.
	sharing sync.Mutex             // held while a shared copy is made, so that the other slots wait for it
	shared  *Temporary             // nil before the first shared copy
	copies  map[string]*sharedCopy // by the user's path
}

// A history is what a maker has learnt from the simulations so far. Its paths are sorted.
type history struct {
	uses       []string
	listings   []string
	versions   *versions
	mayOverlay bool
}

// history returns a copy of what has been learnt, from which one new workspace is planned without holding the lock.
func (m *Maker) history() history {
	m.mu.Lock()
	defer m.mu.Unlock()
	return history{
		uses: slices.Sorted(maps.Keys(m.uses)), listings: slices.Sorted(maps.Keys(m.listings)),
		versions: &m.versions, mayOverlay: !m.noOverlay,
	}
}

// note adds paths to one of the maker's own sets: uses, listings or written.
func (m *Maker) note(set *map[string]bool, paths []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if *set == nil {
		*set = map[string]bool{}
	}
	for _, path := range paths {
		(*set)[path] = true
	}
}

// giveUpOverlays makes all later workspaces use copies where they would have used overlays.
func (m *Maker) giveUpOverlays() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noOverlay = true
}
