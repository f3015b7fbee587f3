package plain

import (
	"context"
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Deck is what the folder of a simulation holds when its program starts. The zero value leaves the folder empty.
type Deck struct {
	Templates []*Template
	// Files are the paths of the other files, from the study file's folder and with slashes.
	Files []string
}

// has reports whether a path from the study file's folder is one of the deck's files.
func (d Deck) has(file string) bool {
	file = path.Clean(filepath.ToSlash(file))
	isIt := func(t *Template) bool { return t.Path == file }
	return slices.Contains(d.Files, file) || slices.ContainsFunc(d.Templates, isIt)
}

// layOutDeck puts the deck into the simulation's folder. That folder is the workspace's Scratch. Values fill the
// templates' placeholders, and texts collects those that a shell script is given, so that the shell cannot read them
// as code.
func (s Simulation) layOutDeck(
	ctx context.Context, w *workspace.Workspace, values map[string]json.RawMessage, texts *protector,
) error {
	for _, file := range s.Deck.Files {
		to := filepath.Join(w.Scratch(), file)
		if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
			return fault.NoRoom(err) // This blames the machine, so that no run fails.
		}
		// A pattern or a folder in model.files may take in the results of a run by hand. If the program then wrote
		// none of its own, those would be read as this simulation's.
		if s.readsOutputsFrom(file) {
			continue
		}
		if err := s.place(ctx, w, file, to); err != nil {
			return fault.NoRoom(err)
		}
	}
	for _, t := range s.Deck.Templates {
		content, err := t.fill(t.languageUnder(s.Command), values, texts)
		if err != nil {
			return err
		}
		mode := fs.FileMode(0o666)
		if info, err := os.Stat(paths.Within(s.UsersDir, t.Path)); err == nil {
			mode = info.Mode().Perm() | 0o600
		}
		if err := writeFile(filepath.Join(w.Scratch(), t.Path), content, mode); err != nil {
			return fault.NoRoom(err)
		}
	}
	return nil
}

// readsOutputsFrom reports whether model.read names one of the deck's files.
func (s Simulation) readsOutputsFrom(file string) bool {
	isIt := func(named string) bool { return path.Clean(filepath.ToSlash(named)) == file }
	return isIt(s.OutputFile) || slices.ContainsFunc(s.Patterns, func(p Pattern) bool { return isIt(p.File) })
}

// place gives a simulation one of the deck's files, at the path to.
//
// A small file is copied, since a program may follow a link and then look for the templates beside its target. So is
// one that the study stores, since no link out of the folder is followed for that. Any other, such as a mesh, gets a
// link. The workspace undoes any write to it before the next simulation.
func (s Simulation) place(ctx context.Context, w *workspace.Workspace, file, to string) error {
	const largestCopied = 16 << 20
	original := paths.Within(s.UsersDir, file)
	from := w.CopyOf(original)
	// A file that an overlay shows is there only for the program, and not for us.
	info, err := os.Stat(from)
	isSmall := err == nil && info.Size() <= largestCopied
	if !isSmall && !fileset.IsListed(s.Written, file) && os.Symlink(from, to) == nil {
		return nil
	}
	// A large file is copied too if the link has failed, as on a Windows that allows none.
	if err != nil {
		from = original
		if info, err = os.Stat(from); err != nil {
			return err
		}
	}
	return workspace.CopyFile(ctx, from, to, info)
}

func writeFile(path string, content []byte, mode fs.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	if mode&0o111 != 0 {
		// A child that began now would inherit the file open for writing, and then the file could not be run.
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	return os.WriteFile(path, content, mode)
}

// FitsFolder reports whether a file can have the same path from a simulation's folder as from the study file's.
// The path may climb a little, as in ../models/diode.lib, because the simulation's folder lies deep in its workspace.
// Only such a file can be part of a deck.
func FitsFolder(file string) bool {
	// These folders stand for the four levels that a path may climb.
	const above = "1/2/3/4"
	return !filepath.IsAbs(file) && filepath.IsLocal(filepath.Join(above, file))
}
