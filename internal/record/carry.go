package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// This file gives a successor the runs that it keeps of its predecessor; see successor.go. The successor is planned
// just as a new study is, and the runs only save it work. A cell has the same ID in both studies.
//
// Where the successor's blocks are known, the runs are stored as those blocks' results or checkpoints. A study with
// `until` has no blocks yet, and its rounds may well differ from its predecessor's. Its runs wait under the key
//
//	inherited/CELL-FIRST
//
// and each block takes its own from there when it begins. So the study ends with the very runs that a new one would.

// carriedFolders are the folders whose objects are copied as they are for each cell that is kept.
// Their keys must begin with the cell's ID, and must not depend on how its runs are cut into blocks. keys.go describes
// each. Among them, blanks marks the cells in which a failed simulation has counted as one without outputs, and kept
// has the files of model.keep.
var carriedFolders = []string{scores, specimens, ends, logs, blanks, kept, restarts}

// inheritedRuns is how many consecutive replications of a cell share one object under inherited/.
const inheritedRuns = 256

// inheritedRange returns the replications that share an object with the given one.
func inheritedRange(cell, replication int) Block {
	first := replication - (replication-1)%inheritedRuns
	return Block{Cell: cell, First: first, Last: first + inheritedRuns - 1}
}

func (s *Study) inheritedKey(b Block) string {
	return fmt.Sprintf("%s%s-%09d", inherited, s.Cells[b.Cell].ID, b.First)
}

// Carry gives a successor, which is not yet stored, all that its predecessor has computed in the cells with the given
// indices, except for failures. LayoutOf returns the columns of one of the successor's cells.
func (s *Study) Carry(ctx context.Context, from *Study, cells []int, layoutOf func(cell int) (Layout, error)) error {
	// The holdings give each cell's runs in order, each as a record if it has ended, or as a saved state if it is under
	// way.
	holdings, err := from.Holdings(ctx)
	if err != nil {
		return err
	}
	blocks := make([][]Block, len(s.Cells))
	for _, b := range s.Blocks {
		blocks[b.Cell] = append(blocks[b.Cell], b)
	}
	err = inParallel(ctx, cells, func(ctx context.Context, cell int) error {
		layout, err := layoutOf(cell)
		if err != nil {
			return err
		}
		c := carrier{Study: s, cell: cell, blocks: blocks[cell], from: from.Layout(), runs: Checkpoint{Layout: layout}}
		err = holdings.Each(from.cellIndex[s.Cells[cell].ID], func(held Holding) error { return c.add(ctx, held) })
		if err != nil {
			return err
		}
		return c.flush(ctx)
	})
	if err != nil {
		return err
	}
	// The successor's account of what it has used then includes what the kept cells have cost.
	if err := s.carryUsage(ctx, from, cells); err != nil {
		return err
	}
	return s.copyObjects(ctx, from, cells)
}

// A carrier takes one cell's runs in order, and stores them whenever it comes to the end of a block.
type carrier struct {
	*Study
	cell   int
	blocks []Block // The cell's blocks that are still to come.
	from   Layout  // The columns of the records that are added.

	block Block // The block, or the range of inherited runs, that is being filled.
	runs  Checkpoint
}

func (c *carrier) add(ctx context.Context, held Holding) error {
	if held.Replication > c.block.Last {
		if err := c.flush(ctx); err != nil {
			return err
		}
		c.moveTo(held.Replication)
	}
	switch {
	case held.hasSucceeded():
		r := c.runs.Layout.Convert(*held.Record, c.from)
		// The run may have been in a pack. Here it is stored with runs of its own cell only.
		r.Member = 0
		c.runs.Records = append(c.runs.Records, r)
	case held.Active != nil: // The pieces of a request that was fanned out stay behind, so it is no longer split.
		c.runs.Active = append(c.runs.Active, Active{Run: held.Active.Run, Seconds: held.Active.Seconds})
	}
	return nil
}

// moveTo makes c.block the one that has a replication. A successor has at least its predecessor's replications.
func (c *carrier) moveTo(replication int) {
	if c.Until != nil {
		c.block = inheritedRange(c.cell, replication)
		return
	}
	c.blocks = c.blocks[slices.IndexFunc(c.blocks, func(b Block) bool { return b.Last >= replication }):]
	c.block = c.blocks[0]
}

// flush stores the runs that have been added since the last call.
func (c *carrier) flush(ctx context.Context) error {
	runs := c.runs
	c.runs = Checkpoint{Layout: runs.Layout}
	switch {
	case runs.Records == nil && runs.Active == nil:
		return nil
	case c.Until != nil:
		return c.putGob(ctx, c.inheritedKey(c.block), runs.stored())
	case len(runs.Records) == c.block.Runs():
		return c.Finish(ctx, c.block, &runs)
	}
	// The zeros are the work and the fraction that the unfinished runs have done. Neither is carried over.
	return c.SaveCheckpoint(ctx, c.block, &runs, 0, 0)
}

// copyObjects copies the predecessor's objects that need no change: those of some cells in [carriedFolders], the live
// data, and the packages' versions and the fingerprint of the arithmetic with which those cells were computed.
func (s *Study) copyObjects(ctx context.Context, from *Study, cells []int) error {
	isKept := map[string]bool{}
	for _, cell := range cells {
		// A cell has had another ID under each lower budget, and some of its objects still bear those.
		for _, id := range s.Cells[cell].ids() {
			isKept[id] = true
		}
	}
	var copied []string
	if len(cells) > 0 {
		copied = append(copied, numericsKey)
	}
	for _, folder := range slices.Concat(carriedFolders, []string{liveData, notices, versions}) {
		// No check shows whether a restart file holds the work of a bug, or whether the fixed code can read it.
		// And the fix may well be a newer version of a package.
		if (folder == restarts || folder == versions) && s.SimulatorVersion() != from.SimulatorVersion() {
			continue
		}
		keys, err := from.keys(ctx, folder)
		if err != nil {
			return err
		}
		for _, key := range keys {
			id, _, _ := strings.Cut(strings.TrimPrefix(key, folder), "-")
			if isKept[id] || !slices.Contains(carriedFolders, folder) {
				copied = append(copied, key)
			}
		}
	}
	return inParallel(ctx, copied, func(ctx context.Context, key string) error {
		if isLarge := strings.HasPrefix(key, kept) || strings.HasPrefix(key, restarts); isLarge {
			return s.copyStream(ctx, from.Folder, key)
		}
		content, err := from.get(ctx, key)
		// A study that has computed nothing has no fingerprint. And no result depends on a log.
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) && strings.HasPrefix(key, logs) {
			return nil
		}
		if err != nil {
			return err
		}
		return s.put(ctx, key, content)
	})
}

// Inherit adds to the empty checkpoint of a block the runs that wait for it under inherited/.
// A run that is missing or damaged there is left out, and so is simply computed.
func (s *Study) Inherit(ctx context.Context, b Block, c *Checkpoint) error {
	// Only a successor with `until` has such runs. Any other got its runs as results and checkpoints.
	if s.Predecessor == "" || s.Until == nil {
		return nil
	}
	for i, member := range b.Members() {
		for next := member.First; next <= member.Last; {
			source := inheritedRange(member.Cell, next)
			next = source.Last + 1
			var stored storedCheckpoint
			err := s.getGob(ctx, s.inheritedKey(source), &stored)
			if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
				continue
			}
			if err != nil {
				return err
			}
			if stored.Judgement == s.Judgement { // The formulas may have changed while the runs waited.
				c.takeOver(stored.checkpoint(), i, member)
			}
		}
	}
	return nil
}

// takeOver adds to a block's checkpoint those of some runs of one cell that belong to the block's i-th member.
func (c *Checkpoint) takeOver(runs *Checkpoint, i int, member Block) {
	isOwn := func(replication int) bool { return member.First <= replication && replication <= member.Last }
	for _, r := range runs.Records {
		if isOwn(r.Replication) {
			r.Member = i
			c.Records = append(c.Records, c.Layout.Convert(r, runs.Layout))
		}
	}
	// All the active runs of a block must belong to one member. Those of any further member begin again.
	if len(c.Active) > 0 && c.Active[0].Member != i {
		return
	}
	for _, a := range runs.Active {
		if isOwn(a.Run.Partial().Replication) {
			a.Member = i
			c.Active = append(c.Active, a)
		}
	}
}

// unplannedInheritance returns the ranges of inherited runs that no round has reached yet.
// [Study.Holdings] reads them, so that a second fix keeps those runs too.
func (s *Study) unplannedInheritance(ctx context.Context) (ranges []Block, _ error) {
	keys, err := s.keys(ctx, inherited)
	for _, key := range keys {
		id, rest, _ := strings.Cut(strings.TrimPrefix(key, inherited), "-")
		var first int
		_, _ = fmt.Sscanf(rest, "%9d", &first) // keyPatterns guarantees that the number is there.
		cell, isKnown := s.cellIndex[id]
		if !isKnown {
			continue
		}
		b := inheritedRange(cell, first)
		// planned counts the cell's replications that the rounds so far have put in blocks.
		b.First = max(b.First, s.planned[cell]+1)
		if b.First <= b.Last {
			ranges = append(ranges, b)
		}
	}
	return ranges, err
}
