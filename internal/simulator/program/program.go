package program

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/retry"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Source says how a program came to be allowed here.
type Source int

const (
	// FromStudyFile is the launch of a study file that the operator has given on this machine.
	FromStudyFile Source = iota
	// FromFlag is one that the operator has named with --simulator. It may differ from the study's own launch.
	FromFlag
	// Sent is one whose files came with a signed study, and lie in a temporary folder.
	Sent
)

// A Program is a launch that may run here. Several goroutines may use it at once.
type Program struct {
	host   *Host
	launch launch.Launch
	source Source // how it came to be allowed here, which decides where its files are and which must exist
	dir    string // the absolute path of the folder from which the launch's paths start
	// command is the launch's, with the full path of its executable.
	command []string
	// bareName is how the launch names that executable, if it is to be looked for on the PATH. An environment that is
	// built from the launch's requirements may have its own program of that name, which is then preferred.
	bareName string
	// isUsersExecutable tells that the executable is one of the user's files, and is started from its copy.
	isUsersExecutable bool
	entry             launch.EntryPoint    // of a function
	unpacked          *workspace.Temporary // the folder that Close must remove, or nil

	// turns is a semaphore. It holds one item for each slot that is simulating.
	turns      chan struct{}
	workspaces workspace.Maker     // makes each slot's own version of the user's files
	digests    fileset.DigestCache // spares reading a file again to tell whether it has changed
	retries    retry.Policy        // decides whether a simulation that has failed is tried again
	// A behaviour is what this process has learnt about one version of the simulator. The verdicts are the answers of
	// the gates, which compare the simulator with a stored study's baseline.
	behaviours sync.Map // from a client's version to its *behaviour
	templates  sync.Map // from a template's path and digest to its *plain.Template
	verdicts   verdicts
	builds     builds // of the environment of the launch's requirements
}

// NewProgram returns the program of a launch whose paths start from dir. The caller must close it.
// The error is worded to follow the name of the key or the flag that gave the launch.
func (h *Host) NewProgram(l launch.Launch, dir string, source Source) (*Program, error) {
	p := &Program{host: h, launch: l, source: source, dir: paths.Within(dir, "."), turns: make(chan struct{}, h.slots)}
	words, err := l.Words(p.dir)
	if err != nil {
		return nil, err
	}
	executable, err := launch.FindProgram(words[0], p.dir)
	// The requirements may install the program, and their environment has not been built yet.
	if err != nil && mayComeWithEnvironment(l, words[0]) {
		executable, err = words[0], nil
	}
	if err != nil {
		return nil, err
	}
	if launch.IsBareName(words[0]) {
		p.bareName = words[0]
	}
	// This is a lock, so that only one slot at a time builds the environment.
	p.builds.turn = make(chan struct{}, 1)
	p.command = slices.Concat([]string{executable}, words[1:])
	p.isUsersExecutable = p.belongsToUser(words[0], executable)
	p.retries.Program = executable
	p.retries.Stop = h.stop
	p.entry = l.EntryPoint(p.dir)
	if l.Kind.IsFunction() && p.entry == (launch.EntryPoint{}) {
		return nil, fmt.Errorf("names %s, and there is no such file", filepath.Join(dir, l.File))
	}
	return p, nil
}

// Unpack returns a program that runs from a temporary folder, into which write puts the simulator's files. A worker
// uses it for a simulator that was sent with a signed study.
func (h *Host) Unpack(l launch.Launch, write func(dir string) error) (_ *Program, err error) {
	folder, err := workspace.NewTemporary()
	if err != nil {
		return nil, fmt.Errorf("a simulator that is sent needs a temporary folder that can be written: %w", err)
	}
	defer func() {
		if err != nil {
			folder.Remove()
		}
	}()
	dir := filepath.Join(folder.Path, "sent")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := write(dir); err != nil {
		return nil, err
	}
	p, err := h.NewProgram(l, dir, Sent)
	if err != nil {
		return nil, err
	}
	p.unpacked = folder
	return p, nil
}

// Twin returns a program that runs the same launch on a host of its own, with one slot. It serves a caller that holds
// one of this program's slots, perhaps the only one, and has to make further simulations. The caller must close it.
func (p *Program) Twin(ctx context.Context) (*Program, error) {
	// That caller is the gate, when it repeats a baseline. The twin's stock, of memory, GPUs and other counts, is what
	// the session that waits at the gate was holding.
	apart := &Host{slots: 1, stock: p.host.stockForTwin(ctx), stop: p.host.stop}
	twin, err := apart.NewProgram(p.launch, p.dir, p.source)
	if err == nil {
		// The twin must run with the same versions of the required packages.
		twin.RequireVersions(p.builds.requiredVersions())
	}
	return twin, err
}

// Close ends the program's idle sessions, and removes its temporary files.
func (p *Program) Close() {
	p.host.sessions.RetireIf(func(s *session) bool { return s.program == p })
	p.workspaces.Close()
	if p.unpacked != nil {
		p.unpacked.Remove()
	}
}

// Host returns the host on which the program runs.
func (p *Program) Host() *Host { return p.host }

// Launch returns what the program runs.
func (p *Program) Launch() launch.Launch { return p.launch }

// Source returns how the program came to be allowed here.
func (p *Program) Source() Source { return p.source }

// Dir returns the absolute path of the folder from which the launch's paths start.
func (p *Program) Dir() string { return p.dir }

// IsBusy reports whether any slot is using the program. Package trust does not remove a program that was sent while
// that is so.
func (p *Program) IsBusy() bool { return len(p.turns) > 0 }

// Signature returns the names that the simulator takes. A function has to be loaded for that.
// A program on the protocol does not say, so it may take any name.
func (p *Program) Signature(ctx context.Context, c *Client) (signature argument.Signature, _ error) {
	switch p.launch.Kind {
	case launch.Protocol:
		return argument.Signature{argument.AnyName}, nil
	case launch.Plain:
		return p.plainSignature(c)
	}
	err := p.withAnySession(ctx, c, func(s *session) { signature = s.runner.Signature })
	return signature, err
}

// belongsToUser reports whether an executable, which the launch names as given, is one of the user's own files.
// Such a program is started from its copy, because it may write beside itself. An installed one is started in place.
func (p *Program) belongsToUser(given, executable string) bool {
	switch {
	case launch.IsBareName(given), isInEnvironment(executable):
		return false
	case p.launch.Kind.IsFunction():
		// An interpreter that is a regular file is a wrapper of the user's. A link leads to an installed one.
		info, err := os.Lstat(executable)
		return !filepath.IsAbs(given) && err == nil && info.Mode().IsRegular()
	case filepath.IsAbs(given):
		return !paths.IsRoot(p.dir) && workspace.Contains(p.dir, executable)
	}
	return true
}

// isInEnvironment reports whether an executable belongs to a virtual environment, as .venv/bin/python does.
func isInEnvironment(executable string) bool {
	return workspace.IsEnvironment(filepath.Dir(filepath.Dir(executable)))
}

// commandIn returns the command that starts a plain program, or one on the protocol, in a workspace.
func (p *Program) commandIn(w *workspace.Workspace) []string {
	command := slices.Clone(p.command)
	if p.isUsersExecutable {
		command[0] = w.CopyOf(command[0])
	}
	// If the launch has requirements, the command runs in the environment that was built for them.
	return p.inEnvironment(command)
}
