package record

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"sync"
)

// This file is the check that `submit resume` makes of a stored study. It verifies every object, and deals with each
// one that is missing or damaged. Mostly it only has to remove things: a block without a final file counts as not done,
// so the next attempt to run the study computes it again.

// A Repaired is one missing or damaged object that [Study.Repair] has found, with what becomes of it.
type Repaired struct {
	Damage error
	Remedy Remedy
}

// A Remedy is what becomes of a missing or damaged object.
type Remedy int

// The remedies.
const (
	Recompute  Remedy = iota // The next claim computes the object again, if it is needed.
	Rewrite                  // The object is written again from what else the store holds.
	FromSource               // Only a submission of the study's own files restores the object.
	Lost                     // Nothing can restore the object, and the study goes on without it.
)

// Repair checks every object of a study that is not running, and readies it for a new claim. It removes what is
// damaged and whatever rests on that, so that it is computed again. It fails, and changes nothing,
// if live data is missing or damaged, since a run could then be neither continued nor done again.
func (s *Study) Repair(ctx context.Context) ([]Repaired, error) {
	if s.Live != nil {
		// The live data is read only to verify all of it.
		if _, err := s.WholeLive(ctx); err != nil {
			return nil, err
		}
	}
	// The losses are the missing objects of the study's rounds and blocks. They come with the listing of the store, and
	// with what the study is expected to have.
	found, err := s.findLosses(ctx)
	if err != nil {
		return nil, err
	}
	r := &repair{Study: found.study, losses: found}
	if damage := found.expected.damage; damage != nil {
		r.add(damage, Rewrite) // The damage is to the last claim's objects, which the next claim replaces.
	}
	// usageTabs, in usage.go, removes any damaged record of the time and memory that were used.
	steps := []func(context.Context) error{
		r.rounds, r.missing, r.blocks, r.shortcuts, r.numerics, r.versions, r.notices, r.usageTabs, r.sources,
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	return r.repaired, nil
}

// A repair is one call of [Study.Repair].
type repair struct {
	*Study
	losses *losses

	mu       sync.Mutex // It guards repaired, since objects are checked in parallel.
	repaired []Repaired
}

// add records some damage.
func (r *repair) add(damage error, remedy Remedy) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.repaired = append(r.repaired, Repaired{Damage: damage, Remedy: remedy})
}

// note records err and returns nil if err is damage. It returns any other error as it is.
func (r *repair) note(err error, remedy Remedy) error {
	if !errors.Is(err, ErrDamaged) {
		return err
	}
	r.add(err, remedy)
	return nil
}

// rounds removes the rounds of a study with `until` from the first bad one on, with all that was computed in them.
// When those rounds are planned again they get the same runs, but perhaps cut into other blocks, which
// the stored files would not fit.
func (r *repair) rounds(ctx context.Context) error {
	if r.losses.round == nil {
		return nil
	}
	// These are the folders of computed objects. An object is unplanned if its replication is beyond those of the
	// rounds that remain.
	computed := []string{finals, traces, checkpoints, batches, details, scores, failures}
	if err := r.removeWhere(ctx, computed, r.isUnplanned); err != nil {
		return err
	}
	isLater := func(name string) bool { return rounds+name > roundKey(r.Round) }
	if err := r.removeWhere(ctx, []string{rounds}, isLater); err != nil {
		return err
	}
	return r.note(r.losses.round, Recompute)
}

// missing deals with the blocks that lack an object. A lost mark of failure is empty, and is simply written again.
// After any other loss the block's remaining results are removed, so that the block is computed again.
func (r *repair) missing(ctx context.Context) error {
	for _, loss := range r.losses.blocks {
		remedy := Recompute
		var err error
		if strings.HasPrefix(loss.key, failures) {
			remedy = Rewrite
			err = r.put(ctx, loss.key, nil)
		} else if e := r.losses.listing[r.BlockName(loss.block)]; e != nil && e.done {
			delete(r.losses.listing, r.BlockName(loss.block))
			err = r.removeResults(ctx, loss.block)
		}
		if err != nil {
			return err
		}
		r.add(r.describe(loss), remedy)
	}
	return nil
}

// removeResults removes a block's two result files. The final file goes first, since it marks the block as done.
func (s *Study) removeResults(ctx context.Context, b Block) error {
	if err := s.Remove(ctx, s.fileKey(Final, b)); err != nil {
		return err
	}
	return s.Remove(ctx, s.fileKey(Trace, b))
}

// blocks verifies each block's results or its latest checkpoint, and removes what is damaged.
func (r *repair) blocks(ctx context.Context) error {
	return inParallel(ctx, r.Blocks, func(ctx context.Context, b Block) error {
		e := r.losses.listing[r.BlockName(b)]
		if e == nil {
			return nil
		}
		if !e.done {
			// True has a checkpoint deleted if it is damaged, or was made under earlier formulas.
			_, err := r.Checkpoint(ctx, b, true)
			return r.note(err, Recompute)
		}
		damage := r.checkResults(ctx, b)
		if errors.Is(damage, ErrDamaged) {
			if err := r.removeResults(ctx, b); err != nil {
				return err
			}
		}
		return r.note(damage, Recompute)
	})
}

// checkResults verifies the objects of a block that is done.
func (s *Study) checkResults(ctx context.Context, b Block) error {
	for _, t := range []Table{Final, Trace} {
		if _, err := s.file(ctx, t, b); err != nil {
			return err
		}
	}
	for _, member := range b.Members() {
		if err := s.checkScores(ctx, member); err != nil {
			return err
		}
	}
	_, err := s.readDetails(ctx, b)
	return err
}

// shortcuts verifies the objects that only save work: the saved states of ended and failed runs, specimens, inherited
// runs, and the pieces of requests. A damaged one is removed. The marks of blocks with failures lie among them,
// and are written again if damaged.
func (r *repair) shortcuts(ctx context.Context) error {
	for _, folder := range []string{ends, specimens, inherited, batches, failures} {
		keys, err := r.keys(ctx, folder)
		if err != nil {
			return err
		}
		err = inParallel(ctx, keys, func(ctx context.Context, key string) error {
			_, damage := r.get(ctx, key)
			switch isMark := folder == failures && !strings.Contains(key, "."); {
			case errors.Is(damage, fs.ErrNotExist):
				return nil
			case !errors.Is(damage, ErrDamaged):
				return damage
			case isMark:
				return errors.Join(r.put(ctx, key, nil), r.note(damage, Rewrite))
			}
			return errors.Join(r.Remove(ctx, key), r.note(damage, Recompute))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// numerics verifies the fingerprint of the study's arithmetic (see [Folder.Pin]), and restores it from the inventory.
// If there is no copy, a damaged fingerprint is removed, and the next process to compute stores its own.
func (r *repair) numerics(ctx context.Context) error {
	known := r.losses.expected.Numerics
	_, damage := r.getExpected(ctx, numericsKey)
	switch {
	case !errors.Is(damage, ErrDamaged):
		return damage
	case known != "":
		return errors.Join(r.put(ctx, numericsKey, []byte(known)), r.note(damage, Rewrite))
	case errors.Is(damage, errMissing): // Perhaps nothing has been computed yet.
		return nil
	}
	return errors.Join(r.Remove(ctx, numericsKey), r.note(damage, Recompute))
}

// notices replaces each lost warning about live data with a note that there was such a warning.
func (r *repair) notices(ctx context.Context) error {
	if r.Live == nil {
		return nil
	}
	return r.checkEach(ctx, notices, r.losses.expected.Notices, func(key string, damage error) error {
		return errors.Join(r.put(ctx, key, []byte(lostNotice(damage))), r.note(damage, Lost))
	})
}

// sources verifies the study's data, and the files of a simulator that was sent.
// Both came from the user's own files, so damage to them can only be reported.
func (r *repair) sources(ctx context.Context) error {
	report := func(_ string, damage error) error { return r.note(damage, FromSource) }
	if err := r.checkEach(ctx, tables, r.tableKeys(), report); err != nil {
		return err
	}
	if r.Simulator == nil {
		return nil
	}
	return r.checkEach(ctx, sent, r.losses.expected.Sent, report)
}

// checkEach calls mend for each object of a folder that is damaged, or is expected and missing.
func (r *repair) checkEach(
	ctx context.Context, folder string, expected []string, mend func(key string, damage error) error,
) error {
	keys, err := r.keys(ctx, folder)
	if err != nil {
		return err
	}
	return inParallel(ctx, sortedUnion(keys, expected), func(ctx context.Context, key string) error {
		_, err := r.getExpected(ctx, key)
		if errors.Is(err, ErrDamaged) {
			return mend(key, err)
		}
		return err
	})
}
