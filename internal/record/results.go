package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sort"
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

// Read returns the stored rows of each of a block's members, or nil, and the claim under which any of its runs failed.
func (s *Study) Read(ctx context.Context, t Table, b Block) ([]*Rows, int, error) {
	data, err := s.file(ctx, t, b)
	if data == nil {
		return nil, 0, err
	}
	rows, claim, err := s.decode(t, b, data)
	if err != nil {
		return nil, 0, s.blame(s.fileKey(t, b), fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	return rows, claim, nil
}

// Succeeded returns the records of the runs in a block's final rows that did not fail.
func (s *Study) Succeeded(ctx context.Context, b Block, final []*Rows, layout Layout) (records []run.Record, _ error) {
	trace, _, err := s.Read(ctx, Trace, b)
	if err != nil {
		return nil, err
	}
	for member := range trace {
		for _, r := range s.records(final[member], trace[member], layout) {
			r.Member = member
			records = append(records, r)
		}
	}
	all, err := s.readDetails(ctx, b)
	for _, d := range all {
		at, found := slices.BinarySearchFunc(records, d, func(r run.Record, d storedDetails) int {
			return cmp.Or(r.Member-d.Member, r.Replication-d.Replication)
		})
		if found {
			records[at].Details = d.Details
		}
	}
	return records, err
}

// rowsOf lays out a block's records as rows of each of its members. It sorts them.
func (s *Study) rowsOf(t Table, b Block, c *Checkpoint) (rows []*Rows) {
	slices.SortFunc(c.Records, func(a, b run.Record) int { return cmp.Or(a.Member-b.Member, a.Replication-b.Replication) })
	rest := c.Records
	for i, member := range b.Members() {
		n := sort.Search(len(rest), func(k int) bool { return rest[k].Member > i })
		rows = append(rows, s.rows(t, member.Cell, c.Layout.columns(t), rest[:n]))
		rest = rest[n:]
	}
	return rows
}

// Finish stores the results of a block whose runs have all ended, and removes its checkpoints.
// The final file goes last, and marks the block as done.
func (s *Study) Finish(ctx context.Context, b Block, c *Checkpoint) error {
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
	if err := s.saveDetails(ctx, b, c.Records); err != nil {
		return err
	}
	if err := s.saveTables(ctx, b, c, claim); err != nil {
		return err
	}
	return s.Remove(ctx, c.keys...)
}

func (s *Study) saveTables(ctx context.Context, b Block, c *Checkpoint, claim int) error {
	for _, t := range []Table{Trace, Final} {
		data, err := s.encode(t, s.rowsOf(t, b, c), claim)
		if err == nil {
			err = s.put(ctx, s.fileKey(t, b), data)
		}
		if err != nil {
			return err
		}
	}
	return nil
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
	for _, member := range b.Members() {
		if err := s.checkScores(ctx, member); err != nil {
			return err
		}
	}
	_, err := s.readDetails(ctx, b)
	return err
}
