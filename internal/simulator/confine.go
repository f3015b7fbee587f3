package simulator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// newWorkspace makes a workspace whose files are those that the simulator's study was begun with.
func (p *program) newWorkspace(ctx context.Context, m *Simulator) (*workspace.Workspace, error) {
	if err := p.checkFiles(m); err != nil {
		return nil, err
	}
	learnSecretsAround(p.home(m))
	w, err := p.workspaces.New(ctx, p.request(m))
	if ctx.Err() != nil && err != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, noRoom(err)
	}
	if err := p.checkFiles(m); err != nil { // a file changed as it was copied
		w.Remove()
		return nil, err
	}
	return w, nil
}

func noRoom(err error) error {
	const message = "the simulator runs in a temporary copy of its folder, which cannot be made (%w); " +
		"make room there, or set TMPDIR"
	return ofMachine(fmt.Errorf(message, err))
}

// request says what the program is known to need in order to run a simulator.
func (p *program) request(m *Simulator) workspace.Request {
	r := workspace.Request{Home: p.home(m), Texts: append(slices.Clip(p.command), string(m.parameters))}
	files := slices.Sorted(maps.Values(p.ownFiles(m)))
	if p.entry.file != "" {
		files = append(files, within(p.dir, p.entry.file))
	}
	for _, argument := range p.command[1:] {
		if _, file := fileIn(argument, p.dir); file != "" && !filepath.IsAbs(file) && p.launch.kind == plain {
			files = append(files, within(p.dir, file))
		}
	}
	for _, file := range files {
		if isSource(file) {
			r.Sources = append(r.Sources, file)
		} else {
			r.Data = append(r.Data, file)
		}
	}
	if p.isUsers {
		r.Programs = p.command[:1]
	}
	if p.isSent { // it must not come to depend on what happens to lie around it on one worker
		r.Within = p.dir
		for _, file := range Withheld(m.files) {
			r.Withheld = append(r.Withheld, within(p.dir, file))
		}
	}
	return r
}

// isUsersProgram reports whether the command's program, which the launch names as given, is one of the user's files.
// Such a program is run from its copy, because it may write beside itself. An installed one is run where it is.
func (p *program) isUsersProgram(name string) bool {
	switch {
	case filepath.Base(name) == name, isInstalled(p.command[0]):
		return false
	case p.launch.kind.isFunction(): // an interpreter that is a link leads to an installed one
		info, err := os.Lstat(p.command[0])
		return !filepath.IsAbs(name) && err == nil && info.Mode().IsRegular()
	case filepath.IsAbs(name):
		return !isRoot(p.dir) && workspace.Contains(p.dir, p.command[0])
	}
	return true
}

// isInstalled reports whether a program belongs to an environment, as .venv/bin/python does.
func isInstalled(program string) bool {
	return workspace.IsEnvironment(filepath.Dir(filepath.Dir(program)))
}

// commandIn returns the program's command in a workspace.
func (p *program) commandIn(w *workspace.Workspace) []string {
	command := slices.Clone(p.command)
	if p.isUsers {
		command[0] = w.CopyOf(command[0])
	}
	return command
}

// A spoiled is the error of a workspace in which a file of the study has changed or gone. A new one may do better.
type spoiled struct{ error }

// checkFiles returns an error if what the session has done since the last check must not count.
// Failure is how that ended, or nil.
func (s *session) checkFiles(failure error) error {
	s.program.programs.observer.noteTraces(s.files)
	err := s.files.Check(failure)
	if err == nil || errors.Is(err, workspace.ErrOutgrown) {
		return err
	}
	if errors.Is(err, workspace.ErrWithheld) {
		return ofMachine(fmt.Errorf("%w; name it in model.files, and submit run --fresh", err))
	}
	if errors.Is(err, workspace.ErrEdited) { // a new workspace would have the edit too
		return ofMachine(fmt.Errorf("%w; to use the new version, restart any workers and submit run --fresh", err))
	}
	return spoiled{err}
}
