package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"
)

// readers is how many objects are fetched at once.
const readers = 4

// A fetch is the reading of one block, which its members share.
type fetch struct {
	block   Block
	done    bool // the block has its results
	started bool
	ready   chan struct{}
	rows    []*Rows // by member
}

// A stop is one member of a block, on the way through a table.
type stop struct {
	cell, first, member int
	fetch               *fetch
}

// stops lists the members of the blocks that have been started, in the study's order. With cells, it lists only theirs.
func (s *Study) stops(ctx context.Context, cells []int) (stops []stop, _ error) {
	listing, err := s.listing(ctx)
	wanted := map[int]bool{}
	for _, cell := range cells {
		wanted[cell] = true
	}
	for _, b := range s.Blocks {
		e := listing[s.BlockName(b)]
		if e == nil {
			continue
		}
		shared := &fetch{block: b, done: e.done, ready: make(chan struct{})}
		for i, member := range b.Members() {
			if cells == nil || wanted[member.Cell] {
				stops = append(stops, stop{cell: member.Cell, first: member.First, member: i, fetch: shared})
			}
		}
	}
	slices.SortFunc(stops, func(a, b stop) int { return cmp.Or(a.cell-b.cell, a.first-b.first) })
	return stops, err
}

// Only returns the study as if its final table had only some numeric columns, which is quicker to read.
func (s *Study) Only(columns ...string) *Study {
	narrow := *s
	narrow.Final = columns
	narrow.Draws = nil
	narrow.KeepsOwnValue = false
	return &narrow
}

// UpTo returns the study as if it had only the blocks that hold some of the first so many replications.
func (s *Study) UpTo(replications int) *Study {
	short := *s
	short.Blocks = slices.DeleteFunc(slices.Clone(s.Blocks), func(b Block) bool {
		return !slices.ContainsFunc(b.Members(), func(member Block) bool { return member.First <= replications })
	})
	return &short
}

// Each shows visit the rows of a table so far, in the study's order. They
// include what checkpoints hold. With cells, it shows only theirs.
func (s *Study) Each(ctx context.Context, t Table, visit func(*Rows) error, cells ...int) error {
	stops, err := s.stops(ctx, cells)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	ahead := make(chan stop, readers)
	group.Go(func() error {
		defer close(ahead)
		for i, next := range stops {
			stops[i] = stop{} // so that a block's rows are freed after its last member
			select {
			case ahead <- next:
			case <-ctx.Done():
				return ctx.Err()
			}
			if f := next.fetch; !f.started {
				f.started = true
				group.Go(func() (err error) {
					f.rows, err = s.soFar(ctx, t, f.block, f.done)
					if err == nil {
						close(f.ready)
					}
					return err
				})
			}
		}
		return nil
	})
	group.Go(func() error { return visitInOrder(ctx, ahead, visit) })
	return s.adviseResume(group.Wait())
}

// adviseResume adds to the error of a damaged result what to do.
func (s *Study) adviseResume(err error) error {
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w; submit resume %s computes it again", err, s.Name)
	}
	return err
}

func visitInOrder(ctx context.Context, stops <-chan stop, visit func(*Rows) error) error {
	for next := range stops {
		select {
		case <-next.fetch.ready:
		case <-ctx.Done():
			return ctx.Err()
		}
		if rows := next.fetch.rows; rows != nil && rows[next.member].Len() > 0 {
			if err := visit(rows[next.member]); err != nil {
				return err
			}
		}
	}
	return nil
}

// soFar returns the rows of each of a block's members, from its results or its checkpoint.
func (s *Study) soFar(ctx context.Context, t Table, b Block, done bool) ([]*Rows, error) {
	if !done {
		c, err := s.Checkpoint(ctx, b, false)
		if err != nil {
			return nil, err
		}
		if c != nil {
			// A pack's runs get its layout only when they end.
			for i := 0; i < len(c.Active) && t == Trace && !b.IsPack(); i++ {
				c.Records = append(c.Records, c.Active[i].Run.Partial())
			}
			return s.rowsOf(t, b, c), nil
		}
	}
	rows, _, err := s.Read(ctx, t, b)
	if rows == nil && err == nil && done {
		err = s.blame(s.fileKey(t, b), errMissing)
	}
	return rows, err
}
