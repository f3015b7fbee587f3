package artifact

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

// This file stores restart files while their program runs. The program does not say when they are whole, and one that
// is caught half-written must never replace a good one. So they are taken only if
//
//   - no process has any of them open for writing,
//   - none has changed during a quiet time before they are copied (pace.go), and
//   - none has changed while they were copied.
//
// habits.go has the exceptions, for programs whose files are never so.
//
// The copy is made on this machine, which is quick. It can then go to the store however often the program writes.

// A watch is the part of a [Saver] that runs beside the program.
type watch struct {
	pace   pace
	habits habits
	// atRest has the files as they were when they were last found closed and still. It is nil before that.
	atRest atomic.Pointer[Files]
	// atSignal is nil until the program has been sent the signal to stop.
	atSignal atomic.Pointer[glimpse]

	stopLooking, stopStoring context.CancelFunc
	running                  sync.WaitGroup
}

// A glimpse is what was seen of the files of a program that was held still.
type glimpse struct {
	files   Files
	wasOpen bool
}

// wereAtRest reports whether the files are those that were last found closed and still.
func (w *watch) wereAtRest(files Files) bool {
	atRest := w.atRest.Load()
	return atRest != nil && files.equal(*atRest)
}

// Watch begins to store the files in the background, until ctx ends or [Saver.End] is called.
func (s *Saver) Watch(ctx context.Context) {
	s.pace = newPace(s.Every)
	looking, stopLooking := context.WithCancel(ctx)
	// Storing has a context of its own, so that a generation on its way to the store can outlast a stop.
	storing, stopStoring := context.WithCancel(context.WithoutCancel(ctx))
	s.stopLooking, s.stopStoring = stopLooking, stopStoring
	s.running.Go(func() {
		due := time.Now().Add(s.Every)
		for looking.Err() == nil {
			// The quiet time is part of the interval, and so is the time that storing takes. Until then, the looks
			// only learn how the program writes, and which files could be stored if it were stopped.
			if time.Until(due) > s.pace.usual {
				s.look(looking, s.pace.usual)
				continue
			}
			err := s.storeWhenWhole(looking, storing, &due)
			if err != nil && looking.Err() == nil {
				s.Tell("warning: a simulation's restart files could not be stored: " + err.Error())
			}
		}
	})
}

// look watches the files for some time. It returns them, and whether they were at rest for all of that time: still, and
// either closed or kept open by habit.
func (s *Saver) look(ctx context.Context, length time.Duration) (files Files, areAtRest bool) {
	files = Find(s.Dir, s.Files)
	end := time.Now().Add(length)
	// Searching for writers takes a while, so it is done only for files that may be stored and are not yet known.
	// It is part of the look, or a busy machine would ask the program for a longer rest.
	use := closed
	if s.isNewAndComplete(files) && !s.wereAtRest(files) {
		use = files.use(s.Dir)
		if use == closed {
			s.habits.openRest = nil
		}
	}
	if !sleep(ctx, time.Until(end)) {
		return files, false
	}
	after := Find(s.Dir, s.Files)
	areStill := after.equal(files)
	s.habits.noteLook(after, areStill)
	if !areStill {
		// One long write to an open file is no sign of a program that never rests.
		if use == closed || use == openAtEnd && after.Bytes() <= files.Bytes() {
			s.pace.noteChange(length)
		}
		return files, false
	}
	if use == openWithin {
		return files, false
	}
	s.pace.noteStill(length)
	if use == openAtEnd && !s.habits.noteOpenRest(files) {
		return files, false
	}
	s.atRest.Store(&files)
	return files, true
}

// StopLooking makes the watch take no further files. Call it as soon as the program has ended, or is about to.
// The files of a program that has died are closed and still, even if they are half written.
func (w *watch) StopLooking() {
	if w.stopLooking != nil {
		w.stopLooking()
	}
}

// endWatch returns once the watch has ended. A generation that is being stored is given up, unless finishStoring
// is set.
func (w *watch) endWatch(finishStoring bool) {
	if w.stopLooking == nil { // The program could not be started.
		return
	}
	w.stopLooking()
	defer w.stopStoring()
	if finishStoring {
		// Even then, storing may take no longer than storeTime.
		defer time.AfterFunc(storeTime, w.stopStoring).Stop()
	} else {
		w.stopStoring()
	}
	w.running.Wait()
}

// BeforeSignal looks at the files of a program that is held still, and is about to be sent the signal to stop.
func (s *Saver) BeforeSignal() {
	s.StopLooking()
	files := Find(s.Dir, s.Files)
	// A file that is kept open by habit, and is at rest, is not being written.
	s.atSignal.Store(&glimpse{files: files, wasOpen: !s.wereAtRest(files) && files.use(s.Dir) != closed})
}

// storeWhenWhole waits until the program has written new files and they are whole, and stores them.
// It sets due to the time for the next generation.
func (s *Saver) storeWhenWhole(looking, storing context.Context, due *time.Time) error {
	// Spare is the saver's own folder, which the program does not see.
	copyPath := filepath.Join(s.Spare, "restart.tar")
	defer func() { _ = os.Remove(copyPath) }() // What is left goes with the workspace.
	files, err := s.copyWhenWhole(looking, copyPath)
	*due = time.Now().Add(s.Every)
	if err != nil {
		return err
	}
	return s.store(storing, files, func(to io.Writer) error {
		archive, err := os.Open(copyPath)
		if err != nil {
			return err
		}
		_, err = io.Copy(to, archive)
		return cmp.Or(err, archive.Close())
	})
}

// copyWhenWhole waits until the program has written new files and they are whole, and packs them into a file.
func (s *Saver) copyWhenWhole(ctx context.Context, copyPath string) (Files, error) {
	var inVain time.Duration // for how long there have been no files, or new ones that could not be taken
	for ctx.Err() == nil {
		length := s.pace.quiet
		files, areAtRest := s.look(ctx, length)
		isNew := s.isNewAndComplete(files)
		if isNew && areAtRest {
			err := files.packInto(s.Dir, copyPath)
			// If ctx has ended, the program may have been killed while it wrote, which also leaves its files still.
			if Find(s.Dir, s.Files).equal(files) {
				return files, cmp.Or(ctx.Err(), err)
			}
			s.atRest.Store(nil)
		}
		if copied := s.copyWhileHeld(ctx, copyPath); copied != nil {
			return copied, ctx.Err()
		}
		if isNew || len(files) == 0 {
			inVain += length
		} else {
			inVain = 0
		}
		if inVain > max(2*s.Every, time.Minute) {
			s.warnOfNoneStored(files)
		}
	}
	return nil, ctx.Err()
}

// warnOfNoneStored tells the operator of a program whose files have been missing, open or changing for so long that
// they probably always are.
func (s *Saver) warnOfNoneStored(files Files) {
	if len(files) == 0 {
		s.Tell(fmt.Sprintf("warning: a simulation has long been running, and has written none of the restart files %q "+
			"in its folder; if it is stopped, it will start again from its beginning", s.Files))
		return
	}
	s.Tell(fmt.Sprintf("warning: the restart files %q are always open or changing, so they cannot be stored while "+
		"the simulator runs; have it close them after each write, and write them every few seconds at most", s.Files))
}

func (files Files) packInto(dir, archivePath string) error {
	if err := os.MkdirAll(filepath.Dir(archivePath), 0o700); err != nil {
		return err
	}
	archive, err := os.Create(archivePath)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(archive)
	return cmp.Or(files.Pack(dir, buffered), buffered.Flush(), archive.Close())
}

// HasMatch reports whether one of the files, or a folder above one, matches an entry of a study's list of files. It
// serves to notice a restart file that is missing, and an entry of model.keep that matches nothing.
func (files Files) HasMatch(entry string) bool {
	entry = path.Clean(filepath.ToSlash(entry))
	for name := range files {
		for ; name != "."; name = path.Dir(name) {
			if matches, _ := path.Match(entry, name); matches || name == entry { // The pattern is well formed.
				return true
			}
		}
	}
	return false
}
