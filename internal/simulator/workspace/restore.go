package workspace

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// This file undoes what a simulation has written in its workspace, and tells whether it has written anything.
//
// Many programs leave files behind, such as a restart file beside their input deck, and go on from them next time.
// A result would then depend on what its slot had simulated before. So the workspace is restored between simulations.
//
// A new workspace for each simulation would be simplest, but it costs far more than a quick program does.
// So we note the state of each file and folder once, and afterwards mend only what no longer has that state.

// A savedFile is the state to which a file, folder or link of the workspace is restored.
type savedFile struct {
	path     string
	info     fs.FileInfo
	children []*savedFile // of a folder, sorted by name
	// origin is the entry from which it can be made again. It is nil for what the simulator wrote as it loaded.
	origin *entry
	// isOverlaid tells that it lies in the upper layer of an overlay.
	isOverlaid bool
}

var errNotRestorable = errors.New("only a new workspace can undo the change")

// Restore undoes all that has been written, created or removed in the workspace since [Workspace.Mark],
// or else since Restore was first called.
// Call it before each simulation, while no other one runs in the workspace.
//
// If the workspace cannot be mended, Restore returns [ErrOutgrown], and so does the next [Workspace.Check].
func (w *Workspace) Restore(ctx context.Context) error {
	// From now on, a file that the simulator removes will be brought back; see mendsRemovals.
	w.restores = true
	if w.saved == nil {
		return w.Mark()
	}
	if w.isSurelyUnwritten() {
		return nil
	}
	for _, top := range w.saved {
		if err := w.restore(ctx, top); err != nil {
			// If the cause is a full disk or the like, the next workspace will meet it too and report it. A spent
			// workspace fails its next check, and is replaced.
			w.isSpent = true
			return ErrOutgrown
		}
	}
	w.listenForWrites()
	return nil
}

// listenForWrites has the system tell of any write from now on, if a look at each file would take long.
// It must be called again after a restoration, which may have made new folders.
func (w *Workspace) listenForWrites() {
	const fewFiles, mostFolders = 100, 500
	// An overlay need not tell of what is written through it.
	if len(w.layout.files) <= fewFiles || w.layout.overlays != nil {
		return
	}
	var folders []string
	for queue := slices.Clone(w.saved); len(queue) > 0; queue = queue[1:] {
		if queue[0].info.IsDir() {
			folders = append(folders, queue[0].path)
			queue = append(queue, queue[0].children...)
		}
	}
	if w.notifier == nil && len(folders) <= mostFolders {
		w.notifier = newNotifier()
	}
	if w.notifier == nil {
		return
	}
	for _, dir := range folders {
		if w.notifier.watch(dir) != nil {
			w.notifier.close()
			w.notifier = nil
			return
		}
	}
	// The events so far come from our own restoration, and are thrown away.
	w.notifier.takeEvents()
	w.mayBeWritten = false
}

// isSurelyUnwritten reports whether the notifier has seen no write. Without a notifier we are never sure.
func (w *Workspace) isSurelyUnwritten() bool {
	w.mayBeWritten = w.mayBeWritten || w.notifier == nil || w.notifier.takeEvents()
	return !w.mayBeWritten
}

// IsWritten reports whether anything has been written, created or removed in the workspace since [Workspace.Mark].
// It skips turns so as to take little of the time, and may therefore tell of a write a few calls late. Package program
// asks it of a process that serves many simulations, whose files a later simulation might see.
func (w *Workspace) IsWritten() bool {
	const restPerLook = 50 // The next look is due after this many times the duration of the last.
	began := time.Now()
	if w.isSurelyUnwritten() || began.Before(w.nextLook) {
		return false
	}
	if slices.ContainsFunc(w.saved, w.isWritten) {
		return true
	}
	w.nextLook = began.Add(restPerLook * time.Since(began))
	return false
}

// IsWrittenNow is [Workspace.IsWritten] without any skipping of turns.
func (w *Workspace) IsWrittenNow() bool {
	w.nextLook = time.Time{}
	return w.IsWritten()
}

// isWritten reports whether a saved file, or anything below a saved folder, differs from its saved state.
func (w *Workspace) isWritten(s *savedFile) bool {
	// A link cannot change without a change of its folder, and Check looks for writes to a shared copy.
	if s.info.Mode().Type() == fs.ModeSymlink || w.shared[s.origin] != nil {
		return false
	}
	now, err := os.Lstat(s.path)
	if err != nil {
		return true
	}
	if !s.hasState(now) {
		if !s.isOverlaid || !now.IsDir() || !now.ModTime().Equal(s.info.ModTime()) {
			return true
		}
		// The overlay has either copied a file up, or only left a mark of its own on the folder.
		if names, _ := listUnnoticed(s.path); len(names) != len(s.children) {
			return true
		}
	}
	return slices.ContainsFunc(s.children, w.isWritten)
}

// Mark notes the present state of all that a simulator can reach by a relative path. [Workspace.Restore] returns to
// that state, and [Workspace.IsWritten] compares with it.
func (w *Workspace) Mark() error {
	origins := map[string]*entry{}
	for _, e := range w.layout.entries {
		origins[w.CopyOf(e.path)] = e
	}
	if err := errors.Join(os.MkdirAll(w.Scratch(), 0o700), w.leaveWitness()); err != nil {
		return err
	}
	var saved []*savedFile
	for _, path := range []string{w.Root(), filepath.Join(w.Path, scratchStep)} {
		top, err := w.save(path, origins, false)
		if err != nil {
			return err
		}
		saved = append(saved, top)
	}
	w.saved = saved
	w.listenForWrites()
	if w.layout.overlays != nil {
		// An overlay that copies a file up gives its folder a new change time, and no other sign.
		time.Sleep(clockTick)
	}
	return nil
}

// save notes the state of a path and of all that is below it. Origins are the layout's entries, by their paths in the
// workspace. IsOverlaid tells that the path lies below the top of an overlay.
func (w *Workspace) save(path string, origins map[string]*entry, isOverlaid bool) (*savedFile, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return nil, err
	}
	e := origins[path]
	s := &savedFile{path: path, info: info, isOverlaid: isOverlaid || slices.Contains(w.layout.overlays, e)}
	// A file that the simulator has written as it loaded cannot be made again from the user's, so it gets no origin.
	if e != nil && (e.form != asCopy || isSameVersion(info, e.info)) && e.form != asOverlaid {
		s.origin = e
	}
	if !info.IsDir() {
		return s, nil
	}
	names, err := listUnnoticed(path)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		child, err := w.save(filepath.Join(path, name), origins, s.isOverlaid)
		if err != nil {
			return nil, err
		}
		s.children = append(s.children, child)
	}
	return s, s.settleFolder()
}

// settleFolder gives a folder a modification time in the past, and notes its state.
// With the present time, a change within the same tick of the clock would not show.
func (s *savedFile) settleFolder() (err error) {
	if err := os.Chtimes(s.path, time.Time{}, time.Now().Add(-time.Minute)); err != nil {
		return err
	}
	s.info, err = os.Lstat(s.path)
	return err
}

// listUnnoticed returns the sorted names in a folder. It leaves no trace that could pass for the simulator's listing.
func listUnnoticed(dir string) ([]string, error) {
	// A folder's access time shows whether the simulator has listed it. So an old time is put back after our own
	// listing.
	wasListed := wasVisited(dir)
	entries, err := os.ReadDir(dir)
	if !wasListed {
		_ = markUnread(dir) // it fails only where listings are not watched
	}
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, err
}

// hasState reports whether a file is as it was saved. For a folder that says nothing of its files' content.
func (s *savedFile) hasState(now fs.FileInfo) bool {
	return isSameVersion(now, s.info) && now.Mode() == s.info.Mode() && changeTime(now).Equal(changeTime(s.info))
}

// restore brings a saved file, or a saved folder and all that is below it, back to its saved state.
func (w *Workspace) restore(ctx context.Context, s *savedFile) error {
	now, err := os.Lstat(s.path)
	switch {
	case err != nil || now.Mode().Type() != s.info.Mode().Type():
		return w.remake(ctx, s)
	case w.shared[s.origin] != nil && os.SameFile(now, s.info):
		return nil // other slots move its change time, and Check looks for writes to it
	case !now.IsDir() && s.hasState(now):
		return nil
	case !now.IsDir():
		return w.remake(ctx, s)
	case !s.hasState(now):
		return w.restoreFolder(ctx, s, now)
	}
	// The folder has the same entries as before, but their content may have changed.
	hasNewFile := false
	for _, child := range s.children {
		// A link cannot change without a change of its folder.
		if child.info.Mode().Type() == fs.ModeSymlink {
			continue
		}
		before := child.info
		if err := w.restore(ctx, child); err != nil {
			return err
		}
		hasNewFile = hasNewFile || !before.IsDir() && child.info != before
	}
	// Making a file anew has changed the folder's own times, so those are noted again.
	if hasNewFile {
		return s.settleFolder()
	}
	return nil
}

// restoreFolder restores a folder that may have gained or lost entries.
func (w *Workspace) restoreFolder(ctx context.Context, s *savedFile, now fs.FileInfo) error {
	// The upper layer of an overlay must not be changed from outside: it may be mounted, and it has marks of its own.
	// But those marks also move a folder's change time, so that alone is no reason to give up.
	if s.isOverlaid && (!now.ModTime().Equal(s.info.ModTime()) || now.Mode() != s.info.Mode()) {
		return errNotRestorable
	}
	if err := os.Chmod(s.path, s.info.Mode().Perm()); err != nil {
		return err
	}
	names, err := listUnnoticed(s.path)
	if err != nil {
		return err
	}
	isSaved := map[string]bool{}
	for _, child := range s.children {
		isSaved[filepath.Base(child.path)] = true
	}
	for _, name := range names {
		if isSaved[name] {
			continue
		}
		if s.isOverlaid {
			return errNotRestorable
		}
		if err := removeAll(filepath.Join(s.path, name)); err != nil {
			return err
		}
	}
	for _, child := range s.children {
		if err := w.restore(ctx, child); err != nil {
			return err
		}
	}
	if err := s.settleFolder(); err != nil {
		return err
	}
	if s.isOverlaid {
		// The clock must move on, or the overlay could copy a file up without giving the folder a new change time.
		time.Sleep(clockTick)
	}
	return nil
}

// remake makes a saved file or folder anew, in the place of whatever is at its path.
func (w *Workspace) remake(ctx context.Context, s *savedFile) (err error) {
	if s.isOverlaid || s.origin == nil && !s.info.IsDir() {
		return errNotRestorable
	}
	if err := removeAll(s.path); err != nil {
		return err
	}
	if s.info.IsDir() {
		if err := os.Mkdir(s.path, 0o700); err != nil {
			return err
		}
		_ = markUnread(s.path) // it fails only where listings are not watched
		return w.restoreFolder(ctx, s, s.info)
	}
	if err := w.create(ctx, s.origin); err != nil {
		return err
	}
	// A new workspace knows what to do about a file that the user has edited meanwhile; see edits.go.
	if s.origin.form == asCopy && !isUnchanged(s.origin.path, s.origin.info) {
		return errNotRestorable
	}
	s.info, err = os.Lstat(s.path)
	return err
}

// scratchStep is the name of each folder on the way to the scratch folder.
const scratchStep = "_"

// Scratch returns a folder that is empty after each [Workspace.Restore].
// It lies deep, so that a path such as ../../out does not climb into TMPDIR, where the user may have files. A plain
// program is started there.
func (w *Workspace) Scratch() string {
	const depth = 8
	return filepath.Join(w.Path, filepath.Join(slices.Repeat([]string{scratchStep}, depth)...), "simulation")
}

// A simulator may remove one of the study's files, which Restore then brings back. A system may also run a cleaner,
// which is a job that deletes old files from TMPDIR. If that has removed the file, the simulation must not count. The
// witness tells the two apart: no simulator touches it, and it looks older than any other file, so that any cleaner
// takes it too.

func (w *Workspace) witness() string { return filepath.Join(w.Path, "witness") }

func (w *Workspace) leaveWitness() error {
	return errors.Join(os.WriteFile(w.witness(), nil, 0o600), os.Chtimes(w.witness(), unread, unread))
}

// mendsRemovals reports whether any file that is missing was removed by the simulator, and will be restored. If so,
// [Workspace.Check] does not hold a missing file against the simulation.
func (w *Workspace) mendsRemovals() bool {
	_, err := os.Lstat(w.witness())
	return w.restores && err == nil
}
