package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"
)

// This file streams a study's final or trace table out of the store, block by block, so that a large table need not fit
// in memory. Blocks are fetched ahead in parallel, but are handed to the caller in the table's order.
// That order is by cell, and a block may hold runs of several cells, which are called its members.
// So the unit of reading is a member, and the members of one block share one fetch.

// readAhead is how many members may be queued ahead of the one that the caller is visiting.
const readAhead = 4

// A fetch is the reading of one block.
type fetch struct {
	block   Block
	done    bool          // The listing showed the block's results, and not only a checkpoint.
	started bool          // A goroutine has been started to read the block.
	ready   chan struct{} // It is closed once rows is set.
	rows    []*Rows       // The rows of each member, or nil if the block turned out to have none.
}

// A memberToRead is one member of a block, with the fetch that brings its rows.
type memberToRead struct {
	cell, first int // The member's cell and first replication, which give its place in the table.
	member      int // Its index among the block's members.
	fetch       *fetch
}

// membersToRead lists the members of all blocks that have a checkpoint or results, by cell and then by replication.
// If cells is not nil, it lists only the members of those cells.
func (s *Study) membersToRead(ctx context.Context, cells []int) (members []memberToRead, _ error) {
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
				next := memberToRead{cell: member.Cell, first: member.First, member: i, fetch: shared}
				members = append(members, next)
			}
		}
	}
	slices.SortFunc(members, func(a, b memberToRead) int { return cmp.Or(a.cell-b.cell, a.first-b.first) })
	return members, err
}

// Only returns a view of the study whose final table has only the given numeric columns, in the given order.
// Such a table is quicker to read. It lacks the draws of θ and the model's own value too, unless they are given.
func (s *Study) Only(columns ...string) *Study {
	narrow := *s
	narrow.Final = columns
	narrow.Draws = nil
	narrow.KeepsOwnValue = false
	return &narrow
}

// UpTo returns a view of the study without the blocks whose runs all come after the given replication.
// The blocks that remain may still hold some later replications.
// It spares a caller who needs only each cell's first runs from reading the rest.
func (s *Study) UpTo(replications int) *Study {
	short := *s
	short.Blocks = slices.DeleteFunc(slices.Clone(s.Blocks), func(b Block) bool {
		return !slices.ContainsFunc(b.Members(), func(member Block) bool { return member.First <= replications })
	})
	return &short
}

// Each calls visit with the rows that a table has so far, by cell and then by replication. The rows include those in
// the checkpoints of unfinished blocks. If cells are given, it visits only the rows of those cells.
func (s *Study) Each(ctx context.Context, t Table, visit func(*Rows) error, cells ...int) error {
	members, err := s.membersToRead(ctx, cells)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	ahead := make(chan memberToRead, readAhead)
	// One goroutine queues the members and starts their fetches. The queue's capacity keeps it from running far ahead
	// of the second goroutine, which waits for each member's rows in turn and visits them.
	group.Go(func() error {
		defer close(ahead)
		for i, next := range members {
			members[i] = memberToRead{} // This lets a block's rows be freed once its last member is visited.
			select {
			case ahead <- next:
			case <-ctx.Done():
				return ctx.Err()
			}
			if f := next.fetch; !f.started {
				f.started = true
				group.Go(func() (err error) {
					f.rows, err = s.rowsSoFar(ctx, t, f.block, f.done)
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

// adviseResume adds the remedy to the error of a damaged result. It returns any other error, or nil, as it is.
func (s *Study) adviseResume(err error) error {
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w; submit resume %s computes it again", err, s.Name)
	}
	return err
}

// visitInOrder waits for the rows of each queued member in turn, and calls visit with them unless there are none.
func visitInOrder(ctx context.Context, members <-chan memberToRead, visit func(*Rows) error) error {
	for next := range members {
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

// rowsSoFar returns the rows of each of a block's members. If the listing did not show the block as done, the rows come
// from its checkpoint. If that has gone meanwhile, the block may have just finished, so its results are tried.
func (s *Study) rowsSoFar(ctx context.Context, t Table, b Block, done bool) ([]*Rows, error) {
	if !done {
		// A reader asks for no repair, which would delete a checkpoint that is damaged or out of date.
		c, err := s.Checkpoint(ctx, b, false)
		if err != nil {
			return nil, err
		}
		if c != nil {
			// An active run has no final row yet, but it has the beginning of a trace. In a block of several cells that
			// is left out, because a run's numbers are converted to the block's common columns only when it ends.
			if t == Trace && !b.IsPack() {
				for i := range c.Active {
					c.Records = append(c.Records, c.Active[i].Run.Partial())
				}
			}
			return s.rowsOf(t, b, c), nil
		}
	}
	rows, _, err := s.Read(ctx, t, b)
	// The listing showed a final file, so a file that is absent now has been lost.
	if rows == nil && err == nil && done {
		// blame puts the object's path before the error.
		err = s.blame(s.fileKey(t, b), errMissing)
	}
	return rows, err
}
