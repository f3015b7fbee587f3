package record

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/storage"
)

// This file opens a stored study, creates a new one, and replaces a study's manifest when it is submitted again.

// A Study is a stored study, as it was when it was opened.
type Study struct {
	Manifest
	Folder
	// Digest identifies the submitted manifest. It changes when a submission changes the study.
	// Every call to the engine names it, so that a worker never computes under another manifest than its runner's.
	Digest string
	// Blocks are all the blocks that are planned so far.
	Blocks []Block
	// In a study with `until`, Round is the number of the latest round, and CellsLeft counts the cells
	// that got runs in it.
	Round, CellsLeft int
	// RoundCells counts the cells that got runs in each round. A report plots them.
	RoundCells []int
	// BeforeRaise is the study as it was before its budget was last raised.
	// It is nil once the higher budget has been spent.
	BeforeRaise *Study
	// StandsIn tells that this is the study as it finished under a lower budget, which [Study.Readable] has returned in
	// place of the unfinished study.
	StandsIn bool

	cellIndex     map[string]int           // The index of each cell, by its ID.
	planned       []int                    // For each cell, the number of replications that Blocks hold.
	storedColumns map[Table]func() []Field // The columns of the result files, which are worked out on first use.
}

// Open reads the named study. A study opens as long as its manifest is whole, so that it can be repaired.
func Open(ctx context.Context, store storage.Store, name string) (*Study, error) {
	p, err := At(store, name)
	if err != nil {
		return nil, err
	}
	s, err := p.open(ctx)
	// The name may be misspelt, so the error suggests the nearest one in the store.
	if errors.Is(err, ErrNoStudy) {
		const tooManyToSuggest = 20
		advice := "check --store or --cluster"
		names, _ := Names(ctx, store)
		if slices.Contains(names, name) {
			advice = "the folder of that name holds no study"
		} else if len(names) > 0 && len(names) < tooManyToSuggest {
			advice = key.Suggest(name, names)
		}
		return nil, fmt.Errorf("%w is called %s in %s; %s", ErrNoStudy, name, store, advice)
	}
	if err != nil {
		return nil, err
	}
	return s.load(ctx)
}

// open returns the study in a place, without its rounds.
// If the manifest is absent or unreadable, it decides whether the place has a damaged study or no study at all.
func (p Place) open(ctx context.Context) (*Study, error) {
	data, err := p.store.Get(ctx, p.prefix+manifestKey)
	isAbsent := errors.Is(err, fs.ErrNotExist)
	if err != nil && !isAbsent {
		return nil, err
	}
	s, damage := p.parse(data)
	if !errors.Is(damage, ErrDamaged) {
		return s, damage
	}
	// The manifest is absent or does not parse. The other files in the folder tell a damaged study from a folder of the
	// user's, which may have a study.json of its own.
	found, err := p.inspect(ctx)
	switch {
	case err != nil:
		return nil, err
	case isAbsent && found.hasManifest: // The study has been created since the first read.
		if data, err = p.store.Get(ctx, p.prefix+manifestKey); err == nil {
			return p.parse(data)
		}
		return nil, ErrNoStudy
	// No study has written anything here, or one has left neither a manifest nor results.
	case found.ours == nil, isAbsent && !found.hasResults():
		return nil, ErrNoStudy
	case isAbsent:
		damage = fmt.Errorf("%s/%s %w, though there are results beside it", p.Location(), manifestKey, errMissing)
	}
	return nil, fmt.Errorf("%w; restore it from a copy, start anew with submit run --fresh, or delete the study",
		damage)
}

// parse returns the study that a stored manifest describes, without its rounds.
func (p Place) parse(data []byte) (*Study, error) {
	s := &Study{}
	err := s.unmarshal(data)
	if err == nil {
		s.Name = p.studyName() // A user may rename a study by moving its folder.
		s.outputPositions = positionsOf(s.Outputs)
		err = s.layOut()
	}
	if err == nil {
		err = s.findSpecs()
	}
	if err != nil && !errors.Is(err, ErrNewer) {
		err = fmt.Errorf("%w (%w)", ErrDamaged, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s/%s %w", p.Location(), manifestKey, err)
	}
	// A study that was begun without an identity has plain names: the names of its objects lack one.
	s.Folder = Folder{Place: p, identity: s.Identity, plainNames: s.Lacks.Identity}
	// If a worker has rewritten the manifest in today's format, the study keeps the digest that it was submitted with.
	s.Digest = cmp.Or(s.SubmittedDigest, digestOf(data))
	s.storedColumns = map[Table]func() []Field{}
	for _, t := range []Table{Final, Trace} {
		s.storedColumns[t] = sync.OnceValue(func() []Field { return s.storedFields(t) })
	}
	return s, nil
}

// digestOf returns the digest of an encoded manifest, which is the first 8 bytes of its SHA-256.
func digestOf(manifest []byte) string { return fmt.Sprintf("%.8x", sha256.Sum256(manifest)) }

// load completes a study that has just been parsed, by reading its rounds and its form before a raise of the budget.
// It stops without an error at a damaged round, which [Study.Damage] reports.
func (s *Study) load(ctx context.Context) (*Study, error) {
	s, err := s.WithRounds(ctx)
	if err != nil && !errors.Is(err, ErrDamaged) {
		return nil, err
	}
	s.BeforeRaise, err = s.beforeRaise(ctx)
	return s, err
}

// CheckCurrent fails with [ErrReplaced] if the folder's study has been deleted, or another has taken its name. Whoever
// follows a study or writes to it asks, since another process may have done either meanwhile.
func (f Folder) CheckCurrent(ctx context.Context) error {
	data, err := f.store.Get(ctx, f.prefix+manifestKey)
	if err == nil {
		var now *Study
		if now, err = f.parse(data); err != nil || now.Identity == f.identity {
			return err
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return fmt.Errorf("%s %w", f.studyName(), ErrReplaced)
}

// Create stores the data and then the manifest of a new study.
// It fails with [ErrTaken] if another submission has created a study of that name first.
func (f Folder) Create(ctx context.Context, m *Manifest) (*Study, error) {
	return f.save(ctx, m, func(data []byte) error {
		// The manifest may exist and still be ours, if the write was repeated after its reply was lost.
		// And some S3 services let two creations succeed. So only reading it back tells who was first.
		if err := f.store.Create(ctx, f.prefix+manifestKey, data); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		err := f.CheckCurrent(ctx)
		if errors.Is(err, ErrReplaced) {
			return ErrTaken
		}
		if err != nil {
			return err
		}
		// Any result files that an earlier study has left in the folder are set aside, and not deleted.
		return f.moveLeftovers(ctx)
	})
}

// Save stores the data and then the next manifest of a study that exists.
func (f Folder) Save(ctx context.Context, m *Manifest) (*Study, error) {
	return f.save(ctx, m, func(data []byte) error {
		if err := f.CheckCurrent(ctx); err != nil {
			return err
		}
		return f.store.Put(ctx, f.prefix+manifestKey, data)
	})
}

// save stores the data of a manifest, has write store the encoded manifest, and returns the study as a reader would
// open it. The data goes first, so that a stored manifest never refers to data that is not there yet.
func (f Folder) save(ctx context.Context, m *Manifest, write func(data []byte) error) (*Study, error) {
	next := *m
	next.Identity = f.identity
	// This is a new submission, so the study is known by the digest of the manifest that is stored now.
	next.SubmittedDigest = ""
	data, err := next.encode()
	if err == nil {
		err = f.saveTables(ctx, m)
	}
	if err == nil {
		err = write(data)
	}
	if err != nil {
		return nil, err
	}
	s, err := f.parse(data)
	if err != nil {
		return nil, err
	}
	return s.load(ctx)
}
