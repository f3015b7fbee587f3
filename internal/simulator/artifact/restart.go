package artifact

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// Restart is model.restart, by which a long simulation goes on from its own files after it has been stopped. Every is
// how often they are stored, and Grace is how long the program has to end once it is asked to. The zero value stands
// for a study without it.
type Restart struct {
	Files        []string // names or patterns
	Every, Grace time.Duration
}

// storeTime is how long the last restart files may take to be stored, once the program's grace is over.
const storeTime = 2 * time.Minute

// StopTime returns how long a simulation may take to end after it has been stopped, beyond what any simulation may. A
// worker that is shutting down waits so much longer for its tasks.
func (r Restart) StopTime() time.Duration {
	if r.Files == nil {
		return 0
	}
	return r.Grace + storeTime
}

// A Saver serves one attempt at one simulation. It puts the stored restart files into the simulation's folder, and
// stores them again while the program runs (watch.go) and when it has been stopped.
//
// Each set of files that is stored is a generation. The store keeps two: the latest, and the one from which that was
// reached. Whether files are whole can only be judged from outside, so the second is there in case the program turns
// out not to be able to go on from the first.
//
// The caller sets the exported fields, and calls Restore, Watch and End in that order.
type Saver struct {
	Restart
	Store *record.Artifacts
	ID    record.SimulationID
	// Dir is the simulation's folder. Spare is another on the same file system, for the saver's own use.
	Dir, Spare string
	// Tell gives the operator a notice.
	Tell func(string)
	// HoldStill calls a function while the program is kept from running. It is nil if that cannot be done.
	HoldStill func(func())

	generations []int // those that are in the store, in order
	latest      int   // the highest that has ever been seen there
	current     int   // the one that the attempt began from or has last stored, or 0
	saved       Files // the files of that one
	// hasStored tells that this attempt has stored a generation.
	hasStored bool
	isResumed bool // The attempt began from the latest generation.

	// The watch stores the files while the program runs, and notes their state when it is signalled to stop.
	watch
}

// Restore puts the latest generation that is undamaged into the folder, or with fallBack the one before that.
// If there is no such generation, the simulation starts from its beginning.
func (s *Saver) Restore(ctx context.Context, fallBack bool) error {
	err := Persist(ctx, func() (err error) {
		s.generations, err = s.Store.Generations(ctx, s.ID)
		return err
	})
	if err != nil {
		return err
	}
	candidates := s.generations
	if len(candidates) > 0 {
		s.latest = candidates[len(candidates)-1]
		if fallBack {
			candidates = candidates[:len(candidates)-1]
		}
	}
	for _, generation := range slices.Backward(candidates) {
		err := Persist(ctx, func() error { return s.fetch(ctx, generation) })
		switch {
		case err == nil:
			s.current, s.isResumed = generation, !fallBack
		case errors.Is(err, record.ErrDamaged):
			s.Tell("note: " + err.Error() + ", so its simulation goes on from an earlier point")
			continue
		case errors.Is(err, fs.ErrNotExist): // A worker that was taken for dead has just replaced it.
			continue
		default:
			return err
		}
		break
	}
	s.saved = Find(s.Dir, s.Files)
	return nil
}

// fetch puts a generation into the folder. Its files go there only once they are known to be whole.
func (s *Saver) fetch(ctx context.Context, generation int) error {
	staged := filepath.Join(s.Spare, "restored")
	if err := os.MkdirAll(staged, 0o700); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(staged) }() // What is left goes with the workspace.
	var names []string
	err := s.Store.ReadRestart(ctx, s.ID, generation, func(archive io.Reader) (err error) {
		names, err = Unpack(archive, staged)
		return err
	})
	if err != nil {
		return err
	}
	return Move(names, staged, s.Dir)
}

// store stores the next generation, and only then removes those that are no longer needed.
func (s *Saver) store(ctx context.Context, files Files, write func(io.Writer) error) error {
	// An attempt that has fallen back must not overwrite the generation that it passed over, so numbers only rise.
	next := s.latest + 1
	if err := Persist(ctx, func() error { return s.Store.SaveRestart(ctx, s.ID, next, write) }); err != nil {
		return err
	}
	var left []int
	for _, generation := range s.generations {
		// One that cannot be removed now is tried again the next time.
		if generation == s.current || s.Store.RemoveRestart(ctx, s.ID, generation) != nil {
			left = append(left, generation)
		}
	}
	s.generations = append(left, next) //nolint:gocritic // left replaces the list.
	s.latest, s.current, s.saved, s.hasStored = next, next, files, true
	return nil
}

// isNewAndComplete reports whether files are worth storing: they differ from the current generation, and have a file
// for each entry of model.restart.files that it had one for. Some programs remove a file before they write it anew.
func (s *Saver) isNewAndComplete(files Files) bool {
	if len(files.Since(s.saved)) == 0 {
		return false
	}
	for _, entry := range s.Files {
		if s.saved.HasMatch(entry) && !files.HasMatch(entry) {
			return false
		}
	}
	return true
}

// A Stop says how a program ended after it, or the whole job, was asked to stop.
type Stop struct {
	// InTime tells that the program and its children ended within their grace, and did not crash.
	InTime bool
	// Succeeded tells that its exit status was 0.
	Succeeded bool
	// OfSignal tells that it died of SIGTERM, or had the status with which a shell says so.
	OfSignal bool
}

// End ends the attempt, once the program has ended. Stop is nil unless the program was asked to stop. The files that
// it has left are then stored, if they are surely whole. Ctx may have ended already.
func (s *Saver) End(ctx context.Context, stop *Stop) error {
	if stop == nil {
		// The program has ended by itself, so a generation that is on its way to the store is given up.
		s.endWatch(false)
		return nil
	}
	files := Find(s.Dir, s.Files)
	areWhole := s.areWholeAfter(*stop, files)
	// A generation that is on its way to the store is worth waiting for, unless there is a later one.
	s.endWatch(!areWhole)
	if !s.isNewAndComplete(files) {
		return nil
	}
	if !areWhole {
		s.Tell("note: a simulation that was stopped may have left its restart files half-written, so it will go on " +
			"from earlier ones; to have them stored, the simulator must exit with status 0 within model.restart.grace")
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTime)
	defer cancel()
	return s.store(ctx, files, func(to io.Writer) error { return files.Pack(s.Dir, to) })
}

// areWholeAfter reports whether a program that was asked to stop has left whole files. A program that has no handler
// for the signal dies wherever it is, and the system then closes any file that it had half written.
func (s *Saver) areWholeAfter(stop Stop, files Files) bool {
	if files.use(s.Dir) != closed {
		return false
	}
	if s.wereAtRest(files) { // They were whole while it ran, so it does not matter how it has ended.
		return true
	}
	seen := s.atSignal.Load()
	if seen == nil { // It had ended on another's signal before we could send ours.
		return stop.InTime && stop.Succeeded
	}
	hasWrittenSince := !files.equal(seen.files)
	switch {
	case !stop.InTime:
		return false
	case stop.Succeeded: // That vouches for its files, unless it has just dropped one that it was writing.
		return hasWrittenSince || !seen.wasOpen
	case stop.OfSignal:
		// What was written after the signal is the work of a handler. A handler often ends by raising the signal again,
		// and a shell dies of the signal even though its child handles it.
		return hasWrittenSince && !seen.wasOpen
	}
	// Many a handler exits with 1 when it has saved, to say that there is no result. But so does one that has failed, as
	// on a full disk. That one leaves a file out, or cuts one off.
	written := files.Since(seen.files)
	for _, entry := range s.Files {
		if !written.HasMatch(entry) {
			return false
		}
	}
	return !seen.wasOpen && written.Bytes() > 0 && !files.isShorterThan(seen.files)
}

// IsSuspect reports whether the attempt began from the latest generation, and got no further. If it has failed, the
// generation may be to blame. The caller then has the next attempt fall back.
func (s *Saver) IsSuspect() bool { return s.isResumed && !s.hasStored }

// MarkSpent tells that the simulation will not be tried again, so that its restart files can go.
func (s *Saver) MarkSpent(ctx context.Context) { record.MarkSpent(ctx, s.ID, s.generations) }

// Discard removes the simulation's restart files if this attempt has stored any. It is for an attempt whose work must
// not count, since it has not had the right input files.
func (s *Saver) Discard(ctx context.Context) error {
	if !s.hasStored {
		return nil
	}
	for _, generation := range s.generations {
		if err := Persist(ctx, func() error { return s.Store.RemoveRestart(ctx, s.ID, generation) }); err != nil {
			return err
		}
	}
	return nil
}
