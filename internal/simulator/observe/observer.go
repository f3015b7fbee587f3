// Package observe finds out what a simulator depends on beyond the files that its study names. While a study is being
// submitted, it notes which files the simulator reads and which packages it imports. A study stores those, so that a
// later change in any of them is noticed.
package observe

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// An Observer notes what simulators read, write and import. It has two sources. The access times in a workspace show
// which copies any kind of simulator has read. And a function's runner keeps a log, which also has the files that the
// function reads by their full paths, and its packages.
//
// A function is known here by its key in [record.Baseline.Packages].
// The methods that report findings must not be called while anything simulates.
type Observer struct {
	stored    map[string]record.Packages // by function, those of the stored study that is being checked
	began     time.Time
	isStopped bool

	mu        sync.Mutex
	logFolder *workspace.Temporary   // nil before the first log
	languages map[string]launch.Kind // of each function that has a log
	roots     map[string]string      // the root of each workspace that a runner has used, by the workspace's folder
	// read has the user's paths of the copies that were read. The value is false where that is only likely.
	read map[string]bool
	// written has the user's paths of the copies that were written.
	written map[string]bool
}

// New returns an observer. Stored is the baseline of the stored study that the simulators are to be compared with.
// It is nil for a new study.
func New(stored *record.Baseline) *Observer {
	o := &Observer{
		began:     time.Now(),
		languages: map[string]launch.Kind{},
		roots:     map[string]string{},
		read:      map[string]bool{},
		written:   map[string]bool{},
	}
	if stored != nil {
		o.stored = stored.Packages
	}
	return o
}

// Stop ends the observation, and removes the logs. It may be called twice, but not while anything simulates.
func (o *Observer) Stop() {
	o.isStopped = true
	if o.logFolder != nil {
		o.logFolder.Remove()
		o.logFolder = nil
	}
}

// IsActive reports whether the observer has not been stopped. A nil observer is not active. A program asks before it
// does any observing, since it makes most of its simulations with no observer.
func (o *Observer) IsActive() bool { return o != nil && !o.isStopped }

// LogSettings returns the settings for a runner that is about to load a function in a workspace.
func (o *Observer) LogSettings(
	function string, language launch.Kind, w *workspace.Workspace,
) (*runner.LogSettings, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.logFolder == nil { // The logs are kept apart, since they must outlive the workspaces.
		folder, err := workspace.NewTemporary()
		if err != nil {
			return nil, err
		}
		o.logFolder = folder
	}
	o.languages[function] = language
	o.roots[w.Path] = w.Root()
	packages := slices.Sorted(maps.Keys(o.stored[function]))
	// The runner is to log where it finds each of the stored study's packages. With IsObserved it also logs all that
	// the function imports, reads and writes.
	return &runner.LogSettings{Path: o.logPath(function), Packages: packages, IsObserved: true}, nil
}

// logPath returns the file to which all the runners of a function append. A key may hold any character, so the file
// is named by its hash.
func (o *Observer) logPath(function string) string {
	return filepath.Join(o.logFolder.Path, fmt.Sprintf("%x", sha256.Sum256([]byte(function))))
}

// logs returns the log of each function so far. The methods that report the files and the packages work from them.
func (o *Observer) logs() map[string]runner.Log {
	logs := map[string]runner.Log{}
	for function := range o.languages {
		logs[function] = runner.ReadLog(o.logPath(function))
	}
	return logs
}

// NoteTraces takes in what has been read and written in a workspace. A program calls it whenever it checks a workspace
// after simulating. A likely read never overrides a sure one.
func (o *Observer) NoteTraces(traces workspace.Traces) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, path := range traces.Read {
		o.read[path] = true
	}
	for _, path := range traces.LikelyRead {
		if _, isKnown := o.read[path]; !isKnown {
			o.read[path] = false
		}
	}
	for _, path := range traces.Written {
		o.written[path] = true
	}
}

// HasRead reports whether any simulation has surely read its copy of a file. The path must have no symbolic links. Such
// a file is needed, and so must not be withheld from the workers.
func (o *Observer) HasRead(path string) bool {
	for read, isSure := range o.read {
		if isSure && paths.Resolved(read) == path {
			return true
		}
	}
	return false
}

// usersPath returns the user's path that a path in a log stands for, and whether the logged one leads into a workspace.
// The user's path is empty for a file of our own in a workspace, such as a runner's script. A runner logs the paths of
// the copies, but a study must record the user's own files.
func (o *Observer) usersPath(logged string) (path string, isCopy bool) {
	for folder, root := range o.roots {
		if workspace.Contains(folder, logged) {
			return workspace.OriginalOf(root, logged), true
		}
	}
	return logged, false
}
