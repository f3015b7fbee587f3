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
//   - none has changed during a quiet time before they are copied, and
//   - none has changed while they were copied.
//
// The copy is made on this machine, which is quick. It can then go to the store however often the program writes.

// The quiet time bridges the gaps of a program that writes several files, or one file in several goes.
const (
	longestQuiet = 2 * time.Second
	// shortestQuiet is longer than a tick of the clock that dates files, so that a later write changes a file's date.
	shortestQuiet = 20 * time.Millisecond
)

// A watch is the part of a [Saver] that runs beside the program.
type watch struct {
	quiet atomic.Int64 // in nanoseconds
	// atSignal is nil until the program has been sent the signal to stop.
	atSignal atomic.Pointer[glimpse]

	stopLooking, stopStoring context.CancelFunc
	running                  sync.WaitGroup
}

// A glimpse is what was seen of the files of a program that was held still. [Saver.End] later judges from the glimpse
// whether the files that the program has left are whole.
type glimpse struct {
	files             Files
	wasOpen, wasQuiet bool
}

func (w *watch) quietTime() time.Duration { return time.Duration(w.quiet.Load()) }

// Watch begins to store the files in the background, until ctx ends or [Saver.End] is called.
func (s *Saver) Watch(ctx context.Context) {
	// Every is the interval at which the study wants its restart files stored.
	s.quiet.Store(int64(min(max(s.Every/4, shortestQuiet), longestQuiet)))
	// Storing has a context of its own, so that a generation on its way to the store can outlast a stop.
	looking, stopLooking := context.WithCancel(ctx)
	storing, stopStoring := context.WithCancel(context.WithoutCancel(ctx))
	s.stopLooking, s.stopStoring = stopLooking, stopStoring
	s.running.Go(func() {
		// The quiet time is part of the interval, and so is the time that storing takes.
		due := time.Now().Add(s.Every)
		for sleep(looking, time.Until(due)-s.quietTime()) {
			err := s.storeWhenWhole(looking, storing, &due)
			if err != nil && looking.Err() == nil {
				s.Tell("warning: a simulation's restart files could not be stored: " + err.Error())
			}
		}
	})
}

// StopLooking makes the watch take no further files. Call it as soon as the program has ended.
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
	seen := &glimpse{files: Find(s.Dir, s.Files), wasQuiet: true}
	seen.wasOpen = seen.files.openForWriting(s.Dir) != ""
	for _, info := range seen.files {
		if time.Since(info.ModTime()) < s.quietTime() {
			seen.wasQuiet = false
		}
	}
	s.atSignal.Store(seen)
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
	var restless time.Duration // for how long the files have been found changing, under the present quiet time
	var inVain time.Duration   // for how long new files have been there, and could not be taken
	for {
		files := Find(s.Dir, s.Files)
		// Files are worth storing if they differ from the stored generation, and have a match for each entry that it
		// had one for.
		isNew, writing := s.isNewAndComplete(files), ""
		if isNew {
			writing = files.openForWriting(s.Dir)
		}
		if !sleep(ctx, s.quietTime()) {
			return nil, ctx.Err()
		}
		isAsFound := func() bool { return Find(s.Dir, s.Files).equal(files) }
		switch {
		case !isNew:
			continue
		case writing != "":
		case !isAsFound():
			restless += s.quietTime()
		default:
			err := files.packInto(s.Dir, copyPath)
			// If ctx has ended, the program may have been killed while it wrote, which also leaves its files still.
			if files.openForWriting(s.Dir) == "" && isAsFound() {
				return files, cmp.Or(ctx.Err(), err)
			}
		}
		inVain += s.quietTime()
		s.warnIfNeverWhole(inVain)
		// A program that writes more often than the quiet time would never be caught at rest. Where open files can
		// be seen, a shorter quiet time is safe enough for it.
		if seesWriters && restless > s.Every/10 {
			s.quiet.Store(int64(max(s.quietTime()/2, shortestQuiet)))
			restless = 0
		}
	}
}

// warnIfNeverWhole tells the operator of a program whose files have been open or changing for so long that they
// probably always are.
func (s *Saver) warnIfNeverWhole(inVain time.Duration) {
	if inVain > max(2*s.Every, time.Minute) {
		s.Tell(fmt.Sprintf("warning: the restart files %q are always open or changing, so they cannot be stored while "+
			"the simulator runs; have it close them after each write, and write them every few seconds at most",
			s.Files))
	}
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
