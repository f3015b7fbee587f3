package record

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
)

// storedDetails are one run's. A block's are stored together, in the order of its runs. Gob matches the fields by name.
type storedDetails struct {
	Member, Replication int
	Details             *run.Details
}

func detailsOf(records []run.Record) (all []storedDetails) {
	for _, r := range records {
		if r.Details != nil {
			all = append(all, storedDetails{Member: r.Member, Replication: r.Replication, Details: r.Details})
		}
	}
	slices.SortFunc(all, func(a, b storedDetails) int { return cmp.Or(a.Member-b.Member, a.Replication-b.Replication) })
	return all
}

// expectsDetails reports whether a block has an object of details once it is done. That may be empty.
func (s *Study) expectsDetails(b Block) bool {
	return slices.ContainsFunc(b.Members(), func(member Block) bool { return s.Cells[member.Cell].HasDetails })
}

func (s *Study) saveDetails(ctx context.Context, b Block, records []run.Record) error {
	if !s.expectsDetails(b) {
		return nil
	}
	return s.putGob(ctx, details+s.BlockName(b), detailsOf(records))
}

// readDetails returns those of a block that is done.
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

// EachDetails shows visit the details of each run that has ended with some, in the study's order. With cells, it shows only theirs.
func (s *Study) EachDetails(ctx context.Context, visit func(cell, replication int, d *run.Details), cells ...int) error {
	stops, err := s.stops(ctx, cells)
	if err != nil {
		return err
	}
	var held *fetch
	var all []storedDetails
	for _, next := range stops {
		if !s.Cells[next.cell].HasDetails {
			continue
		}
		if next.fetch != held {
			held = next.fetch
			all, err = s.detailsSoFar(ctx, held.block, held.done)
			if err != nil {
				return s.adviseResume(err)
			}
		}
		for _, d := range all {
			if d.Member == next.member {
				visit(next.cell, d.Replication, d.Details)
			}
		}
	}
	return nil
}

func (s *Study) detailsSoFar(ctx context.Context, b Block, done bool) ([]storedDetails, error) {
	if !done {
		c, err := s.Checkpoint(ctx, b, false)
		if err != nil {
			return nil, err
		}
		if c != nil {
			return detailsOf(c.Records), nil
		}
	}
	all, err := s.readDetails(ctx, b)
	if !done && errors.Is(err, ErrDamaged) { // its checkpoint was removed, and it may not have finished
		return nil, nil
	}
	return all, err
}
