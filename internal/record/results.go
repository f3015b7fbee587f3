package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sort"

	"github.com/simsweep/simsweep/internal/run"
)

func (s *Study) fileKey(t Table, b Block) string {
	return string(t) + "/" + s.BlockName(b) + resultExtension
}

// file returns a block's verified file, or nil.
func (s *Study) file(ctx context.Context, t Table, b Block) ([]byte, error) {
	key := s.fileKey(t, b)
	data, err := s.store.Get(ctx, s.prefix+s.name(key))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if err := s.verify(key, data); err != nil {
		return nil, s.blame(key, err)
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
	if err := s.saveResults(ctx, b, c, claim); err != nil {
		return err
	}
	return s.Remove(ctx, c.keys...)
}

func (s *Study) saveResults(ctx context.Context, b Block, c *Checkpoint, claim int) error {
	for _, t := range []Table{Trace, Final} {
		key := s.fileKey(t, b)
		data, err := s.encodeFile(t, key, s.rowsOf(t, b, c), claim)
		if err == nil {
			err = s.store.Put(ctx, s.prefix+s.name(key), data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
