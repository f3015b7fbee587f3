package simulator

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/study"
)

// Programs are the simulators that this process may run. One gets here only
// from its operator: by a flag, or by a study file on this machine.
type Programs struct {
	// Notify tells the operator something. It may be nil, and may be called from any goroutine.
	Notify func(string)
	// Echo, if set before anything simulates, gets all that simulators print. Their workspaces are then left behind.
	Echo io.Writer

	slots    int
	named    map[string]*program
	trusted  map[string]*program // by launch
	received received
	sessions pool
	stop     *stopWatcher
	observer *Observer // nil unless a study is being submitted
	told     sync.Map  // the notices so far
}

// NewPrograms returns the programs of settings of the form name=command. It clears away what killed processes have left.
func NewPrograms(slots int, settings []string) (*Programs, error) {
	workspace.Sweep()
	ps := &Programs{slots: slots, named: map[string]*program{}, trusted: map[string]*program{}}
	ps.received.programs = map[string]*sentProgram{}
	for _, setting := range settings {
		name, line, _ := strings.Cut(setting, "=")
		l, err := parseLaunch(line)
		switch {
		case !study.ValidName(name) || err == nil && len(l.command) == 0:
			return nil, errors.New("--simulator takes NAME=COMMAND, as in clinic=python:clinic.py:simulate or shop='python3 shop.py'")
		case ps.named[name] != nil:
			err = errors.New("is given twice")
		case err == nil:
			ps.named[name], err = ps.newProgram(l, "")
		}
		if err != nil {
			return nil, fmt.Errorf("--simulator %s %w", name, err)
		}
		ps.named[name].byFlag = true
	}
	ps.stop = watchForStop()
	return ps, nil
}

// Trust lets the simulator of the operator's own study file run, from that file's
// folder, unless a flag has named another. Call it before anything simulates.
func (ps *Programs) Trust(m *Simulator, dir string) error {
	switch {
	case ps.find(m) != nil:
		return nil
	case m.launch.kind == "":
		return fmt.Errorf("is missing; give it or model.python, or --simulator %s=COMMAND", m.name)
	}
	p, err := ps.newProgram(m.launch, dir)
	if err == nil {
		ps.trusted[m.launch.String()] = p
	}
	return err
}

// find returns the program that the operator has named for a simulator, or nil.
// A function that a flag names also serves any study that names the same file and function.
func (ps *Programs) find(m *Simulator) *program {
	if p := ps.named[m.name]; p != nil {
		return p
	}
	if p := ps.trusted[m.launch.String()]; p != nil || !m.launch.kind.isFunction() || m.name != usualName {
		return p
	}
	for _, name := range slices.Sorted(maps.Keys(ps.named)) {
		if own := ps.named[name].launch; own.function == m.launch.function && path.Base(own.file) == path.Base(m.launch.file) {
			return ps.named[name]
		}
	}
	return nil
}

// tell gives a notice, unless it has been given before.
func (ps *Programs) tell(notice string) {
	if _, told := ps.told.LoadOrStore(notice, true); !told && ps.Notify != nil {
		ps.Notify(secret.Mask(notice))
	}
}

// Close ends every process that is idle, and removes the programs that were sent.
func (ps *Programs) Close() {
	ps.stop.close()
	ps.sessions.retire(func(*session) bool { return true })
	for _, programs := range []map[string]*program{ps.named, ps.trusted} {
		for _, p := range programs {
			p.workspaces.Close()
		}
	}
	ps.received.mu.Lock()
	defer ps.received.mu.Unlock()
	for _, sent := range ps.received.programs {
		sent.remove()
	}
}

// A program is a launch that may run here.
type program struct {
	programs *Programs
	launch   launch
	entry    entry    // of a function
	command  []string // the launch's, with the program's full path
	dir      string   // that the launch's paths start from; absolute
	byFlag   bool
	isSent   bool
	isUsers  bool // the command's program is a file of the user's, which runs from its copy

	turns      chan struct{} // holds one for each session in use
	workspaces workspace.Maker
	digests    digestCache
	verdicts   packageVerdicts
	habits     sync.Map // of *habits, by the version of its files
	// lasting has the errors that came again after every pause, and in every fresh process. They are the
	// model's own, and a model that fails on one seed in ten would spend all its time on such retries.
	lasting recentErrors
	// counted has the errors that have failed a run, or made a simulation's outputs missing.
	counted recentErrors
}

func (ps *Programs) newProgram(l launch, dir string) (*program, error) {
	p := &program{programs: ps, launch: l, dir: within(dir, "."), turns: make(chan struct{}, ps.slots)}
	words, err := l.words(p.dir)
	if err != nil {
		return nil, err
	}
	found, err := findProgram(words[0], p.dir)
	if err != nil {
		return nil, err
	}
	p.command = slices.Concat([]string{found}, words[1:])
	p.isUsers = p.isUsersProgram(words[0])
	p.entry = l.entryIn(p.dir)
	if l.kind.isFunction() && p.entry == (entry{}) {
		return nil, fmt.Errorf("names %s, and there is no such file", filepath.Join(dir, l.file))
	}
	return p, nil
}
