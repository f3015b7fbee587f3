package record

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/rules"
	"github.com/simsweep/simsweep/storage"
)

// A Study is a stored study, as it was when it was opened.
type Study struct {
	Manifest
	Folder
	Digest string // of the manifest
	Blocks []Block
	// Under until, these are of the latest round.
	Round, CellsLeft int
	// RoundCells counts the cells that got runs in each round.
	RoundCells []int

	cellIndex map[string]int           // by ID
	planned   []int                    // for each cell, the replications that blocks hold
	stored    map[Table]func() []Field // the columns of its files
}

// Open reads the named study.
func Open(ctx context.Context, store storage.Store, name string) (*Study, error) {
	f, err := At(store, name)
	if err != nil {
		return nil, err
	}
	data, err := f.get(ctx, manifestKey)
	if errors.Is(err, fs.ErrNotExist) {
		advice := "check --store"
		if names, _ := Names(ctx, store); len(names) > 0 && len(names) < 20 {
			advice = key.Suggest(name, names)
		}
		return nil, fmt.Errorf("%w is called %s in %s; %s", ErrNoStudy, name, store, advice)
	} else if err != nil {
		return nil, err
	}
	return f.parse(ctx, data)
}

func (f Folder) parse(ctx context.Context, data []byte) (*Study, error) {
	s := &Study{Folder: f, Digest: fmt.Sprintf("%.8x", sha256.Sum256(data))}
	err := json.Unmarshal(data, &s.Manifest) // which reads the format whatever else it trips on
	if s.Format > rules.Format {
		return nil, f.blame(manifestKey, ErrNewer)
	}
	if err == nil {
		s.Name = strings.TrimSuffix(f.prefix, "/") // a study may be renamed by moving its folder
		s.isOutput = placesOf(s.Outputs)
		err = s.layOut()
	}
	if err == nil {
		err = s.findSpecs()
	}
	if err != nil {
		return nil, f.blame(manifestKey, fmt.Errorf("%w (%w); restore it from a copy, or delete the study", ErrDamaged, err))
	}
	s.stored = map[Table]func() []Field{}
	for _, t := range []Table{Final, Trace} {
		s.stored[t] = sync.OnceValue(func() []Field { return s.storedFields(t) })
	}
	return s.WithRounds(ctx)
}

// Save stores a study's data files and then its manifest.
func (f Folder) Save(ctx context.Context, m *Manifest) (*Study, error) {
	for _, t := range m.Tables {
		if err := f.saveTable(ctx, t); err != nil {
			return nil, err
		}
	}
	data, err := m.encode()
	if err == nil {
		err = f.put(ctx, manifestKey, data)
	}
	if err != nil {
		return nil, err
	}
	return f.parse(ctx, data)
}
