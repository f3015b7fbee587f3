package record

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/simsweep/simsweep/storage"
)

// This file deletes a study, moves it to a dated name, and clears away objects that are not needed. Two things must
// survive all of that: the user's own files in the study's folder, and a new study that takes the name meanwhile.

// A removal lists what this program had made in a study's folder when it set out to move or delete the study. Only
// these objects are touched, so a process that stalls on the way cannot harm a study that has been created there since.
type removal struct {
	Place
	names    []string  // The names of all the objects but the manifest.
	manifest []byte    // The content of the manifest, or nil if there is none.
	created  time.Time // When the study was begun, or zero if the manifest cannot be read.
}

// planRemoval lists what is to be removed. It fails with [ErrNoStudy] if the place has nothing of ours, and with
// [ErrNewer] if a newer version wrote the study. A damaged manifest is no obstacle if objects of ours lie beside it.
func (p Place) planRemoval(ctx context.Context) (*removal, error) {
	r := &removal{Place: p}
	manifest, err := p.store.Get(ctx, p.prefix+manifestKey)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	hasManifest := err == nil
	found, err := p.inspect(ctx)
	if err != nil {
		return nil, err
	}
	// inspect has told the objects that this program made from the user's own files.
	r.names = found.ours
	s, err := p.parse(manifest)
	switch {
	case errors.Is(err, ErrNewer):
		return nil, err
	case err == nil:
		r.created = s.Created
	case r.names == nil:
		return nil, fmt.Errorf("%w is at %s", ErrNoStudy, p.Location())
	}
	if hasManifest {
		r.manifest = append([]byte{}, manifest...) // The copy is not nil, even if the file is empty.
	}
	return r, r.checkUnchanged(ctx)
}

// checkUnchanged makes sure that the manifest is still the one that was found.
func (r *removal) checkUnchanged(ctx context.Context) error {
	now, err := r.store.Get(ctx, r.prefix+manifestKey)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if !bytes.Equal(now, r.manifest) {
		return fmt.Errorf("%s has just been changed by another command, so it is left as it is now", r.Location())
	}
	return nil
}

// Delete removes a study, even a damaged one, and anything that other studies of its name have left.
func (p Place) Delete(ctx context.Context) error {
	r, err := p.planRemoval(ctx)
	if err != nil {
		return err
	}
	return r.delete(ctx)
}

// delete removes the listed objects. The manifest goes last, so that an interrupted deletion can be repeated.
func (r *removal) delete(ctx context.Context) error {
	err := inParallel(ctx, r.names, func(ctx context.Context, name string) error {
		return r.store.Delete(ctx, r.prefix+name)
	})
	if err == nil {
		err = r.checkUnchanged(ctx)
	}
	if err == nil && r.manifest != nil {
		err = r.store.Delete(ctx, r.prefix+manifestKey)
	}
	if err != nil {
		return err
	}
	return r.vacate(ctx)
}

// vacate removes those of the place's folders that are empty. If files of the user's remain, it leaves a marker, which
// lets a later study use the folder all the same; see [markerKey].
func (p Place) vacate(ctx context.Context) error {
	found, err := p.inspect(ctx)
	if err != nil || found.hasManifest || found.ours != nil { // Another study has been created here.
		return err
	}
	for _, folder := range folders {
		storage.RemoveIfEmpty(p.store, p.prefix+folder)
	}
	if found.hasOthers {
		return p.store.Put(ctx, p.prefix+markerKey, nil)
	}
	if err := p.store.Delete(ctx, p.prefix+markerKey); err != nil {
		return err
	}
	storage.RemoveIfEmpty(p.store, p.prefix)
	return nil
}

// Archive moves what [Place.Delete] would remove to a name with the date on which the study was begun, and returns
// that name. The copy is whole before anything is deleted, so an interruption loses nothing.
// `submit run --fresh` uses it to set the stored study aside.
func (p Place) Archive(ctx context.Context) (string, error) {
	r, err := p.planRemoval(ctx)
	if err != nil {
		return "", err
	}
	name, err := r.copy(ctx)
	if err != nil {
		return "", err
	}
	return name, r.delete(ctx)
}

// KeepCopy is [Place.Archive] without the deletion.
// It saves what was computed under a higher budget that the user takes back.
func (p Place) KeepCopy(ctx context.Context) (string, error) {
	r, err := p.planRemoval(ctx)
	if err != nil {
		return "", err
	}
	return r.copy(ctx)
}

// copy copies the listed objects to a new folder with a dated name, and returns that name.
// The copy is no more readable than the original, and its manifest is written last.
func (r *removal) copy(ctx context.Context) (string, error) {
	p := r.Place
	to, err := p.datedPlace(ctx, cmp.Or(r.created, time.Now()))
	if err == nil {
		// The original folder is the source whose permissions the copy must not exceed.
		err = to.Restrict([]string{p.Location()})
	}
	if err != nil {
		return "", err
	}
	err = inParallel(ctx, r.names, func(ctx context.Context, name string) error {
		// Kept files may not fit in memory.
		content, err := p.store.GetStream(ctx, p.prefix+name)
		if errors.Is(err, fs.ErrNotExist) { // A worker that is stopping may have replaced its checkpoint.
			return nil
		}
		if err != nil {
			return err
		}
		defer func() { _ = content.Close() }() // It was only read.
		return p.store.PutStream(ctx, to.prefix+name, content)
	})
	if err == nil && r.manifest != nil {
		err = p.store.Put(ctx, to.prefix+manifestKey, r.manifest)
	}
	return to.studyName(), err
}

// datedPlace returns an empty place whose name is p's name with a date, and with a number too if that name is taken.
func (p Place) datedPlace(ctx context.Context, date time.Time) (Place, error) {
	const longestStem = 78 // This leaves room for the date and a number within the longest valid name.
	name := p.studyName()
	stem := name[:min(len(name), longestStem)] + date.UTC().Format("-2006-01-02-150405")
	dated := Place{store: p.store, prefix: stem + "/"}
	for n := 2; ; n++ {
		names, err := dated.names(ctx, "")
		if err != nil || names == nil {
			return dated, err
		}
		dated.prefix = fmt.Sprint(stem, "-", n, "/")
	}
}

// Discard removes the objects of a study that does not own its folder. Either the study lost the race to be created, or
// this process wrote the objects after the study had been deleted or moved. We would never take them for another
// study's, since their names have another identity. But other programs that read the result files in place would.
func (f Folder) Discard(ctx context.Context) error {
	if f.plainNames { // Names with no identity cannot be told from those of another such study.
		return nil
	}
	// The fingerprint of the arithmetic is the only object, beside the manifest, that lies in none of the folders.
	if err := cmp.Or(f.Remove(ctx, numericsKey), f.removeOwn(ctx)); err != nil {
		return err
	}
	found, err := f.inspect(ctx)
	if err != nil || found.hasOthers { // If the folder is ours, it has its marker already.
		return err
	}
	return f.vacate(ctx)
}

// removeOwn deletes the study's objects. It leaves their folders, in which a newer study may be about to write.
func (f Folder) removeOwn(ctx context.Context) error {
	for _, folder := range folders {
		if err := f.removeIn(ctx, folder); err != nil {
			return err
		}
	}
	return nil
}

// DiscardIfGone calls [Folder.Discard] if the study has been deleted or moved, and otherwise does nothing.
// It is for a process that may have been frozen for a time while it worked under the given claim.
func (f Folder) DiscardIfGone(ctx context.Context, claim int) error {
	// A study that has only lost its manifest still has its claims, and must keep its results. A claim that is missing
	// has no token.
	if c, err := f.Claim(ctx, claim); err != nil || c.Token != "" {
		return err
	}
	if lease, err := f.Lease(ctx); err != nil || lease.Token != "" {
		return err
	}
	if err := f.CheckCurrent(ctx); !errors.Is(err, ErrReplaced) {
		return err
	}
	return f.Discard(ctx)
}

// Tidy removes what a finished study does not need: the results of lower budgets, the remains of a predecessor, and
// any checkpoints, pieces of requests and marks that workers have left behind. A predecessor is the study whose place
// this one took after a fix.
func (s *Study) Tidy(ctx context.Context) error {
	if err := s.removeFormerResults(ctx); err != nil {
		return err
	}
	if err := s.removePredecessor(ctx); err != nil {
		return err
	}
	if err := s.removeStrayRestarts(ctx); err != nil {
		return err
	}
	return s.removeAll(ctx, checkpoints, batches, overdue, visits)
}
