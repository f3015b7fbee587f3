package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// A Folder is the place of one study in a store.
type Folder struct {
	store  storage.Store
	prefix string
}

// At returns the place of the named study, which need not exist.
func At(store storage.Store, name string) (Folder, error) {
	if !study.ValidName(name) {
		return Folder{}, fmt.Errorf("%w is called %q: a name has only letters, digits, - and _", ErrNoStudy, name)
	}
	return Folder{store, name + "/"}, nil
}

// Location returns where the study is kept.
func (f Folder) Location() string {
	return strings.TrimSuffix(f.store.String(), "/") + "/" + strings.TrimSuffix(f.prefix, "/")
}

const manifestKey = "study.json"

func (f Folder) get(ctx context.Context, key string) ([]byte, error) {
	return f.store.Get(ctx, f.prefix+key)
}

func (f Folder) put(ctx context.Context, key string, data []byte) error {
	return f.store.Put(ctx, f.prefix+key, data)
}

// Remove deletes objects of the study.
func (f Folder) Remove(ctx context.Context, keys ...string) error {
	for _, key := range keys {
		if err := f.store.Delete(ctx, f.prefix+key); err != nil {
			return err
		}
	}
	return nil
}

func (f Folder) list(ctx context.Context, prefix string) ([]storage.Object, error) {
	objects, err := f.store.List(ctx, f.prefix+prefix)
	for i := range objects {
		objects[i].Key = strings.TrimPrefix(objects[i].Key, f.prefix)
	}
	return objects, err
}

// blame returns an error about one object.
func (f Folder) blame(key string, err error) error {
	return fmt.Errorf("%s/%s %w", f.Location(), key, err)
}

// Names lists the studies in a store, and any other folders.
func Names(ctx context.Context, store storage.Store) (names []string, _ error) {
	objects, err := store.List(ctx, "")
	for _, o := range objects {
		if name, folder := strings.CutSuffix(o.Key, "/"); folder && study.ValidName(name) {
			names = append(names, name)
		}
	}
	return names, err
}

// Delete removes a study. The manifest goes last, so that an interrupted deletion can be repeated.
func (f Folder) Delete(ctx context.Context) error {
	if _, err := f.get(ctx, manifestKey); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w is at %s", ErrNoStudy, f.Location())
	} else if err != nil {
		return err
	}
	if err := f.Remove(ctx, contents...); err != nil {
		return err
	}
	if left, err := f.list(ctx, ""); err != nil || len(left) > 0 { // what a user put there stays
		return err
	}
	return f.Remove(ctx, "")
}

// contents are all of a study's folders and objects, with the manifest last.
var contents = []string{
	claims, overdue, visits, checkpoints, batches, failures, finals, traces, scores, details, ends, rounds, liveData, notices,
	tables, sent, numericsKey, manifestKey,
}

// The folders of a study.
const (
	claims      = "claims/"
	overdue     = "overdue/"
	visits      = "visits/"
	sent        = "simulator/"
	checkpoints = "checkpoints/"
	batches     = "batches/"
	failures    = "failures/"
	finals      = "final/"
	traces      = "trace/"
	scores      = "scores/"
	details     = "details/"
	ends        = "ends/"
	rounds      = "rounds/"
	liveData    = "live/"
	notices     = "notices/"
	tables      = "data/"
	numericsKey = "numerics"
)
