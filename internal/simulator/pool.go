package simulator

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A session is what a program keeps for one slot between simulations.
type session struct {
	program *program
	version string // of the files that it was begun on
	files   *workspace.Workspace
	process *process // nil for a plain program, which is started for each simulation
	// isTemplate tells that its process simulates only in forks, and so stays as it was loaded.
	isTemplate bool
	audit      audit
	cellsSeen  map[*Simulator]bool

	idleSince time.Time
	// The memory of the process after its first simulations, and when it was last measured.
	firstMemory int64
	measured    time.Time
}

// Limits on the sessions of all programs together.
const (
	sessionsPerSlot = 2 // so that two studies can take turns without starting anew
	longestIdle     = 5 * time.Minute
)

// A pool keeps the sessions that are idle, and bounds their number. The zero value is ready.
type pool struct {
	mu     sync.Mutex
	idle   []*session // the longest idle first
	busy   int
	expiry *time.Timer
}

// take counts one more session as busy, and returns an idle one that suits, or nil.
// It also returns those that must end so that no more than so many are left.
func (p *pool) take(suits func(*session) bool, most int) (found *session, surplus []*session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy++
	for i, s := range slices.Backward(p.idle) {
		if suits(s) {
			p.idle = slices.Delete(p.idle, i, i+1)
			return s, nil
		}
	}
	over := min(max(p.busy+len(p.idle)-most, 0), len(p.idle))
	surplus = slices.Clone(p.idle[:over])
	p.idle = slices.Delete(p.idle, 0, over)
	return nil, surplus
}

// give undoes a take. The session is nil if it has ended.
func (p *pool) give(s *session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy--
	if s == nil {
		return
	}
	s.idleSince = time.Now()
	p.idle = append(p.idle, s)
	if p.expiry == nil {
		p.expiry = time.AfterFunc(longestIdle, p.expire)
	}
}

func (p *pool) expire() {
	p.retire(func(s *session) bool { return time.Since(s.idleSince) >= longestIdle })
	p.expiry.Reset(longestIdle / 5)
}

// retire ends some of the idle sessions.
func (p *pool) retire(which func(*session) bool) {
	var ending sync.WaitGroup
	p.mu.Lock()
	p.idle = slices.DeleteFunc(p.idle, func(s *session) bool {
		chosen := which(s)
		if chosen {
			ending.Go(s.retire)
		}
		return chosen
	})
	p.mu.Unlock()
	ending.Wait()
}

// A need says which sessions will do.
type need func(*session) bool

func anySession(*session) bool { return true }

// warmSession accepts one that may simulate in its own process.
func warmSession(s *session) bool { return !s.isTemplate }

// unusedSession accepts one whose process has not simulated.
func unusedSession(s *session) bool { return s.process == nil || !s.process.isUsed }

// templateSession accepts one whose forks start clean.
func templateSession(s *session) bool { return s.isTemplate || unusedSession(s) }

// withSession lends any session on the simulator's version of its files, for something other than a simulation.
func (p *program) withSession(ctx context.Context, m *Simulator, use func(*session) error) error {
	return p.inTurn(ctx, func() error { return p.lend(ctx, m, anySession, false, use) })
}

// inTurn does some work once fewer than one caller a slot are at work.
func (p *program) inTurn(ctx context.Context, work func() error) error {
	select {
	case p.turns <- struct{}{}:
		defer func() { <-p.turns }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// lend lends a session that meets a need, to a caller whose turn it is. A fresh one replaces such a session.
func (p *program) lend(
	ctx context.Context, m *Simulator, meets need, fresh bool, use func(*session) error,
) (err error) {
	suits := func(s *session) bool { return s.program == p && s.version == m.version && meets(s) }
	sessions := &p.programs.sessions
	s, surplus := sessions.take(suits, sessionsPerSlot*p.programs.slots)
	defer func() { sessions.give(s) }()
	if s != nil && (fresh || !s.isAlive()) { // one that died between runs is the fault of none
		surplus = append(surplus, s)
		s = nil
	}
	for _, old := range surplus {
		old.retire()
	}
	if s == nil {
		s, err = p.begin(ctx, m)
		if err != nil {
			return err
		}
	}
	err = use(s)
	if !s.isAlive() || s.hasGrown() {
		s.retire()
		s = nil
	}
	return err
}

// begin starts a session. A function that needs more files than its first workspace has, in order to load, gets them.
func (p *program) begin(ctx context.Context, m *Simulator) (*session, error) {
	for {
		files, err := p.newWorkspace(ctx, m)
		if err != nil {
			return nil, err
		}
		s := &session{program: p, version: m.version, files: files}
		if p.programs.Echo != nil {
			p.programs.tell("The simulator runs in " + files.Home + ", which is kept until the next command.")
		}
		switch {
		case p.launch.kind.isFunction():
			s.process, err = p.startFunction(ctx, m, files)
			if err == nil {
				err = files.Mark() // what loading has written is part of a clean start
			}
		case p.launch.kind == protocol:
			command := p.commandIn(files)
			s.process, err = start(setup{command: command, dir: files.Home, files: files, echo: p.programs.Echo})
		}
		if unsound := s.checkFiles(err); unsound != nil {
			err = unsound
		}
		if err == nil {
			return s, nil
		}
		s.retire()
		if !errors.Is(err, workspace.ErrOutgrown) {
			return nil, err
		}
	}
}

func (s *session) isAlive() bool { return s.files != nil && (s.process == nil || s.process.alive()) }

// retire ends the session, if it has not ended.
func (s *session) retire() {
	if s.process != nil {
		s.process.retire()
	}
	if s.files != nil && s.program.programs.Echo == nil {
		s.files.Remove()
	}
	s.process = nil
	s.files = nil
}

// hasGrown reports whether the process seems to leak memory: it has twice what its first simulations left it with, and much more.
func (s *session) hasGrown() bool {
	const leastGrowth = 200 << 20
	if s.process == nil || !s.process.isUsed || time.Since(s.measured) < memoryInterval() {
		return false
	}
	s.measured = time.Now()
	memory := residentBytes(s.process.cmd.Process)
	if s.firstMemory == 0 {
		s.firstMemory = memory
	}
	return memory-s.firstMemory > max(s.firstMemory, leastGrowth)
}
