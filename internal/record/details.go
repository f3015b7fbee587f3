package record

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/tried"
)

// A run's details are the findings that fit in no table, such as its series or a calibration's posterior.
// This file stores them, in one object for each finished block, and reads them back for the analysis.

// storedDetails are the details of one run. Member is the index of the run's cell among its block's members.
// Gob matches the fields by name, so none may be renamed.
type storedDetails struct {
	Member, Replication int
	Details             *run.Details
}

// detailsOf returns the details of those records that have any, sorted by member and then by replication.
func detailsOf(records []run.Record) (all []storedDetails) {
	for _, r := range records {
		if r.Details != nil {
			all = append(all, storedDetails{Member: r.Member, Replication: r.Replication, Details: r.Details})
		}
	}
	slices.SortFunc(all, func(a, b storedDetails) int { return cmp.Or(a.Member-b.Member, a.Replication-b.Replication) })
	return all
}

// expectsDetails reports whether a block must have an object of details once it is done.
// The object is written even if no run has any details, so that its absence always means a loss.
func (s *Study) expectsDetails(b Block) bool {
	return slices.ContainsFunc(b.Members(), func(member Block) bool { return s.Cells[member.Cell].storesDetails() })
}

// storesDetails reports whether a cell's runs may have details. The points that a run has tried are stored among them,
// though they are read apart.
func (c *Cell) storesDetails() bool { return c.HasDetails || c.HasPoints }

// saveDetails stores the details of a block that has just been finished.
func (s *Study) saveDetails(ctx context.Context, b Block, records []run.Record) error {
	if !s.expectsDetails(b) {
		return nil
	}
	return s.putGob(ctx, details+s.BlockName(b), detailsOf(records))
}

// readDetails returns the stored details of a block that is done.
func (s *Study) readDetails(ctx context.Context, b Block) (all []storedDetails, _ error) {
	if !s.expectsDetails(b) {
		return nil, nil
	}
	err := s.getGob(ctx, details+s.BlockName(b), &all)
	if errors.Is(err, fs.ErrNotExist) {
		err = s.blame(details+s.BlockName(b), errMissing)
	}
	return all, err
}

// EachDetails calls visit with the details of each run that has ended and has any, by cell and then by replication.
// If cells are given, it visits only the runs of those cells.
func (s *Study) EachDetails(
	ctx context.Context, visit func(cell, replication int, d *run.Details), cells ...int,
) error {
	hasDetails := func(c *Cell) bool { return c.HasDetails }
	return s.eachDetails(ctx, cells, hasDetails, func(cell, replication int, d *run.Details) error {
		visit(cell, replication, d)
		return nil
	})
}

// EachPoints calls visit with the points of each run that has succeeded and lists them, in the same order.
// It stops at the first error. The points are those that a run has tried, of which the table of simulations is made.
func (s *Study) EachPoints(ctx context.Context, visit func(cell, replication int, p *tried.Points) error) error {
	hasPoints := func(c *Cell) bool { return c.HasPoints }
	return s.eachDetails(ctx, nil, hasPoints, func(cell, replication int, d *run.Details) error {
		if d.Points == nil {
			return nil
		}
		return visit(cell, replication, d.Points)
	})
}

// eachDetails visits the details of the runs of those of some cells that are wanted. No cells stand for all.
func (s *Study) eachDetails(
	ctx context.Context, cells []int, isWanted func(*Cell) bool,
	visit func(cell, replication int, d *run.Details) error,
) error {
	// A member is one cell's part of a block. The members of one block share a fetch, which names that block.
	members, err := s.membersToRead(ctx, cells)
	if err != nil {
		return err
	}
	// all has the details of the block that was read last. Consecutive members of that block need no further read.
	var lastRead *fetch
	var all []storedDetails
	for _, next := range members {
		if !isWanted(&s.Cells[next.cell]) {
			continue
		}
		if next.fetch != lastRead {
			lastRead = next.fetch
			all, err = s.detailsSoFar(ctx, lastRead.block, lastRead.done)
			if err != nil {
				return s.adviseResume(err)
			}
		}
		for _, d := range all {
			if d.Member != next.member {
				continue
			}
			if err := visit(next.cell, d.Replication, d.Details); err != nil {
				return err
			}
		}
	}
	return nil
}

// detailsSoFar returns the details of a block's ended runs. Done tells whether a listing showed the block as finished.
// If it did not, the details come from the block's checkpoint, unless that has gone meanwhile.
func (s *Study) detailsSoFar(ctx context.Context, b Block, done bool) ([]storedDetails, error) {
	if !done {
		// The false leaves a damaged checkpoint in place, since a reader repairs nothing.
		c, err := s.Checkpoint(ctx, b, false)
		if err != nil {
			return nil, err
		}
		if c != nil {
			return detailsOf(c.Records), nil
		}
	}
	all, err := s.readDetails(ctx, b)
	if !done && errors.Is(err, ErrDamaged) {
		// The checkpoint has gone, but that does not prove that the block has finished. So its details need not exist.
		return nil, nil
	}
	return all, err
}
