// Package trust decides which program, if any, may run a study's simulator in this process.
//
// A stored study names a launch, but whoever can write to the store could have put it there. So a launch never runs
// only because a study names it. A program gets here in one of three ways:
//
//   - The operator names it with a --simulator flag.
//   - The operator gives a study file on this machine, whose launch is then trusted.
//   - It comes in a bundle whose signer the operator trusts (received.go). Package bundle checks the signature.
package trust

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
)

// DefaultName is the simulator's name in a study that does not set model.simulator.
const DefaultName = "default"

// A Registry holds the programs that may run in this process.
type Registry struct {
	host     *program.Host
	byFlag   map[string]*program.Program // by the name that the flag gives
	byLaunch map[string]*program.Program // those of the operator's study files

	mu       sync.Mutex
	received map[string]*Received // by bundle and launch
}

// NewRegistry returns a registry with the programs of --simulator flags, each of the form NAME=COMMAND.
// The caller must close it.
func NewRegistry(host *program.Host, flags []string) (*Registry, error) {
	r := &Registry{
		host:     host,
		byFlag:   map[string]*program.Program{},
		byLaunch: map[string]*program.Program{},
		received: map[string]*Received{},
	}
	for _, flag := range flags {
		name, line, _ := strings.Cut(flag, "=")
		l, err := launch.FromFlag(line)
		switch {
		case !study.ValidName(name) || err == nil && len(l.Command) == 0:
			return nil, errors.New(
				"--simulator takes NAME=COMMAND, as in clinic=python:clinic.py:simulate or shop='python3 shop.py'")
		case r.byFlag[name] != nil:
			err = errors.New("is given twice")
		case err == nil:
			// A flag has no study file, so it gives no folder for the launch's paths to start from.
			r.byFlag[name], err = host.NewProgram(l, "", program.FromFlag)
		}
		if err != nil {
			return nil, fmt.Errorf("--simulator %s %w", name, err)
		}
	}
	return r, nil
}

// TrustStudyFile lets the launch of the operator's own study file run, from dir, that file's folder. It does nothing
// if a flag has named another program for the study. It must not be called while anything simulates.
func (r *Registry) TrustStudyFile(c *program.Client, dir string) error {
	if r.Find(c) != nil {
		return nil
	}
	// The study names no simulator, and no flag has. The caller puts the key's name before this error.
	if c.Launch.Kind == "" {
		return fmt.Errorf("is missing; give it or model.python, or --simulator %s=COMMAND", c.Name)
	}
	p, err := r.host.NewProgram(c.Launch, dir, program.FromStudyFile)
	if err != nil {
		return err
	}
	r.byLaunch[c.Launch.String()] = p
	return nil
}

// HasStudyFileOf reports whether the client's launch is that of a study file which the operator has given. This process
// then serves only that study, whereas a worker serves many.
func (r *Registry) HasStudyFileOf(c *program.Client) bool {
	return r.byLaunch[c.Launch.String()] != nil
}

// Find returns the program that the operator has named for a client, by a flag or a study file, or nil.
func (r *Registry) Find(c *program.Client) *program.Program {
	if p := r.byFlag[c.Name]; p != nil {
		return p
	}
	if p := r.byLaunch[c.Launch.String()]; p != nil {
		return p
	}
	if !c.Launch.Kind.IsFunction() || c.Name != DefaultName {
		return nil
	}
	// A study that gives its function no name is served by any flag that has the same file name and function.
	for _, name := range slices.Sorted(maps.Keys(r.byFlag)) {
		p := r.byFlag[name]
		if l := p.Launch(); l.Function == c.Launch.Function && path.Base(l.File) == path.Base(c.Launch.File) {
			return p
		}
	}
	return nil
}

// Close closes all the programs.
func (r *Registry) Close() {
	for _, p := range r.byFlag {
		p.Close()
	}
	for _, p := range r.byLaunch {
		p.Close()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// These are the programs that came in signed bundles.
	for _, received := range r.received {
		received.program.Close()
	}
}
