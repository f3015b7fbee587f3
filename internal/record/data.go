package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/study"
)

// A study stores the numbers that were read from its data files, and never the files themselves. The columns
// that it does not use, and the rows that it leaves out, stay on the user's machine.

func tableKey(t *study.Table) string { return tables + t.Digest + ".numbers" }

// tableKeys returns in order the keys of the tables that runs read. The manifest itself has the numbers of the others.
func (m *Manifest) tableKeys() (keys []string) {
	for _, t := range m.Tables {
		if t.Written == "" {
			keys = append(keys, tableKey(t))
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// saveTables stores the numbers of those of a manifest's tables that have just been read from their files.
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

// Values returns the numbers that were read from a data file.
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

// Pin returns the study's numerics, which are those of the first process to ask.
func (f Folder) Pin(ctx context.Context, numerics string) (string, error) {
	pinned, err := f.get(ctx, numericsKey)
	if errors.Is(err, fs.ErrNotExist) {
		if err := f.putOnce(ctx, numericsKey, []byte(numerics)); err != nil {
			return "", err
		}
		pinned, err = f.get(ctx, numericsKey)
	}
	return string(pinned), err
}
