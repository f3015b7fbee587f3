package simulator

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// An Observer notes what simulators read, write and import. It has two sources.
//
// The access times in a workspace show which copies any kind of simulator has read. A function's runner also keeps
// a log (runner_reads.py and runner_reads.R), whose lines have these fields between tabs:
//
//	found     a package that the study has, and the location from which it would be imported now
//	path      a folder in which packages are looked for, before the function has added any
//	imported  a package, its location, and one of its files
//	read      the full path of a file that Python has opened only to read
//	wrote     likewise, of one that it may have written
type Observer struct {
	programs *Programs
	stored   map[string]record.Packages // of the study that is being checked, by function
	began    time.Time

	mu        sync.Mutex
	folder    *workspace.Temporary // of the logs; nil before the first
	functions map[string]kind      // that have a log
	roots     map[string]string    // the root of each workspace that was used, by its folder
	read      map[string]bool      // the user's paths of the copies that were read; false where that is a guess
	written   map[string]bool      // likewise, of those that were written
	first     map[string]record.Simulation
}

// Observe has the simulators that start from now on observed, until the observer is stopped.
// Baseline is that of the stored study which they will be compared with, or nil.
// Neither Observe nor Stop may be called while anything simulates.
func (ps *Programs) Observe(baseline *record.Baseline) *Observer {
	ps.observer = &Observer{
		programs: ps, began: time.Now(), functions: map[string]kind{}, roots: map[string]string{},
		read: map[string]bool{}, written: map[string]bool{}, first: map[string]record.Simulation{},
	}
	if baseline != nil {
		ps.observer.stored = baseline.Packages
	}
	return ps.observer
}

// Stop ends the observation. It may be called twice.
func (o *Observer) Stop() {
	o.programs.observer = nil
	if o.folder != nil {
		o.folder.Remove()
		o.folder = nil
	}
}

// EndProcesses ends those that are idle, so that the next simulation has a new one.
func (ps *Programs) EndProcesses() {
	ps.sessions.retire(func(s *session) bool { return s.process != nil })
}

// logFor returns the path of the log to which a function's runner should append.
func (o *Observer) logFor(m *Simulator, k kind, w *workspace.Workspace) (_ string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.folder == nil {
		o.folder, err = workspace.NewTemporary()
		if err != nil {
			return "", err
		}
	}
	o.functions[m.functionKey()] = k
	o.roots[w.Path] = w.Root()
	return o.logPath(m.functionKey()), nil
}

func (o *Observer) logPath(function string) string {
	return filepath.Join(o.folder.Path, fmt.Sprintf("%x", sha256.Sum256([]byte(function))))
}

// noteTraces takes in what has been read and written in a workspace. It does nothing if the observer is nil.
func (o *Observer) noteTraces(w *workspace.Workspace) {
	if o == nil {
		return
	}
	traces := w.Traces()
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, path := range traces.Read {
		o.read[path] = true
	}
	for _, path := range traces.LikelyRead {
		if !o.read[path] {
			o.read[path] = false
		}
	}
	for _, path := range traces.Written {
		o.written[path] = true
	}
}

// hasRead reports whether any simulation has read its copy of a file, whose path must have no symbolic links.
// It is false if the observer is nil.
func (o *Observer) hasRead(path string) bool {
	if o == nil {
		return false
	}
	for read, isSure := range o.read {
		if isSure && resolved(read) == path {
			return true
		}
	}
	return false
}

// A runnerLog is what the runners of one function have logged.
type runnerLog struct {
	locations     map[string]string   // of packages, by name
	imported      map[string][]string // the files of each package
	path          []string
	read, written []string
}

func readRunnerLog(path string) runnerLog {
	log := runnerLog{locations: map[string]string{}, imported: map[string][]string{}}
	content, _ := os.ReadFile(path) // there is none if the runner had nothing to say
	for line := range strings.Lines(string(content)) {
		switch f := strings.Split(strings.TrimRight(line, "\r\n"), "\t"); {
		case f[0] == "found" && len(f) == 3 && log.imported[f[1]] == nil:
			log.locations[f[1]] = f[2]
		case f[0] == "imported" && len(f) == 4:
			log.locations[f[1]] = f[2]
			log.imported[f[1]] = append(log.imported[f[1]], f[3])
		case f[0] == "path" && len(f) == 2:
			log.path = append(log.path, filepath.Clean(f[1]))
		case f[0] == "read" && len(f) == 2:
			log.read = append(log.read, f[1])
		case f[0] == "wrote" && len(f) == 2:
			log.written = append(log.written, f[1])
		}
	}
	return log
}

// logs returns the log of each function so far.
func (o *Observer) logs() map[string]runnerLog {
	logs := map[string]runnerLog{}
	for function := range o.functions {
		logs[function] = readRunnerLog(o.logPath(function))
	}
	return logs
}

// usersPath returns the user's path that one in a log stands for, and whether the latter leads into a workspace.
// The path is empty for one of our own files there.
func (o *Observer) usersPath(logged string) (path string, isCopy bool) {
	for folder, root := range o.roots {
		if workspace.Contains(folder, logged) {
			return workspace.OriginalOf(root, logged), true
		}
	}
	return logged, false
}
