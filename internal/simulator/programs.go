package simulator

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/study"
)

// Programs are the commands that this process may run. A command gets here
// only from its operator: by a flag, or by a study file named on the command line.
type Programs struct {
	slots   int
	named   map[string]*program
	trusted map[string]*program // by command
}

// NewPrograms returns the programs of settings of the form name=command. Each may have one process a slot.
func NewPrograms(slots int, settings []string) (*Programs, error) {
	ps := &Programs{slots: slots, named: map[string]*program{}, trusted: map[string]*program{}}
	for _, setting := range settings {
		name, line, _ := strings.Cut(setting, "=")
		command, err := split(line)
		switch {
		case !study.ValidName(name) || err == nil && len(command) == 0:
			return nil, errors.New("--simulator takes NAME=COMMAND, as in shop='python3 shop.py'")
		case ps.named[name] != nil:
			err = errors.New("is given twice")
		case err == nil:
			ps.named[name], err = ps.newProgram(command, "")
		}
		if err != nil {
			return nil, fmt.Errorf("--simulator %s %w", name, err)
		}
	}
	return ps, nil
}

// split cuts a command at spaces that are not between quotes. No shell is involved.
func split(line string) (words []string, _ error) {
	var word []rune
	var quote rune
	for _, r := range line + " " {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote, word = r, append([]rune{}, word...)
		case quote != 0 || r != ' ' && r != '\t':
			word = append(word, r)
		case word != nil:
			words, word = append(words, string(word)), nil
		}
	}
	if quote != 0 {
		return nil, errors.New("has a quotation mark that is not closed")
	}
	return words, nil
}

// Trust lets the command of a simulator from the operator's own file run in
// dir, unless a flag has named another. Call it before anything simulates.
func (ps *Programs) Trust(m *Simulator, dir string) (err error) {
	command := m.command
	switch {
	case ps.find(m) != nil:
		return nil
	case len(command) == 0:
		return fmt.Errorf("is missing; give it, or --simulator %s=COMMAND", m.name)
	case len(command) == 1: // as it would be typed
		if _, notOne := ps.newProgram(command, dir); notOne != nil {
			command, err = split(command[0])
		}
	}
	if err == nil && len(command) == 0 {
		err = errors.New("is empty")
	}
	if err == nil {
		ps.trusted[fmt.Sprintf("%q", m.command)], err = ps.newProgram(command, dir)
	}
	return err
}

func (ps *Programs) find(m *Simulator) *program {
	if p := ps.named[m.name]; p != nil || len(ps.trusted) == 0 {
		return p
	}
	return ps.trusted[fmt.Sprintf("%q", m.command)]
}

// Close ends every process that is idle.
func (ps *Programs) Close() {
	var stopping sync.WaitGroup
	for _, programs := range []map[string]*program{ps.named, ps.trusted} {
		for _, p := range programs {
			for p != nil && len(p.idle) > 0 {
				stopping.Go((<-p.idle).retire)
			}
		}
	}
	stopping.Wait()
}

// A program is a command and its processes.
type program struct {
	command []string
	dir     string
	turns   chan struct{} // holds one for each process in use
	idle    chan *process
}

func (ps *Programs) newProgram(command []string, dir string) (*program, error) {
	path := command[0]
	if filepath.Base(path) != path && !filepath.IsAbs(path) {
		path, _ = filepath.Abs(filepath.Join(dir, path))
	}
	path, err := exec.LookPath(path)
	if err != nil {
		return nil, fmt.Errorf("cannot run %s: %w", command[0], errors.Unwrap(err))
	}
	return &program{slices.Concat([]string{path}, command[1:]), dir, make(chan struct{}, ps.slots), make(chan *process, ps.slots)}, nil
}

func (p *program) acquire(ctx context.Context) (*process, error) {
	select {
	case p.turns <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for {
		select {
		case idle := <-p.idle:
			if idle.alive() {
				return idle, nil
			}
			idle.close() // it died between runs, which is the fault of none
		default:
			started, err := start(p.command, p.dir)
			if err != nil {
				<-p.turns
			}
			return started, err
		}
	}
}

func (p *program) release(used *process) {
	if used.alive() {
		p.idle <- used
	} else {
		used.close()
	}
	<-p.turns
}
