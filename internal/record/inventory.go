package record

import (
	"context"
	"errors"
	"io/fs"

	"github.com/simsweep/simsweep/internal/secret"
)

// When a claim on a study ends, a list of what the study has in the store is written: the inventory.
// Without it, an object that is lost later could not be told from work that was never done.
// This file writes the inventory, and turns it back into an expectation, with which missing.go compares the store.

// An inventory says what a study had in the store when a claim on it ended.
// Gob matches its fields by name, so none may be renamed.
type inventory struct {
	Digest   string       // The digest of the manifest. Under another manifest, Blocks would mean other blocks.
	Blocks   []blockState // The state of each of [Study.Blocks], in order.
	Rounds   int          // The number of rounds, in a study with `until`.
	Segments int          // The number of stored segments of live data.
	Notices  []string     // The keys of the warnings about live data.
	Sent     []string     // The keys of the simulator's files.
	Numerics string       // The fingerprint of the study's arithmetic; see [Folder.Pin].
	End      End          // The end is also stored by itself, since it is read far more often.
}

// A blockState is a set of the flags below.
type blockState uint8

const (
	blockBegun     blockState = 1 << iota // The block has a checkpoint or its results.
	blockDone                             // The block has its results.
	blockHasFailed                        // Some run of the block has failed at some time.
)

// state returns the flags of a block's entry in a listing. A nil entry is that of a block that has not begun.
func (e *entry) state() (state blockState) {
	if e == nil {
		return 0
	}
	state = blockBegun
	if e.done {
		state |= blockDone
	}
	if e.hasFailed {
		state |= blockHasFailed
	}
	return state
}

// End records what the study has in the store, and then how a claim on it ended.
func (s *Study) End(ctx context.Context, claim int, end End) error {
	// An error may quote a password or a token, which must not reach the store.
	end.Message = secret.Mask(end.Message)
	now, err := s.takeInventory(ctx)
	if err == nil {
		// A list of studies need not count the runs of a sound study.
		end.Sound = end.State == Done && !now.hasFailures()
		now.End = end
		err = s.putGob(ctx, claimKey(claim)+inventoryMark, now)
	}
	// A study that has failed because the store is full should still say so, if it can.
	if err != nil && end.State != Failed {
		return err
	}
	return s.Folder.End(ctx, claim, end)
}

func (i *inventory) hasFailures() bool {
	for _, state := range i.Blocks {
		if state&blockHasFailed != 0 {
			return true
		}
	}
	return false
}

// takeInventory lists what the study has in the store at present.
// Damage does not stop it: it counts the rounds only up to the first damaged one, and leaves out a damaged fingerprint.
func (s *Study) takeInventory(ctx context.Context) (*inventory, error) {
	s, err := s.WithRounds(ctx)
	if err != nil && !errors.Is(err, ErrDamaged) {
		return nil, err
	}
	now := &inventory{Digest: s.Digest, Rounds: s.Round}
	listing, err := s.listing(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range s.Blocks {
		now.Blocks = append(now.Blocks, listing[s.BlockName(b)].state())
	}
	if s.Live != nil {
		segments, err := s.keys(ctx, liveData)
		if err != nil {
			return nil, err
		}
		now.Segments = len(segments)
		if now.Notices, err = s.keys(ctx, notices); err != nil {
			return nil, err
		}
	}
	if s.Simulator != nil {
		if now.Sent, err = s.keys(ctx, sent); err != nil {
			return nil, err
		}
	}
	numerics, err := s.get(ctx, numericsKey)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, ErrDamaged) {
		return nil, err
	}
	now.Numerics = string(numerics)
	return now, nil
}

// An expectation is the least that a study should have in the store, going by how its latest claim ended.
// It is empty while the study runs, and after its runner was killed.
type expectation struct {
	inventory
	wasDone bool // Every block had its results.
	stages  int  // The number of stages of live data that must have been stored.
	// damage is set if one of the claim's own objects is damaged. That harms no result, but less can be expected.
	damage error
}

// expect reads the study's latest claim and its inventory, and returns what they imply.
func (s *Study) expect(ctx context.Context) (*expectation, error) {
	lease, err := s.Lease(ctx)
	if err != nil {
		return nil, err
	}
	e := &expectation{damage: lease.Damage}
	e.wasDone = lease.End != nil && lease.End.State == Done
	if lease.hasInventory {
		var stored inventory
		switch err := s.getGob(ctx, claimKey(lease.Number)+inventoryMark, &stored); {
		case errors.Is(err, ErrDamaged):
			e.damage = err
		case errors.Is(err, fs.ErrNotExist): // A new claim has just removed the inventory.
		case err != nil:
			return nil, err
		case stored.Digest == s.Digest:
			e.inventory = stored
		default:
			// The claim was for another manifest, so it says nothing about these blocks. Either the study has been
			// submitted again since s was opened, or s is the study as it was before its budget was raised.
			e.wasDone = false
		}
	}
	// StandsIn is set if s is the study as it finished under a lower budget, which is shown while the raised one is
	// unfinished. Every block of such a study had its results.
	e.wasDone = e.wasDone || s.StandsIn
	// If every run has succeeded, the study must have read all its stages of live data.
	if e.wasDone && s.Live != nil && lease.End != nil && lease.End.Sound {
		e.stages = s.Live.Stages
	}
	return e, nil
}

// ofBlock returns the flags that the study's i-th block should have.
func (e *expectation) ofBlock(i int) (state blockState) {
	if i < len(e.Blocks) {
		state = e.Blocks[i]
	}
	if e.wasDone {
		state |= blockBegun | blockDone
	}
	return state
}
