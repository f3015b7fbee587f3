package workspace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/text"
)

// This file decides, after each batch, whether its simulations count. They do not if the simulator has used something
// that the workspace lacks, has written to a copy that other slots share, or may have seen a file of the user's change.
// What was lacking is noted in the maker, so that the next workspace has it.

// ErrOutgrown tells that the simulator needs more than its workspace has. The maker's next workspace will have that.
var ErrOutgrown = errors.New("the simulator needs files that had not been copied for it")

// ErrWithheld tells that the simulator has tried to use one of its request's withheld files.
var ErrWithheld = errors.New("was not sent to the workers, since the trial did not read it")

// ErrEdited tells that the simulator has tried to read a file of which earlier simulations had another version.
var ErrEdited = errors.New("changed while the simulator ran")

// overlayRefusal matches the errors that an overlay gives where a copy would not. In a user namespace it cannot
// write a file of another owner or group, nor rename a folder.
var overlayRefusal = regexp.MustCompile(
	`Value too large for defined data type|Invalid cross-device link|cannot mount a view`)

// Check returns an error if the simulations since the last check must not count, and the workspace must be replaced.
// Failure is the error of the latest of them, or nil. The result is [ErrOutgrown], [ErrWithheld] or [ErrEdited],
// or else names a file of the study that has changed or gone.
func (w *Workspace) Check(failure error) error {
	// The workspace could not be put back in order after an earlier simulation.
	if w.isSpent {
		return ErrOutgrown
	}
	// The tripwire is a link to which the placeholders lead, so that its access time shows whether any of them was
	// used. This runs after every batch, and a batch may take only microseconds. So the tripwire is looked at only
	// once.
	isTripped := w.isTripped()
	uses := w.usedPlaceholders(isTripped, failure)
	listings := w.listedFolders()
	writes := w.writtenCopies()
	isOutgrown := len(uses)+len(listings)+len(writes) > 0
	// A program that cleans the temporary folder may empty the workspace. It takes the tripwire too, which must not
	// pass for a use of every placeholder.
	if err := w.checkUsersFiles(isOutgrown); err != nil {
		return err
	}
	// An overlay shows the user's files without copying them. If it has made the simulator fail, later workspaces use
	// copies.
	if failure != nil && w.layout.overlays != nil && overlayRefusal.MatchString(failure.Error()) {
		w.maker.giveUpOverlays()
		return ErrOutgrown
	}
	// A new workspace would not help with a file that is withheld, or that the user has edited since earlier
	// simulations read it. So the use of one is an error.
	for _, path := range slices.Concat(uses, w.editsRead()) {
		switch e := w.layout.byPath[path]; {
		case e.isWithheld:
			return fmt.Errorf("the simulator uses %s, which %w", w.nameOf(e), ErrWithheld)
		case e.isEdited:
			return fmt.Errorf("the simulator uses %s, which %w", w.nameOf(e), ErrEdited)
		}
	}
	if isOutgrown {
		// The next workspace takes in the used files, and the folders that were opened together with them.
		w.maker.note(&w.maker.uses, w.layout.withWalkStarts(uses))
		w.maker.note(&w.maker.listings, listings)
		w.maker.note(&w.maker.written, writes)
		return ErrOutgrown
	}
	if isTripped {
		// The simulator has only used placeholders that nothing can replace. The tripwire is set again, and if that
		// fails the next check only takes longer.
		_ = markUnread(w.tripwire())
	}
	return nil
}

// nameOf returns an entry's path from the study's folder, for a message.
func (w *Workspace) nameOf(e *entry) string {
	name, err := filepath.Rel(w.RealHome(), e.path)
	if err != nil { // it is on another drive
		name = e.path
	}
	return text.Printable(filepath.ToSlash(name))
}

// checkUsersFiles looks for changes in the study's files, and in those that overlays show.
// Where there are many, it skips turns so as to take little of the time, unless it is told to be thorough.
func (w *Workspace) checkUsersFiles(isThorough bool) error {
	const (
		few          = 32 // So many files are cheap enough to look at after every batch.
		restPerCheck = 20 // The next full check is due after this many times the duration of the last.
	)
	began := time.Now()
	isDue := isThorough || !began.Before(w.nextCheck)
	if isDue {
		defer func() { w.nextCheck = began.Add(restPerCheck * time.Since(began)) }()
	}
	if isDue || len(w.mustExist)+len(w.dataFiles) <= few {
		if err := w.checkStudysFiles(); err != nil {
			return err
		}
	}
	for i, e := range w.overlaid {
		if i == few && !isDue {
			break
		}
		if !isUnchanged(e.path, e.info) {
			return ErrOutgrown // the next workspace will tell whether the simulator reads the file
		}
	}
	return nil
}

// checkStudysFiles returns an error if a copy of one of the study's files has gone, or if the original of one of its
// data files has changed.
func (w *Workspace) checkStudysFiles() error {
	for _, path := range w.mustExist {
		// A file that the simulator itself has removed is no error if the workspace will restore it.
		if _, err := os.Lstat(path); err != nil && !w.mendsRemovals() {
			name := text.Printable(filepath.Base(path))
			return fmt.Errorf("%s was removed from the simulator's temporary folder while it ran", name)
		}
	}
	for _, e := range w.dataFiles {
		if !isUnchanged(e.path, e.info) {
			return fmt.Errorf("%s changed while the simulator ran", text.Printable(filepath.Base(e.seenAs)))
		}
	}
	return nil
}

// watchInterval is the time between two looks at the workspace of a running simulation.
const watchInterval = 250 * time.Millisecond

// Watch calls abandon, from another goroutine, if it becomes sure that the next [Workspace.Check] will fail.
// Such a simulation might otherwise run for an hour, or wait for ever for a file. Call stop when it has ended.
func (w *Workspace) Watch(abandon func()) (stop func()) {
	var isStopped atomic.Bool
	var look func(foundBefore int)
	look = func(foundBefore int) {
		if isStopped.Load() {
			return
		}
		// A simulation that still comes upon more placeholders is left to go on, so that one restart serves for all.
		found := len(w.usedPlaceholders(w.isTripped(), nil)) + len(w.listedFolders()) +
			len(w.writtenCopies()) + len(w.editsRead())
		if found > 0 && found == foundBefore {
			abandon()
			return
		}
		time.AfterFunc(watchInterval, func() { look(found) })
	}
	first := time.AfterFunc(watchInterval, func() { look(0) })
	return func() {
		isStopped.Store(true)
		first.Stop()
	}
}
