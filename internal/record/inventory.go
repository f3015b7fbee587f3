package record

import (
	"context"
	"errors"
	"io/fs"

	"github.com/simsweep/simsweep/internal/secret"
)

// An inventory says what a study had in the store when a claim on it ended. Without it, an object that has been
// lost could not be told from work that was never done. Gob matches its fields by name.
type inventory struct {
	Digest   string // of the manifest whose blocks it describes
	Blocks   []blockState
	Rounds   int
	Segments int      // of live data
	Notices  []string // their keys
	Sent     []string // the keys of the simulator's files
	Numerics string
	End      End // which is also stored by itself, since it is read far more often
}

// A blockState is a set of flags.
type blockState uint8

const (
	blockBegun     blockState = 1 << iota // it has a checkpoint or its results
	blockDone                             // it has its results
	blockHasFailed                        // some run of it has failed at some time
)

func (e *entry) state() (state blockState) {
	if e == nil {
		return 0
	}
	state = blockBegun
	if e.done {
		state |= blockDone
	}
	if e.suspect {
		state |= blockHasFailed
	}
	return state
}

// End records what the study has in the store, and then how a claim on it ended.
func (s *Study) End(ctx context.Context, claim int, end End) error {
	end.Message = secret.Mask(end.Message)
	now, err := s.takeInventory(ctx)
	if err == nil {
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
	wasDone bool // every block had its results
	stages  int  // of live data
	// damage is that of the claim's own objects, which only lets less be known.
	damage error
}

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
		case errors.Is(err, fs.ErrNotExist): // a new claim has just removed it
		case err != nil:
			return nil, err
		case stored.Digest == s.Digest:
			e.inventory = stored
		default: // the study has been submitted again since it was opened, or this is an earlier form of it
			e.wasDone = false
		}
	}
	e.wasDone = e.wasDone || s.StandsIn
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
