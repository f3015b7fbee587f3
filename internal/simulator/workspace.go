package simulator

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/simsweep/simsweep/internal/text"
)

// A workspace is one slot's copy of the study's folder, in which any kind of simulator runs. So what a slot writes is its own,
// and the user's files stay as they are. It repeats the whole path of that folder, so that paths which lead out of it work too.
//
// What is too large to copy is linked. The runners of functions turn a link into a copy before it is written to.
type workspace struct {
	*temporary
	home   string // the copy of the folder that the simulator starts in
	layout *layout

	watched   []original // the user's files that must not change
	present   []string   // its own paths that must not go
	nextCheck time.Time
}

// newWorkspace makes one whose files are those that the simulator's study was begun with.
func (p *program) newWorkspace(m *Simulator) (*workspace, error) {
	files := slices.Sorted(maps.Values(p.ownFiles(m)))
	if p.entry.file != "" {
		files = append(files, within(p.dir, p.entry.file))
	}
	for _, argument := range p.command[1:] {
		if _, file := fileIn(argument, p.dir); file != "" && !filepath.IsAbs(file) && p.launch.kind == plain {
			files = append(files, within(p.dir, file))
		}
	}
	home := p.home(m)
	l := newLayout(home, files, wordsOf(files, append(slices.Clip(p.command), string(m.parameters))...))
	if err := p.checkFiles(m); err != nil {
		return nil, err
	}
	folder, err := newTemporary()
	if err != nil {
		return nil, noRoom(err)
	}
	w := &workspace{temporary: folder, layout: l}
	w.home = w.copyOf(home)
	if err := w.fill(); err != nil {
		w.remove()
		return nil, noRoom(err)
	}
	w.present = []string{w.home}
	for _, o := range slices.Concat(l.copies, l.links) {
		if l.needed[o.path] {
			w.watched = append(w.watched, o)
			w.present = append(w.present, w.copyOf(o.path))
		}
	}
	if err := w.check(); err != nil { // a file changed as it was copied
		w.remove()
		return nil, err
	}
	// A source is loaded from its copy, so it may now be edited. Data may also be read by its full path.
	w.watched = slices.DeleteFunc(w.watched, func(o original) bool { return isSource(o.path) })
	for _, o := range l.links {
		if o.isWanted && !l.needed[o.path] && o.info.Mode().IsRegular() {
			w.watched = append(w.watched, o)
		}
	}
	return w, nil
}

func noRoom(err error) error {
	return ofMachine(fmt.Errorf("the simulator runs in a temporary copy of its folder, which cannot be made (%w); make room there, or set TMPDIR", err))
}

// copyOf returns the workspace's path for an absolute one of the user's.
func (w *workspace) copyOf(path string) string {
	volume := filepath.VolumeName(path)
	return filepath.Join(w.tree(), strings.Trim(volume, `:\`), path[len(volume):])
}

// tree returns the folder that stands for the root of the file system.
func (w *workspace) tree() string { return filepath.Join(w.path, "copy") }

func (w *workspace) fill() error {
	for _, dir := range w.layout.folders {
		if err := os.MkdirAll(w.copyOf(dir), 0o777); err != nil {
			return err
		}
	}
	for _, o := range w.layout.copies {
		if err := copyFile(o, w.copyOf(o.path)); err != nil {
			return err
		}
	}
	for _, o := range w.layout.links {
		err := os.Symlink(o.path, w.copyOf(o.path))
		if err != nil && runtime.GOOS == "windows" { // which lets few users make links
			err = w.copyInFull(o)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// copyInFull copies what cannot be linked, if the simulator may need it.
func (w *workspace) copyInFull(o original) error {
	switch {
	case !o.isNear:
		return nil
	case o.info.IsDir():
		return os.CopyFS(w.copyOf(o.path), os.DirFS(o.path))
	}
	return copyFile(o, w.copyOf(o.path))
}

// unread is a copy's time of last access, until something reads it.
var unread = time.Unix(1e6, 0)

// copyFile copies a file with its mode and time. It leaves out one that has gone or may not be read, as the simulator could not read it either.
func copyFile(o original, to string) error {
	source, err := os.Open(o.path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	if o.info.Mode()&0o111 != 0 { // a child that began now would inherit it open for writing, and then it could not be run
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, o.info.Mode().Perm()|0o400)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close(), os.Chtimes(to, unread, o.info.ModTime()))
}

// A spoiled is the error of a workspace whose latest simulations must not count. A new workspace may do better.
type spoiled struct{ error }

// check returns an error if the simulator's files have changed or gone since the workspace was made.
func (w *workspace) check() error {
	for _, path := range w.present {
		if _, err := os.Lstat(path); err != nil {
			return spoiled{fmt.Errorf("%s was removed from the simulator's temporary folder while it ran", text.Printable(filepath.Base(path)))}
		}
	}
	for _, o := range w.watched {
		now, err := os.Stat(o.path)
		if err == nil && now.Size() == o.info.Size() && now.ModTime().Equal(o.info.ModTime()) {
			continue
		}
		name := text.Printable(filepath.Base(o.path))
		if w.layout.needed[o.path] { // a new workspace compares its content
			return spoiled{fmt.Errorf("%s changed while the simulator ran", name)}
		}
		return ofMachine(fmt.Errorf("%s changed while the simulator ran, and is too large to copy for each slot; if the simulator writes it, move it away first", name))
	}
	return nil
}

// checkIfDue is check, but where there are many files it takes no more than a small part of the time.
func (w *workspace) checkIfDue() error {
	const few, restPerCheck = 32, 20
	began := time.Now()
	if len(w.present)+len(w.watched) > few && began.Before(w.nextCheck) {
		return nil
	}
	err := w.check()
	w.nextCheck = began.Add(restPerCheck * time.Since(began))
	return err
}
