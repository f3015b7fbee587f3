package program

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

// This file finds a study's files among those of a program, and checks that they are the ones that the study was begun
// with. A simulator never runs on those files themselves, but on their copies in a workspace.

// functionFile returns the path that the study has for its function's file, or "".
func (c *Client) functionFile() string {
	return c.Launch.Locate(func(file string) bool { return c.files[file] != "" })
}

// home returns the folder on this machine that stands for the study file's folder.
func (p *Program) home(c *Client) string {
	// A program's source says where it came from. FromFlag is one that the operator has named with --simulator, and
	// Sent is one whose files came with a signed study. A client is the study's side, and has the digests of the
	// study's files.
	if p.source != FromFlag || p.entry.File == "" {
		return p.dir
	}
	// A flag names only the function's file. If the study has it as models/clinic.py, and the flag gives
	// /opt/study/models/clinic.py, the folder is /opt/study. If the two paths do not end alike, it is the file's own.
	file := paths.Within(p.dir, p.entry.File)
	if dir, ok := strings.CutSuffix(file, filepath.FromSlash("/"+c.functionFile())); ok {
		return filepath.Clean(dir + string(filepath.Separator)) // The separator keeps the root from being empty.
	}
	return filepath.Dir(file)
}

// localPaths returns, by the study's path of each of its files, where the program has that file.
func (p *Program) localPaths(c *Client) map[string]string {
	local := map[string]string{}
	function := c.functionFile()
	// A command that a flag names is held to none of the study's files. It may rightly differ, as a build for another
	// processor does.
	if p.source == FromFlag && (p.entry.File == "" || function == "") {
		// A deck is the exception. It is taken from the folder in which the worker was started. A deck is a plain
		// program's templates, with the files of model.files that lie beside them.
		for _, file := range slices.Concat(c.Templates, p.deckFiles(c)) {
			if c.files[file] != "" {
				local[file] = paths.Within(p.dir, file)
			}
		}
		return local
	}
	localFunction := paths.Within(p.dir, p.entry.File)
	for file := range c.files {
		switch {
		case strings.HasSuffix(file, "/"):
			// It stands for the names in a folder, or for a file that is withheld.
		case p.launch.Kind == launch.Protocol && filepath.IsAbs(file) && !fileset.IsListed(c.Listed, file):
			// It is only an argument of the command, and may well be the program's log.
		case p.source != FromFlag:
			local[file] = paths.Within(p.dir, file)
		case file == function:
			local[file] = localFunction
		default:
			// The other files lie around the flag's function as they do around the study's.
			if relative, err := filepath.Rel(path.Dir(function), file); err == nil {
				local[file] = filepath.Join(filepath.Dir(localFunction), relative)
			}
		}
	}
	return local
}

// Digest returns the digest of a file on this machine, or "" if there is no such file. The program remembers digests,
// so a gate can compare the files of packages without reading them each time.
func (p *Program) Digest(path string) string { return p.digests.Of(path) }

// CheckFiles returns a mistake of this machine unless the program's files are those of the client's study.
func (p *Program) CheckFiles(c *Client) error {
	local := p.localPaths(c)
	var lacking error // It says less than a file that differs does, so it is reported only if none differs.
	for _, file := range slices.Sorted(maps.Keys(local)) {
		digest := p.Digest(local[file])
		// An operator's folder may lack a source file that only another cell's function needs. If this function needs
		// it after all, loading will fail.
		isRequired := p.source == Sent || fileset.IsListed(c.Listed, file)
		switch {
		case digest == "" && isRequired:
			lacking = fault.OfMachine(fmt.Errorf("it lacks the study's file %s", text.Printable(file)))
		case digest != "" && digest != c.files[file]:
			const problem = "its %s is not the one that the study was begun with; put that back, " +
				"or submit run with --fixed or --fresh"
			return fault.OfMachine(fmt.Errorf(problem, text.Printable(file)))
		}
	}
	return lacking
}

// newWorkspace makes a workspace whose files are those that the client's study was begun with.
func (p *Program) newWorkspace(ctx context.Context, c *Client) (*workspace.Workspace, error) {
	if err := p.CheckFiles(c); err != nil {
		return nil, err
	}
	learnSecretsAround(p.home(c))
	w, err := p.workspaces.New(ctx, p.workspaceRequest(c))
	if err != nil {
		return nil, cmp.Or(ctx.Err(), fault.NoRoom(err))
	}
	// A file may have changed while it was being copied.
	if err := p.CheckFiles(c); err != nil {
		w.Remove()
		return nil, err
	}
	return w, nil
}

// learnSecretsAround finds the values that must be masked because a simulator may load them for itself.
// Python's dotenv and R read such files, in the working folder or above it.
func learnSecretsAround(dir string) {
	for ; !paths.IsRoot(dir); dir = filepath.Dir(dir) {
		secret.LearnFile(filepath.Join(dir, ".env"))
		secret.LearnFile(filepath.Join(dir, ".Renviron"))
	}
}

// workspaceRequest says what the program is known to need in order to simulate for a client.
func (p *Program) workspaceRequest(c *Client) workspace.Request {
	// The texts are the command's words and the parameters, which may name further files.
	r := workspace.Request{Home: p.home(c), Texts: append(slices.Clip(p.command), string(c.Arguments.Parameters))}
	files := slices.Sorted(maps.Values(p.localPaths(c)))
	if p.entry.File != "" {
		files = append(files, paths.Within(p.dir, p.entry.File))
	}
	if p.launch.Kind == launch.Plain { // It is given the copies of the files that its arguments name.
		for _, word := range p.command[1:] {
			if _, file := paths.InArgument(word, p.dir); file != "" && !filepath.IsAbs(file) {
				files = append(files, paths.Within(p.dir, file))
			}
		}
	}
	for _, file := range p.deckFiles(c) {
		files = append(files, paths.Within(p.dir, file))
	}
	for _, file := range c.Templates { // Each simulation reads them anew, so even one in Python must not change.
		r.Data = append(r.Data, paths.Within(p.dir, file))
	}
	for _, file := range files {
		if paths.IsSource(file) {
			r.Sources = append(r.Sources, file)
		} else {
			r.Data = append(r.Data, file)
		}
	}
	if p.isUsersExecutable {
		r.Programs = p.command[:1]
	}
	if p.source == Sent {
		r.Within = p.dir // It must not come to depend on what happens to lie around it on one worker.
		// These are files that the submitter has but did not send. To use one is an error.
		for _, file := range fileset.Withheld(c.files) {
			r.Withheld = append(r.Withheld, paths.Within(p.dir, file))
		}
	}
	return r
}

// checkWorkspace returns an error if what the session has done since the last check must not count, because of the
// files that it used. Failure is the error with which that work ended, or nil.
func (s *session) checkWorkspace(failure error) error {
	// In a trial, the observer learns from the workspace which files were read and written.
	if observer := s.program.host.observer; observer.IsActive() {
		observer.NoteTraces(s.workspace.Traces())
	}
	switch err := s.workspace.Check(failure); {
	// An outgrown workspace lacked something that the simulator needs, and the next one will have it.
	case err == nil, errors.Is(err, workspace.ErrOutgrown):
		return err
	case errors.Is(err, workspace.ErrWithheld):
		return fault.OfMachine(fmt.Errorf("%w; name it in model.files, and submit run --fresh", err))
	case errors.Is(err, workspace.ErrEdited): // A new workspace would have the edit too.
		const cure = "to use the new version, restart any workers and submit run with --fixed or --fresh"
		return fault.OfMachine(fmt.Errorf("%w; %s", err, cure))
	default:
		// One of the study's files has changed or gone in the workspace. The simulation may succeed in a new one.
		return fault.Spoiled{Err: err}
	}
}
