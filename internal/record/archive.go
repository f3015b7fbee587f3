package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sync/errgroup"
)

// Archive moves a study that is not running to a name with the date on which it was begun, and returns that name.
// The copy has its manifest before the study is deleted, so an interruption loses nothing.
func (s *Study) Archive(ctx context.Context) (string, error) {
	const longestStem = 80 // leaves room for the date
	stem := s.Name[:min(len(s.Name), longestStem)] + s.Created.UTC().Format("-2006-01-02-150405")
	name := stem
	for n := 2; ; n++ {
		_, err := s.store.Get(ctx, name+"/"+manifestKey)
		if errors.Is(err, fs.ErrNotExist) {
			break
		}
		if err != nil {
			return "", err
		}
		name = fmt.Sprint(stem, "-", n)
	}
	to := Folder{store: s.store, prefix: name + "/"}
	for _, prefix := range contents {
		if err := s.copyTo(ctx, to, prefix); err != nil {
			return "", err
		}
	}
	return name, s.Delete(ctx)
}

func (f Folder) copyTo(ctx context.Context, to Folder, prefix string) error {
	objects, err := f.list(ctx, prefix)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4 * readers)
	for _, o := range objects {
		group.Go(func() error {
			data, err := f.get(ctx, o.Key)
			if err != nil {
				return err
			}
			return to.put(ctx, o.Key, data)
		})
	}
	return group.Wait()
}
