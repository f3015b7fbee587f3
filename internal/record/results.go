package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/run"
)

func (s *Study) fileKey(t Table, b Block) string {
	return string(t) + "/" + s.BlockName(b) + ".parquet"
}

// file returns a block's verified file, or nil.
func (s *Study) file(ctx context.Context, t Table, b Block) ([]byte, error) {
	data, err := s.get(ctx, s.fileKey(t, b))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if err := verify(data); err != nil {
		return nil, s.blame(s.fileKey(t, b), err)
	}
	return data, nil
}

// Read returns a block's stored rows, or nil, and the claim under which any of its runs failed.
func (s *Study) Read(ctx context.Context, t Table, b Block) (*Rows, int, error) {
	data, err := s.file(ctx, t, b)
	if data == nil {
		return nil, 0, err
	}
	rows, claim, err := s.decode(t, b.Cell, data)
	if err != nil {
		return nil, 0, s.blame(s.fileKey(t, b), fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	return rows, claim, nil
}

// Succeeded returns the records of the runs in a block's final rows that did not fail.
func (s *Study) Succeeded(ctx context.Context, b Block, final *Rows, layout Layout) ([]run.Record, error) {
	trace, _, err := s.Read(ctx, Trace, b)
	if trace == nil {
		return nil, err
	}
	return s.records(final, trace, layout), nil
}

func byReplication(a, b run.Record) int { return a.Replication - b.Replication }

// Finish stores the results of a block whose runs have all ended, and removes its checkpoints.
// The final file goes last, and marks the block as done.
func (s *Study) Finish(ctx context.Context, b Block, c *Checkpoint) error {
	slices.SortFunc(c.Records, byReplication)
	claim := 0
	if c.failed() > 0 {
		// A failure can be one worker's alone, so it never replaces another's results.
		if rows, failedUnder, _ := s.Read(ctx, Final, b); rows != nil && (failedUnder == 0 || failedUnder >= c.Claim) {
			return s.Remove(ctx, c.keys...)
		}
		claim = c.Claim
		if err := s.put(ctx, failures+s.BlockName(b), nil); err != nil {
			return err
		}
	}
	if err := s.saveScores(ctx, b, c.Records); err != nil {
		return err
	}
	for _, t := range []Table{Trace, Final} {
		data, err := s.encode(t, s.rows(t, b.Cell, c.Layout.columns(t), c.Records), claim)
		if err == nil {
			err = s.put(ctx, s.fileKey(t, b), data)
		}
		if err != nil {
			return err
		}
	}
	return s.Remove(ctx, c.keys...)
}

// readers is how many objects are fetched at once.
const readers = 4

// Each shows visit the rows of a table so far, in the study's order. They
// include what checkpoints hold. With cells, it shows only theirs.
func (s *Study) Each(ctx context.Context, t Table, visit func(*Rows) error, cells ...int) error {
	listing, err := s.listing(ctx)
	if err != nil {
		return err
	}
	blocks := slices.DeleteFunc(slices.Clone(s.Blocks), func(b Block) bool {
		e := listing[s.BlockName(b)]
		return e == nil || cells != nil && !slices.Contains(cells, b.Cell)
	})
	slices.SortFunc(blocks, func(a, b Block) int { return cmp.Or(a.Cell-b.Cell, a.First-b.First) })
	group, ctx := errgroup.WithContext(ctx)
	ahead := make(chan chan *Rows, readers)
	group.Go(func() error {
		defer close(ahead)
		for _, b := range blocks {
			result := make(chan *Rows, 1)
			select {
			case ahead <- result:
			case <-ctx.Done():
				return ctx.Err()
			}
			group.Go(func() error {
				rows, err := s.soFar(ctx, t, b, listing[s.BlockName(b)].done)
				if err == nil {
					result <- rows
				}
				return err
			})
		}
		return nil
	})
	group.Go(func() error {
		for result := range ahead {
			select {
			case rows := <-result:
				if rows == nil || rows.Len() == 0 {
					continue
				}
				if err := visit(rows); err != nil {
					return err
				}
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return nil
	})
	err = group.Wait()
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w; submit resume %s computes it again", err, s.Name)
	}
	return err
}

func (s *Study) soFar(ctx context.Context, t Table, b Block, done bool) (*Rows, error) {
	if !done {
		c, err := s.Checkpoint(ctx, b, false)
		if err != nil {
			return nil, err
		}
		if c != nil {
			for i := 0; i < len(c.Active) && t == Trace; i++ {
				c.Records = append(c.Records, c.Active[i].Run.Partial())
			}
			slices.SortFunc(c.Records, byReplication)
			return s.rows(t, b.Cell, c.Layout.columns(t), c.Records), nil
		}
	}
	rows, _, err := s.Read(ctx, t, b)
	if rows == nil && err == nil && done {
		err = s.blame(s.fileKey(t, b), fmt.Errorf("%w: it is missing", ErrDamaged))
	}
	return rows, err
}

// Repair checks every result and checkpoint. It deletes those that are
// damaged, so that they are computed again, and tells report of each.
func (s *Study) Repair(ctx context.Context, report func(error)) error {
	listing, err := s.listing(ctx)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4 * readers)
	for _, b := range s.Blocks {
		if e := listing[s.BlockName(b)]; e != nil {
			group.Go(func() error {
				err := s.repair(ctx, b, e)
				if errors.Is(err, ErrDamaged) {
					mu.Lock()
					defer mu.Unlock()
					report(err)
					return nil
				}
				return err
			})
		}
	}
	return group.Wait()
}

func (s *Study) repair(ctx context.Context, b Block, e *entry) error {
	if !e.done {
		_, err := s.Checkpoint(ctx, b, true)
		return err
	}
	err := s.checkResults(ctx, b)
	if errors.Is(err, ErrDamaged) {
		return cmp.Or(s.Remove(ctx, s.fileKey(Final, b), s.fileKey(Trace, b)), err)
	}
	return err
}

// checkResults checks the objects of a block that is done.
func (s *Study) checkResults(ctx context.Context, b Block) error {
	for _, t := range []Table{Final, Trace} {
		data, err := s.file(ctx, t, b)
		if err != nil {
			return err
		}
		if data == nil {
			return s.blame(s.fileKey(t, b), fmt.Errorf("%w: it is missing", ErrDamaged))
		}
	}
	return s.checkScores(ctx, b)
}
