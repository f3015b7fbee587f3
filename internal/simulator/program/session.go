package program

import (
	"cmp"
	"context"
	"errors"
	"maps"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/protocol"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A session is what a program keeps for one slot between simulations. One goroutine uses it at a time.
type session struct {
	program *Program
	version string           // of the client for which it was begun
	needs   capacity.Amounts // of that client
	holding *holding         // what it holds of those; see holding.go

	workspace *workspace.Workspace // nil once the session has ended
	// process is nil for a plain program, which is started anew for each simulation.
	// Otherwise either runner or conn talks to it.
	process *process.Process
	runner  *runner.Runner
	conn    *protocol.Conn

	// hasSimulated tells that the process has been given a batch. Until then it is as it was loaded, and cannot be
	// suspected of a leak.
	hasSimulated bool
	// isTemplate tells that the process simulates only in forks, and so is still as it was loaded.
	isTemplate bool
	// batchSize is the most simulations that the process is given next. It is adjusted after each batch.
	batchSize int
	// lastClient is the cell of the runner's latest batch. Its arguments are known to fit the function.
	lastClient *Client

	// audit decides which of the session's warm simulations are checked against a clean start.
	audit       audit
	clientsSeen map[*Client]bool // the cells whose first batch has been followed by a look for written files
}

// A need says which sessions will do for some work.
type need func(*session) bool

func anySession(*session) bool { return true }

// warmSession accepts a session that may simulate in its own process.
func warmSession(s *session) bool { return !s.isTemplate }

// unusedSession accepts a session whose process has not simulated.
func unusedSession(s *session) bool { return !s.hasSimulated }

// templateSession accepts a session whose forks start clean.
func templateSession(s *session) bool { return s.isTemplate || unusedSession(s) }

// takeTurn waits until fewer callers are using the program than there are slots. The caller must then call endTurn.
func (p *Program) takeTurn(ctx context.Context) error {
	select {
	case p.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Program) endTurn() { <-p.turns }

// withAnySession waits for a turn, and lends a session for something other than a simulation.
func (p *Program) withAnySession(ctx context.Context, c *Client, use func(*session)) error {
	if err := p.takeTurn(ctx); err != nil {
		return err
	}
	defer p.endTurn()
	// Callers only ask about the function's signature or its files, for which an idle session need not be replaced.
	return p.lend(ctx, c, anySession, false, use)
}

// sessionsPerSlot bounds the sessions of all programs together. With two, two studies can take turns on a worker
// without starting their simulators anew each time.
const sessionsPerSlot = 2

// lend calls use with a session that meets a need. The caller must hold a turn. An idle session is used if there is
// one, unless replace is set, which ends that one and begins another. The error is that of beginning a session.
func (p *Program) lend(ctx context.Context, c *Client, meetsNeed need, replace bool, use func(*session)) error {
	sessions := &p.host.sessions
	suits := func(s *session) bool {
		return s.program == p && s.version == c.version && maps.Equal(s.needs, c.Needs) && meetsNeed(s)
	}
	// From here the pool counts one more session as in use, until Put returns it or Forget writes it off.
	s, found := sessions.Take(suits, sessionsPerSlot*p.host.slots)
	// A process that has died while it was idle is replaced in silence, since no simulation is to blame.
	if found && (replace || !s.isAlive()) {
		s.Retire()
		found = false
	}
	if !found {
		var err error
		if s, err = p.beginSession(ctx, c, process.Start); err != nil {
			sessions.Forget()
			return err
		}
	}
	defer func() {
		if s.isAlive() && !s.seemsToLeak() {
			held := s.holding // Another goroutine may take the session as soon as it is back.
			sessions.Put(s)
			// Wake any who wait for memory or GPUs, since an idle session may be ended to make room.
			held.offer()
			return
		}
		s.Retire()
		sessions.Forget()
	}()
	use(s)
	return nil
}

// beginSession makes a workspace, and starts the simulator's process in it.
func (p *Program) beginSession(ctx context.Context, c *Client, start process.Starter) (*session, error) {
	// First make sure of the Python environment that the study's requirements ask for.
	if err := p.Prepare(ctx, c); err != nil {
		return nil, err
	}
	for {
		w, err := p.newWorkspace(ctx, c)
		if err != nil {
			return nil, err
		}
		// Echo is set for debugging. The user is then told where the workspace is, and it is left behind.
		if p.host.Echo != nil {
			p.showWorkspace(w)
		}
		s := &session{program: p, version: c.version, needs: c.Needs, workspace: w, batchSize: 1}
		// The session takes what a simulation needs of the machine, and its environment names the GPUs that it got.
		if s.holding, err = p.host.hold(ctx, c.Needs); err == nil {
			w.Environment = append(p.host.environmentFor(c.Needs, s.holding), p.environmentVariables()...)
			err = s.startProcess(ctx, c, start)
		}
		// If the workspace is unsound, that is the real cause of any failure to start.
		err = cmp.Or(s.checkWorkspace(err), err)
		if err == nil {
			return s, nil
		}
		s.Retire()
		// A function may need more files in order to load than its first workspace has. The next one has them. And
		// errMadeWay tells that the session was ended so that its gate had room to simulate. The gate remembers its
		// verdict, so the next session will pass.
		if !errors.Is(err, workspace.ErrOutgrown) && !errors.Is(err, errMadeWay) {
			return nil, err
		}
	}
}

// startProcess starts the process that stays alive between the session's simulations, if its kind has one.
func (s *session) startProcess(ctx context.Context, c *Client, start process.Starter) error {
	p, w := s.program, s.workspace
	// A function passes the gate once it has been loaded, since that shows its packages.
	// A command need not start first.
	if !p.launch.Kind.IsFunction() {
		if err := p.passGate(ctx, c, &waitingSession{holding: s.holding}, nil); err != nil {
			return err
		}
	}
	switch {
	case p.launch.Kind == launch.Protocol:
		started, err := start(process.Setup{
			Command: p.commandIn(w), Dir: w.Home, Workspace: w, Echo: p.host.Echo,
		})
		if err != nil {
			return err
		}
		s.process, s.conn = started, protocol.NewConn(started)
	case p.launch.Kind.IsFunction():
		started, err := p.startRunner(ctx, c, w, s.holding, start)
		if err != nil {
			return err
		}
		s.process, s.runner = started.Process, started
		return w.Mark() // What the function has written while it was loaded is part of a clean start.
	}
	return nil
}

func (s *session) isAlive() bool {
	return s.workspace != nil && (s.process == nil || s.process.IsAlive())
}

// seemsToLeak reports whether the session should be replaced, because its process holds ever more memory.
func (s *session) seemsToLeak() bool { return s.hasSimulated && s.process.SeemsToLeak() }

// Retire ends the session, if it has not ended. It implements [pool.Member].
func (s *session) Retire() {
	if s.process != nil {
		s.process.Retire()
	}
	if s.workspace != nil {
		s.program.host.dispose(s.workspace)
	}
	s.holding.release()
	s.process, s.workspace, s.holding = nil, nil, nil
}
