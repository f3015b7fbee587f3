package simulator

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A simulation must give what it would give as the first of a new process. Otherwise a study's numbers would depend on
// its slots, on the order of its work and on any kills. Most functions keep nothing, and are quickest in one warm
// process. So they start there, and after each batch the runner looks whether anything that they can reach has changed.
//
//   - If nothing has, the batch counts.
//   - If something has, simulations are checked against a clean start (audit.go). Any difference shows that the
//     function keeps state.
//   - Once that is known, or a clean start is known to cost little, every simulation gets one: a fork of a process
//     that has only loaded the function, or else a new process.
//
// State that no runner can see, such as that of a compiled library or of a program on the protocol,
// is left to the trial.

// habits are what this process has learnt about one version of a program.
type habits struct {
	keepsState   atomic.Bool
	neverRepeats atomic.Bool // even two clean starts differ, so a comparison shows nothing
	forkWorks    atomic.Bool
	cannotFork   atomic.Bool

	// runTime is the nanoseconds that a plain program's simulations have taken.
	runTime atomic.Int64
	// checkTime is those spent on doing simulations again: from a clean start, or with a longer file of draws.
	checkTime atomic.Int64
}

// timeInChecks returns how long the simulator's program has spent on checks, which say nothing of its speed.
func (m *Simulator) timeInChecks() time.Duration {
	if p := m.program(); p != nil {
		return time.Duration(p.habitsOf(m).checkTime.Load())
	}
	return 0
}

func (p *program) habitsOf(m *Simulator) *habits {
	known, ok := p.habits.Load(m.version)
	if !ok {
		known, _ = p.habits.LoadOrStore(m.version, &habits{})
	}
	return known.(*habits)
}

// startsClean reports whether each simulation needs a clean start. A plain program has one anyway.
func (p *program) startsClean(m *Simulator) bool {
	if m.trial.Unguarded || p.launch.kind == plain {
		return false
	}
	return m.trial.KeepsState || p.habitsOf(m).keepsState.Load()
}

// askWarm does the first few tasks in a process that may have simulated before.
func (p *program) askWarm(ctx context.Context, m *Simulator, tasks []task, fresh bool) (b batch) {
	meets := warmSession
	if m.wantsNewProcess.Swap(false) {
		meets = unusedSession
	}
	err := p.lend(ctx, m, meets, fresh, func(s *session) error {
		wasUnused := unusedSession(s)
		if p.launch.kind.isFunction() && !s.process.canFork {
			p.habitsOf(m).cannotFork.Store(true)
		}
		b = s.ask(ctx, m, tasks, manner{patience: m.patience(p.launch.kind)})
		if b.last == nil || m.trial.Unguarded { // it is no function, or its runner has died
			return b.err
		}
		if !s.vouchFor(ctx, m, tasks, b, wasUnused) {
			b = batch{err: ctx.Err()}
		}
		return b.err
	})
	b.err = err
	return b
}

// vouchFor reports whether a warm session's batch gave what clean starts would have given.
func (s *session) vouchFor(ctx context.Context, m *Simulator, tasks []task, b batch, wasUnused bool) bool {
	a, habits := &s.audit, s.program.habitsOf(m)
	if a.worst == unchanged && s.hasWritten(m) { // a scratch file does no more harm than a cache
		b.finding = max(b.finding, filled)
	}
	isFirstChange := b.finding == changed && a.worst != changed
	a.worst = max(a.worst, b.finding)
	if a.worst == unchanged {
		return true
	}
	if isFirstChange {
		a.checks = 0
	}
	if a.isUndecided() {
		s.process.portion = 1
	}
	asked := b.done
	if b.err != nil {
		asked++
	}
	switch last := tasks[asked-1]; {
	case wasUnused: // its one simulation had a clean start
		return true
	case isFirstChange && asked > 1: // they are done again, and checked one by one
		return false
	case m.trial.NeverRepeats || habits.neverRepeats.Load():
		if a.worst == changed {
			habits.keepsState.Store(true)
		}
	case m.isCompared && b.err == nil && m.timeInChecks() > checkAllowance:
		// Each check may have to fill a slow cache anew, and would do so again in each of the trial's processes.
	case a.isDue(b, argumentsOf(m, last)):
		return s.check(ctx, m, last, b)
	}
	return !habits.keepsState.Load()
}

// hasWritten reports whether simulations have changed the session's files. A look at those takes longer than a quick
// simulation, so turns are skipped. But a cell's first batch shows the most, and so is looked at in any case.
func (s *session) hasWritten(m *Simulator) bool {
	const mostCells = 200
	if s.cellsSeen[m] || len(s.cellsSeen) >= mostCells {
		return s.files.IsWritten()
	}
	if s.cellsSeen == nil {
		s.cellsSeen = map[*Simulator]bool{}
	}
	s.cellsSeen[m] = true
	return s.files.IsWrittenNow()
}

// check does the last simulation of a warm batch again from a clean start, and reports whether the two agree.
func (s *session) check(ctx context.Context, m *Simulator, last task, warm batch) bool {
	p := s.program
	habits := p.habitsOf(m)
	began := time.Now()
	clean := p.answerFromCleanStart(ctx, m, last)
	took := time.Since(began)
	s.audit.record(warm, argumentsOf(m, last), took)
	habits.checkTime.Add(int64(took))
	switch {
	case ctx.Err() != nil:
		return false
	case slices.Equal(clean, warm.last):
		if s.audit.favoursCleanStarts() {
			habits.keepsState.Store(true)
		}
		return true
	case s.audit.worst == filled && !slices.Equal(clean, p.answerFromCleanStart(ctx, m, last)):
		habits.neverRepeats.Store(true)
		return true
	}
	habits.keepsState.Store(true)
	return false
}

// answerFromCleanStart returns a runner's answer about one simulation, or nil if it gives none.
func (p *program) answerFromCleanStart(ctx context.Context, m *Simulator, t task) []string {
	for {
		b := p.askClean(ctx, m, []task{t}, false, true)
		if !errors.Is(b.err, workspace.ErrOutgrown) { // each new workspace has more, so this cannot go on for ever
			return b.last
		}
	}
}

// askClean does the first task from a clean start.
func (p *program) askClean(ctx context.Context, m *Simulator, tasks []task, fresh, isCheck bool) batch {
	habits := p.habitsOf(m)
	how := manner{isCheck: isCheck, patience: m.patience(p.launch.kind)}
	if !p.launch.kind.isFunction() || m.trial.CannotFork || habits.cannotFork.Load() {
		return p.askOnce(ctx, m, tasks[0], unusedSession, fresh, how)
	}
	meets := templateSession
	if m.wantsNewProcess.Swap(false) {
		meets = unusedSession
	}
	forked := how
	forked.forks = true
	if habits.forkWorks.Load() {
		return p.askOnce(ctx, m, tasks[0], meets, fresh, forked)
	}
	// A library that has started threads of its own may hang or fail in a fork. So the first is on probation.
	const leastProbation, slowdown = 10 * time.Second, 10
	usual := max(time.Duration(m.trial.Seconds*float64(time.Second)), time.Duration(m.pace.Load()))
	forked.patience = min(how.patience, leastProbation+slowdown*usual)
	b := p.askOnce(ctx, m, tasks[0], meets, fresh, forked)
	if _, isMishap := errors.AsType[mishap](b.err); !isMishap || habits.cannotFork.Load() {
		habits.forkWorks.CompareAndSwap(false, b.done > 0)
		return b
	}
	b = p.askOnce(ctx, m, tasks[0], unusedSession, false, how)
	habits.cannotFork.CompareAndSwap(false, b.done > 0)
	return b
}

// askOnce does one task in a session that meets a need.
func (p *program) askOnce(ctx context.Context, m *Simulator, t task, meets need, fresh bool, how manner) (b batch) {
	b.err = p.lend(ctx, m, meets, fresh, func(s *session) error {
		if how.forks && !s.process.canFork { // so it is no template, and has not been used
			p.habitsOf(m).cannotFork.Store(true)
			how = manner{isCheck: how.isCheck, patience: m.patience(p.launch.kind)}
		}
		s.isTemplate = how.forks
		b = s.ask(ctx, m, []task{t}, how)
		s.audit.worst = b.finding // in case it goes on as a warm one
		return b.err
	})
	return b
}

// arguments stand for all that a simulation is given besides its random numbers.
type arguments struct {
	cell     *Simulator
	decision string
}

func argumentsOf(m *Simulator, t task) arguments {
	return arguments{cell: m, decision: string(m.appendArguments(nil, t.call))}
}
