package program

import (
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/launch"
)

// A simulation must give what it would give as the first of a new process. Otherwise a study's numbers would depend on
// its slots, on the order of its work and on any kills. A simulation has a clean start if it is the first of its
// process, or runs in a fork of a process that has only loaded the function. Any other simulation is warm.
//
// Most functions keep nothing from one simulation to the next, and are quickest when warm. So they start that way, and
// after each batch the runner looks whether anything that the function can reach has changed (warm.go).
//
//   - If nothing has, the batch counts.
//   - If something has, some simulations are checked against a clean start (audit.go). Any difference shows that the
//     function keeps state.
//   - Once that is known, or a clean start is known to cost little, every simulation gets one (clean.go).
//
// State that no runner can see, such as that of a compiled library or of a program on the protocol, is left to the
// trial, which finds it by comparing results.

// A behaviour is what this process has learnt about one version of a simulator. All the slots share it.
type behaviour struct {
	// needsCleanStarts tells that every simulation gets a clean start.
	needsCleanStarts atomic.Bool
	// neverRepeats tells that even two clean starts on one seed differ, so that a check shows nothing.
	neverRepeats atomic.Bool
	// Both of these are false until a fork has been tried, or is known to be impossible.
	forkWorks, cannotFork atomic.Bool

	// files is whether the files that a slow function leaves are only scratch files; see scratch.go.
	files fileQuestion

	// lastAudit is that of the last session which made way for its own check, or nil; see holding.go.
	lastAudit atomic.Pointer[audit]

	// plainTime is the nanoseconds that a plain program's simulations have taken. draws.go sets the time that it may
	// spend on checks by that.
	plainTime atomic.Int64
	// checkTime is the nanoseconds spent on doing simulations again: from a clean start, or with more draws.
	checkTime atomic.Int64
}

// behaviourFor returns the behaviour of a client's version of the simulator, which starts out with nothing known.
func (p *Program) behaviourFor(c *Client) *behaviour {
	known, ok := p.behaviours.Load(c.version)
	if !ok {
		known, _ = p.behaviours.LoadOrStore(c.version, &behaviour{})
	}
	return known.(*behaviour)
}

// StartsClean reports whether each of the client's simulations is given a clean start.
// It is false for a plain program, whose simulations each have a process of their own anyway.
func (p *Program) StartsClean(c *Client) bool {
	// An unguarded study was begun without clean starts, and its later runs must be like its first.
	if c.trial.Unguarded || p.launch.Kind == launch.Plain {
		return false
	}
	return c.trial.KeepsState || p.behaviourFor(c).needsCleanStarts.Load()
}

// SetStartsClean lets a trial turn clean starts on, and off again if they turn out not to help.
func (p *Program) SetStartsClean(c *Client, isOn bool) {
	p.behaviourFor(c).needsCleanStarts.Store(isOn)
}

// CannotFork reports whether each clean start is known to need a new process.
func (p *Program) CannotFork(c *Client) bool { return p.behaviourFor(c).cannotFork.Load() }

// ForbidForks gives each later clean start a new process. A trial calls it if forks turn out to be no clean start for
// the function.
func (p *Program) ForbidForks(c *Client) { p.behaviourFor(c).cannotFork.Store(true) }

// CheckTime returns how long the program has spent on checks so far. That time says nothing of the simulator's speed.
// So a trial takes it off the time that it has measured.
func (p *Program) CheckTime(c *Client) time.Duration {
	return time.Duration(p.behaviourFor(c).checkTime.Load())
}
