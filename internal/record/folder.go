package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/storage"
)

// This file has the basic operations on one study's objects, on which the rest of the package is built: get, put, list
// and remove. Callers name an object by its key, such as "rounds/000001". The operations add the study's random
// identity to the name in the store (see keys.go), and add and verify the checksum (see sealed.go).

// A Folder gives access to the objects of one study. It never sees those of another study that has had the same name.
// Its Place is the store and the prefix under which a study of this name is kept.
type Folder struct {
	Place
	identity string
	// plainNames tells that the study was begun before studies had identities, so that its objects' names have none.
	plainNames bool
	// leftovers names the result files that a deleted study had left in the place when this study was begun.
	// [Folder.Create] moves them away.
	leftovers []string
}

// name returns the name of an object within the study's place.
func (f Folder) name(key string) string {
	if f.plainNames {
		return key
	}
	return nameOf(key, f.identity)
}

// label returns the text that is stored inside an object to say which study and which key it belongs to.
// A file that was copied over another one has a good checksum, but the wrong label.
func (f Folder) label(key string) string { return f.identity + " " + key }

// get returns the content of an object that [Folder.put] has stored.
func (f Folder) get(ctx context.Context, key string) ([]byte, error) {
	data, err := f.store.Get(ctx, f.prefix+f.name(key))
	if err != nil {
		return nil, err
	}
	content, err := f.unseal(key, data)
	if err != nil {
		return nil, f.blame(key, err)
	}
	return content, nil
}

// put stores an object, sealed with the study's identity and a checksum.
func (f Folder) put(ctx context.Context, key string, content []byte) error {
	return f.store.Put(ctx, f.prefix+f.name(key), seal(f.label(key), content))
}

// putOnce is [Folder.put], except that it leaves an object that is already there as it is. Racing processes thus agree
// on the first value, such as a study's numerics or the versions of its packages.
func (f Folder) putOnce(ctx context.Context, key string, content []byte) error {
	err := f.store.Create(ctx, f.prefix+f.name(key), seal(f.label(key), content))
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Remove deletes objects of the study.
func (f Folder) Remove(ctx context.Context, keys ...string) error {
	return inParallel(ctx, keys, func(ctx context.Context, key string) error {
		return f.store.Delete(ctx, f.prefix+f.name(key))
	})
}

// removeAll deletes the study's objects in some folders, and then each of those folders that is empty.
func (f Folder) removeAll(ctx context.Context, folders ...string) error {
	for _, folder := range folders {
		if err := f.removeIn(ctx, folder); err != nil {
			return err
		}
		storage.RemoveIfEmpty(f.store, f.prefix+folder)
	}
	return nil
}

// removeIn deletes the study's objects in one folder.
func (f Folder) removeIn(ctx context.Context, folder string) error {
	keys, err := f.keys(ctx, folder)
	if err != nil {
		return err
	}
	return f.Remove(ctx, keys...)
}

// list returns in order the study's objects whose keys start with a prefix.
func (f Folder) list(ctx context.Context, prefix string) (own []storage.Object, _ error) {
	objects, err := f.store.List(ctx, f.prefix+prefix)
	for _, o := range objects {
		name := strings.TrimPrefix(o.Key, f.prefix)
		// Only a name that has this study's identity and the form of a key is the study's own.
		if key, _ := splitName(name); f.name(key) == name && isKey(key) {
			own = append(own, storage.Object{Key: key, Modified: o.Modified})
		}
	}
	slices.SortFunc(own, func(a, b storage.Object) int { return strings.Compare(a.Key, b.Key) })
	return own, err
}

// keys is [Folder.list] without the times.
func (f Folder) keys(ctx context.Context, prefix string) (keys []string, _ error) {
	objects, err := f.list(ctx, prefix)
	for _, o := range objects {
		keys = append(keys, o.Key)
	}
	return keys, err
}

// blame puts the full path of an object before an error, whose text is a predicate such as "is damaged".
func (f Folder) blame(key string, err error) error {
	return fmt.Errorf("%s/%s %w", f.Location(), f.name(key), err)
}

// errMissing is the error of an object that should exist and does not. It matches [ErrDamaged] under [errors.Is].
var errMissing error = missingError{}

type missingError struct{}

func (missingError) Error() string        { return "is missing" }
func (missingError) Is(target error) bool { return target == ErrDamaged }

// parallelRequests is how many small objects are read, written or removed at once.
const parallelRequests = 16

// inParallel calls do for each item, a few at a time, and returns the first error.
func inParallel[T any](ctx context.Context, items []T, do func(context.Context, T) error) error {
	// A single item, such as one old checkpoint to remove, needs no goroutine.
	if len(items) == 1 {
		return do(ctx, items[0])
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRequests)
	for _, item := range items {
		group.Go(func() error { return do(ctx, item) })
	}
	return group.Wait()
}

// age returns how long ago, on the store's clock, an object was written.
// The clocks of the machines that share a store may differ.
func (f Folder) age(modified time.Time) time.Duration { return storage.Now(f.store).Sub(modified) }

// getExpected is [Folder.get] for an object that must exist. It reports the object's absence as [errMissing].
func (f Folder) getExpected(ctx context.Context, key string) ([]byte, error) {
	content, err := f.get(ctx, key)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, f.blame(key, errMissing)
	}
	return content, err
}

// removeWhere removes from some folders the objects whose keys, without the folder, pass a test. It clears away earlier
// claims, the objects of former cells, and what a repair cannot keep.
func (f Folder) removeWhere(ctx context.Context, folders []string, passes func(name string) bool) error {
	for _, folder := range folders {
		keys, err := f.keys(ctx, folder)
		if err != nil {
			return err
		}
		keys = slices.DeleteFunc(keys, func(key string) bool { return !passes(strings.TrimPrefix(key, folder)) })
		if err := f.Remove(ctx, keys...); err != nil {
			return err
		}
	}
	return nil
}
