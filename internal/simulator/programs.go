package simulator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/study"
)

// Programs are the simulators that this process may run. One gets here only
// from its operator: by a flag, or by a study file on this machine.
type Programs struct {
	// Notify tells the operator something. It may be nil, and may be called from any goroutine.
	Notify func(string)
	// Echo, if set before anything simulates, gets all that simulators print. A function then runs in its own folder, not in a copy.
	Echo io.Writer

	slots    int
	named    map[string]*program
	trusted  map[string]*program // by launch
	received received
	told     sync.Map // the notices so far
}

// NewPrograms returns the programs of settings of the form name=command. Each may have one process a slot.
func NewPrograms(slots int, settings []string) (*Programs, error) {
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
		ps.Notify(notice)
	}
}

// Close ends every process that is idle, and removes the programs that were sent.
func (ps *Programs) Close() {
	var stopping sync.WaitGroup
	for _, programs := range []map[string]*program{ps.named, ps.trusted} {
		for _, p := range programs {
			stopping.Go(p.retire)
		}
	}
	ps.received.mu.Lock()
	defer ps.received.mu.Unlock()
	for _, sent := range ps.received.programs {
		stopping.Go(sent.remove)
	}
	stopping.Wait()
}

// A program is a launch and its processes.
type program struct {
	programs *Programs
	launch   launch
	command  []string // the launch's, with the program's full path
	dir      string   // that the launch's paths start from
	byFlag   bool

	turns   chan struct{} // holds one for each process in use
	idle    chan *process
	digests digestCache
}

func (ps *Programs) newProgram(l launch, dir string) (*program, error) {
	words, err := l.words(dir)
	if err != nil {
		return nil, err
	}
	found, err := findProgram(words[0], dir)
	if err != nil {
		return nil, err
	}
	if l.kind.isFunction() && !isFile(within(dir, l.file)) {
		return nil, fmt.Errorf("names %s, and there is no such file", filepath.Join(dir, l.file))
	}
	return &program{
		programs: ps, launch: l, command: slices.Concat([]string{found}, words[1:]), dir: dir,
		turns: make(chan struct{}, ps.slots), idle: make(chan *process, ps.slots),
	}, nil
}

// retire ends the idle processes.
func (p *program) retire() {
	var stopping sync.WaitGroup
	for len(p.idle) > 0 {
		stopping.Go((<-p.idle).retire)
	}
	stopping.Wait()
}

// takeTurn waits until fewer processes than slots are in use. The caller must end its turn.
func (p *program) takeTurn(ctx context.Context) error {
	select {
	case p.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *program) endTurn() { <-p.turns }

// withProcess lends a process that was started on the simulator's version of its files.
func (p *program) withProcess(ctx context.Context, m *Simulator, use func(*process) error) error {
	if err := p.takeTurn(ctx); err != nil {
		return err
	}
	defer p.endTurn()
	own, err := p.process(ctx, m)
	if err != nil {
		return err
	}
	err = use(own)
	if own.alive() {
		p.idle <- own
	} else {
		own.close()
	}
	return err
}

// process returns an idle process, or starts one.
func (p *program) process(ctx context.Context, m *Simulator) (*process, error) {
	for {
		select {
		case idle := <-p.idle:
			if idle.alive() && idle.version == m.version {
				return idle, nil
			}
			idle.close() // it is out of date, or it died between runs, which is the fault of none
		default:
			return p.start(ctx, m)
		}
	}
}

func (p *program) start(ctx context.Context, m *Simulator) (started *process, err error) {
	if p.launch.kind.isFunction() {
		started, err = p.startFunction(ctx, m)
	} else {
		started, err = start(setup{command: p.command, dir: p.dir, echo: p.programs.Echo})
	}
	if err == nil {
		started.version = m.version
	}
	return started, err
}
