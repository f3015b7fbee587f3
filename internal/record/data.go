package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/study"
)

// This file stores and reads a study's real data. A [study.Table] describes what was read from one data file.
//
// A study stores the numbers that were read from its data files, and never the files themselves. The columns
// that it does not use, and the rows that it leaves out, stay on the user's machine.

// tableKey names a table by the digest of its numbers, so that equal tables are stored once.
func tableKey(t *study.Table) string { return tables + t.Digest + ".numbers" }

// tableKeys returns the sorted, distinct keys of the tables that runs read from the store.
// It leaves out a table whose numbers are written in the manifest itself, as a calibration's observations are. The
// search for lost and damaged objects checks those.
func (m *Manifest) tableKeys() (keys []string) {
	for _, t := range m.Tables {
		if t.Written == "" {
			keys = append(keys, tableKey(t))
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// saveTables stores the numbers of each table that has just been read from its file.
// A table that came from a stored manifest has no Values in memory, and is skipped. It is part of storing a manifest.
func (f Folder) saveTables(ctx context.Context, m *Manifest) error {
	for _, t := range m.Tables {
		if t.Values == nil {
			continue
		}
		if err := f.putGob(ctx, tableKey(t), t.Values); err != nil {
			return err
		}
	}
	return nil
}

// Values returns the stored numbers of a table, which the engine gives to the runs as their data. If they are missing
// or damaged, the error says how to restore them.
func (f Folder) Values(ctx context.Context, t *study.Table) (values []float64, err error) {
	err = f.getGob(ctx, tableKey(t), &values)
	if errors.Is(err, fs.ErrNotExist) {
		err = f.blame(tableKey(t), errMissing)
	}
	if errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("%w; submit run with the study's file restores it", err)
	}
	return values, err
}
