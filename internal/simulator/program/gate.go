package program

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Gate keeps a simulator from adding results to a stored study, if its code or its surroundings on this machine may
// make it give other results than it gave when the study was submitted. Package baseline has the implementation.
type Gate interface {
	// Packages returns the installed packages that the function imported when the study was submitted.
	Packages() record.Packages
	// Standard returns a text that is equal for gates that ask the same of a session.
	Standard() string
	// Admit returns an error if a session that has just begun must not simulate for the study.
	// Locations says where a function's runner has found each of those packages.
	Admit(ctx context.Context, p *Program, locations map[string]string) error
}

// SetGate has each session that is begun for the client pass a gate. Call it after [Client.Expect].
//
// IsShared tells that the program may serve other studies too, as on a worker. The client then gets no session that
// has passed the gate of a study with another standard. Otherwise it may go on with its trial's sessions.
func (c *Client) SetGate(gate Gate, isShared bool) {
	c.gate = gate
	if isShared {
		c.version += gate.Standard()
	}
}

// startRunner starts a runner in a workspace, and has it pass the client's gate.
func (p *Program) startRunner(
	ctx context.Context, c *Client, w *workspace.Workspace, held *holding, start process.Starter,
) (*runner.Runner, error) {
	// The interpreter is that of the study's own environment, if it has requirements. Entry locates the function.
	setup := runner.Setup{
		Launch: p.launch, Interpreter: p.inEnvironment(p.command), Entry: p.entry, UsersDir: p.dir,
		Timeout: c.timeout(), Echo: p.host.Echo, Start: start,
	}
	// While a study is being submitted, the observer takes the gate's place, and the submitter compares the packages.
	if observer := p.host.observer; observer.IsActive() {
		log, err := observer.LogSettings(c.FunctionKey(), p.launch.Kind, w)
		if err != nil {
			// The log could not be made, so this machine has no room for the simulator's temporary files.
			return nil, fault.NoRoom(err)
		}
		setup.Log = log
		return runner.Start(ctx, w, setup)
	}
	if c.gate == nil {
		return runner.Start(ctx, w, setup)
	}

	// The runner writes to this log where it has found each of the study's packages, for the gate to check.
	logPath := filepath.Join(w.Path, "packages")
	if packages := c.gate.Packages(); packages != nil {
		setup.Log = &runner.LogSettings{Path: logPath, Packages: slices.Sorted(maps.Keys(packages))}
	}
	started, err := runner.Start(ctx, w, setup)
	if err != nil {
		return nil, err
	}
	waiting := &waitingSession{process: started.Process, holding: held}
	if err := p.passGate(ctx, c, waiting, runner.ReadLog(logPath).Locations); err != nil {
		started.Close()
		return nil, err
	}
	return started, nil
}

// passGate returns an error unless the client's gate, if it has one, admits a session.
func (p *Program) passGate(ctx context.Context, c *Client, waiting *waitingSession, locations map[string]string) error {
	if c.gate == nil {
		return nil
	}
	// The gate may have to simulate, and the waiting session may hold the very room that this takes. So the session
	// travels in the context, and can be ended to make way. The caller must then begin another; see holding.go.
	err := c.gate.Admit(context.WithValue(ctx, waitingSessionKey{}, waiting), p, locations)
	if err == nil && waiting.hasMadeWay {
		return errMadeWay
	}
	return err
}

// verdicts are the answers that gates have given about one program. The zero value is ready.
type verdicts struct {
	mu    sync.Mutex
	known map[string]error
}

// Verdict lets a gate reach a costly verdict only once. It returns the verdict that is remembered for a question, or
// else that of reach, which it remembers if that is final. Meanwhile the program's other slots wait for it.
func (p *Program) Verdict(question string, reach func() (isFinal bool, verdict error)) error {
	p.verdicts.mu.Lock()
	defer p.verdicts.mu.Unlock()
	if verdict, isKnown := p.verdicts.known[question]; isKnown {
		return verdict
	}
	isFinal, verdict := reach()
	if isFinal {
		if p.verdicts.known == nil {
			p.verdicts.known = map[string]error{}
		}
		p.verdicts.known[question] = verdict
	}
	return verdict
}
