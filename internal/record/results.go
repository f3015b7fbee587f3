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

// This file stores the results of a block when all its runs have ended, and reads them back. A finished block has two
// Parquet files: the final file, with one row for each run, and the trace. Their encoding is in resultfile.go.

// fileKey returns the key of a block's file for one of the two tables.
func (s *Study) fileKey(t Table, b Block) string {
	return string(t) + "/" + s.BlockName(b) + resultExtension
}

// file returns the bytes of a block's result file after verifying its checksum.
// It returns nil if the file does not exist.
func (s *Study) file(ctx context.Context, t Table, b Block) ([]byte, error) {
	key := s.fileKey(t, b)
	// A result file is plain Parquet with a checksum of its own, so it is read straight from the store, and not as a
	// sealed object. Its stored name carries the study's identity.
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

// Read returns the stored rows of each of a block's members, or nil if the block has no result file.
// It also returns the number of the claim under which any of the block's runs failed, or 0 if none failed.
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

// Succeeded rebuilds the records of a finished block's successful runs, in the given layout.
// The caller gives the block's final rows, and Succeeded reads the traces and details that go with them. That lets the
// runs be kept when the block is taken up again, as it is to retry its failed runs or to apply new formulas.
func (s *Study) Succeeded(
	ctx context.Context, b Block, final []*Rows, layout Layout,
) (records []run.Record, _ error) {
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
	// The records are in the order of member and replication, so each run's details find theirs by a binary search.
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

// rowsOf turns the records in a block's checkpoint into the rows of a table, separately for each of the
// block's members.
// It sorts c.Records in place.
func (s *Study) rowsOf(t Table, b Block, c *Checkpoint) (rows []*Rows) {
	slices.SortFunc(c.Records, func(a, b run.Record) int {
		return cmp.Or(a.Member-b.Member, a.Replication-b.Replication)
	})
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
		// Another worker may have finished the same block.
		// A failure can be this worker's alone, so it replaces only results that had failures under an earlier claim.
		rows, failedUnder, _ := s.Read(ctx, Final, b)
		if rows != nil && (failedUnder == 0 || failedUnder >= c.Claim) {
			return s.Remove(ctx, c.keys...)
		}
		claim = c.Claim
		// This empty mark lets a listing show which blocks must be read to count the failed runs.
		if err := s.put(ctx, failures+s.BlockName(b), nil); err != nil {
			return err
		}
	}
	if err := s.saveScores(ctx, b, c.Records); err != nil {
		return err
	}
	if err := s.saveSpecimens(ctx, b, c.Records); err != nil {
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

// saveResults writes a block's trace file and then its final file.
// Claim is the number of the claim under which any of its runs failed, or 0 if none failed.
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
