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
// templates' placeholders, and script collects those that a shell script is given, so that the shell cannot read them
// as code.
func (s Simulation) layOutDeck(
	ctx context.Context, w *workspace.Workspace, values map[string]json.RawMessage, script *shellScript,
) error {
	for _, file := range s.Deck.Files {
		// Each file comes from the workspace's copy, and never from the user's own folder. NoRoom blames a failure on
		// this machine, so that it fails no run.
		if err := place(ctx, w.CopyOf(paths.Within(s.UsersDir, file)), filepath.Join(w.Scratch(), file)); err != nil {
			return fault.NoRoom(err)
		}
	}
	for _, t := range s.Deck.Templates {
		protector := script
		// Only a shell would read a value as code, so any other template gets its values as they are.
		if !t.isShellScript(s.Command) {
			protector = nil
		}
		content, err := t.fill(values, protector)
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

// place gives a simulation one of the workspace's files.
//
// A small file is copied, since a program may follow a link and then look for the templates beside its target. A large
// one, such as a mesh, gets a link. The workspace undoes any write to it before the next simulation.
func place(ctx context.Context, from, to string) error {
	const largestCopied = 16 << 20
	if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
		return err
	}
	// A file that an overlay shows is there only for the program, and not for us.
	info, err := os.Stat(from)
	isSmall := err == nil && info.Size() <= largestCopied
	if !isSmall {
		linkErr := os.Symlink(from, to)
		if linkErr == nil || err != nil { // Otherwise it is copied after all, as on a Windows that allows no links.
			return linkErr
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
