package program

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

// A signed study sends its simulator's files to the workers. This file answers the submitter's questions about that:
// whether the simulator can be sent, which files it needs beyond the study's, and which of the study's it does not.

// CheckSendable returns an error if the client's launch is run by an executable in dir, the study file's folder,
// that the workers would not get.
func (c *Client) CheckSendable(dir string) error {
	words, err := c.Launch.Words(dir)
	if err != nil || filepath.IsAbs(words[0]) || launch.IsBareName(words[0]) {
		return nil //nolint:nilerr // It names no executable in the study's folder.
	}
	// A program's executable is among the study's files by itself, but a function's interpreter only if it is listed.
	// One that belongs to a virtual environment would not work without the rest of that. Listed has the entries of
	// model.files.
	executable := filepath.Clean(words[0])
	isLeftOut := c.Launch.Kind.IsFunction() && !fileset.IsListed(c.Listed, filepath.ToSlash(executable))
	if isLeftOut || isInEnvironment(paths.Within(dir, executable)) {
		return fmt.Errorf("is run by %s, which is not sent to the workers; "+
			"name a program that they have, such as python3, and install its packages there", text.Printable(words[0]))
	}
	return nil
}

// HasFilesOutside reports whether any of the study's files lies outside the study file's folder. Such a file cannot be
// sent, so there is no point in trying the simulator as the workers would have it.
func (c *Client) HasFilesOutside() bool {
	for file := range c.files {
		if !filepath.IsLocal(file) {
			return true
		}
	}
	return false
}

// AsSent returns a program that has only the study's files, as a worker's would. The caller must close it. The trial
// compares that program's results with this one's, to find files that the study has left out.
func (p *Program) AsSent(ctx context.Context, c *Client) (*Program, error) {
	// Unpack makes a program in a temporary folder, which the function fills. localPaths says where each of the study's
	// files lies on this machine.
	return p.host.Unpack(c.Launch, func(dir string) error {
		for file, from := range p.localPaths(c) {
			info, err := os.Stat(from)
			if err != nil {
				return err
			}
			to := paths.Within(dir, file)
			if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
				return err
			}
			if err := workspace.CopyFile(ctx, from, to, info); err != nil {
				return err
			}
		}
		return nil
	})
}

// FurtherFiles returns the files beside the study's own that the simulator has read. Where reading leaves no trace,
// it returns those that the simulator mentions. It returns none if no session can be begun.
func (p *Program) FurtherFiles(ctx context.Context, c *Client) (names []string) {
	_ = p.withAnySession(ctx, c, func(s *session) { names = s.workspace.FurtherFiles() })
	return names
}

// GuessReads tells the observer that the simulator is likely to read the files that it mentions. That stands in for a
// trial. It leaves out the files that the study says the simulator writes, and those at the paths in except.
// It guesses none if no session can be begun.
func (p *Program) GuessReads(ctx context.Context, c *Client, except []string) {
	isLeftOut := map[string]bool{}
	for _, file := range except {
		isLeftOut[paths.Resolved(paths.Within(".", file))] = true
	}
	for _, file := range c.Written() {
		isLeftOut[paths.Resolved(paths.Within(p.dir, file))] = true
	}
	_ = p.withAnySession(ctx, c, func(s *session) {
		likely := slices.DeleteFunc(s.workspace.MentionedFiles(), func(file string) bool {
			return isLeftOut[paths.Resolved(file)]
		})
		p.host.observer.NoteTraces(workspace.Traces{LikelyRead: likely})
	})
}

// UnneededPrivateFiles returns the study's files that should be withheld from the workers: those that a folder or
// a pattern has swept up, that are private, and that the simulator shows no need of. Call it right after a trial.
// IsData tells which files are the study's data. It returns none if no session can be begun.
func (p *Program) UnneededPrivateFiles(ctx context.Context, c *Client, isData func(file string) bool) (files []string) {
	if p.source == FromFlag { // What that program reads says nothing about the study's own.
		return nil
	}
	observer := p.host.observer
	_ = p.withAnySession(ctx, c, func(s *session) {
		for file := range c.files {
			if !c.isSweptUp(file) {
				continue
			}
			local := paths.Within(p.dir, file)
			target, err := filepath.EvalSymlinks(local)
			// A file counts as private if it is the study's data, or a link to something outside the study file's
			// folder.
			leadsOut := err == nil && !workspace.Contains(s.workspace.RealHome(), target)
			mayHaveRead := s.workspace.MayHaveRead(local) || observer.IsActive() && observer.HasRead(target)
			if (isData(file) || leadsOut) && !mayHaveRead {
				files = append(files, file)
			}
		}
	})
	slices.Sort(files)
	return files
}

// isSweptUp reports whether a key of the study's digests is a file in the study's folder that is neither code nor
// named by an entry of model.files.
func (c *Client) isSweptUp(file string) bool {
	namesIt := func(entry string) bool { return path.Clean(filepath.ToSlash(entry)) == file }
	isLocalFile := filepath.IsLocal(file) && !strings.HasSuffix(file, "/")
	return isLocalFile && !paths.IsSource(file) && !slices.ContainsFunc(c.Listed, namesIt)
}
