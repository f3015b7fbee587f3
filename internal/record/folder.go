package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/storage"
)

// A Folder is the objects of one study. It sees none of another study that has had the same name.
type Folder struct {
	Place
	identity string
	// plainNames tells that the study was begun before studies had identities, so that its objects' names have none.
	plainNames bool
	// leftovers are the tables of a deleted study that lay in the place when this one was begun.
	leftovers []string
}

// name returns the name of an object within the study's place.
func (f Folder) name(key string) string {
	if f.plainNames {
		return key
	}
	return nameOf(key, f.identity)
}

// label returns what an object says of itself: whose it is, and which. A file that was copied over another has the wrong one.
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

// putOnce is [Folder.put], except that it leaves an object that is already there as it is.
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

// blame returns an error about one object.
func (f Folder) blame(key string, err error) error {
	return fmt.Errorf("%s/%s %w", f.Location(), f.name(key), err)
}

// errMissing is the damage of an object that should be there.
var errMissing error = missingError{}

type missingError struct{}

func (missingError) Error() string        { return "is missing" }
func (missingError) Is(target error) bool { return target == ErrDamaged }

// parallelRequests is how many small objects are read, written or removed at once.
const parallelRequests = 16

// inParallel calls do for each item, a few at a time, and returns the first error.
func inParallel[T any](ctx context.Context, items []T, do func(context.Context, T) error) error {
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
