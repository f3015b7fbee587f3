package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
)

// A study with the key `until` does not know in advance how many runs it needs. It adds runs in rounds, until its
// results are precise enough. This file stores the blocks that each round adds, and reads them back. A round is an
// object that is written once, when all the blocks before it are done, so the study's list of blocks only ever grows.

// A storedRound is a round as it is stored. Gob matches the fields by name, so none may be renamed.
type storedRound struct {
	Blocks [][]storedRange // For each new block, its members.
	Open   int             // The number of cells that get runs in this round.
}

// A storedRange is consecutive replications of one cell, from First to Last inclusive.
type storedRange struct {
	Cell        string // This is the cell's ID.
	First, Last int
}

func roundKey(n int) string { return fmt.Sprintf("%s%06d", rounds, n) }

// WithRounds returns the study with any rounds that have been stored since it was opened.
// If one of them is damaged, it returns the study up to that round together with the error.
func (s *Study) WithRounds(ctx context.Context) (*Study, error) {
	if s.Until == nil {
		return s, nil
	}
	for {
		var round storedRound
		key := roundKey(s.Round + 1)
		err := s.getGob(ctx, key, &round)
		if errors.Is(err, fs.ErrNotExist) {
			break
		}
		if err != nil {
			return s, err
		}
		longer, ok := s.withRound(&round)
		if !ok {
			return s, s.blame(key, fmt.Errorf("%w, or belongs to a later submission", ErrDamaged))
		}
		s = longer
	}
	return s, nil
}

// withRound returns a copy of the study with one more round, and leaves s unchanged. It reports false if the round does
// not fit: if it names an unknown cell, or its replications do not follow on from those that a cell already has.
func (s *Study) withRound(round *storedRound) (_ *Study, ok bool) {
	longer := *s
	longer.Round++
	// The status shows how many cells are left, and the report plots that number for every round.
	longer.CellsLeft = round.Open
	// Clipping makes append copy, so that other goroutines can go on reading s.
	longer.RoundCells = append(slices.Clip(s.RoundCells), round.Open)
	longer.Blocks = slices.Clip(s.Blocks)
	// planned has, for each cell, the last replication that any block has.
	longer.planned = slices.Clone(s.planned)
	for _, ranges := range round.Blocks {
		var members []Block
		for _, r := range ranges {
			cell, known := s.cellIndex[r.Cell]
			if !known || r.First != longer.planned[cell]+1 || r.Last < r.First {
				return nil, false
			}
			members = append(members, Block{Cell: cell, First: r.First, Last: r.Last})
			longer.planned[cell] = r.Last
		}
		longer.Blocks = append(longer.Blocks, packOf(members))
	}
	return &longer, true
}

// AddRound stores the next round, unless another process was first, and returns the study with that round.
// Each of its blocks is given by its members.
func (s *Study) AddRound(ctx context.Context, blocks [][]Block) (*Study, error) {
	var round storedRound
	cells := map[int]bool{}
	for _, members := range blocks {
		var ranges []storedRange
		for _, m := range members {
			ranges = append(ranges, storedRange{Cell: s.Cells[m.Cell].ID, First: m.First, Last: m.Last})
			cells[m.Cell] = true
		}
		round.Blocks = append(round.Blocks, ranges)
	}
	round.Open = len(cells)
	if err := s.putGobOnce(ctx, roundKey(s.Round+1), &round); err != nil {
		return nil, err
	}
	// The round is read back, since the one that counts may be another process's.
	return s.WithRounds(ctx)
}
