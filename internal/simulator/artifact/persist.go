package artifact

import (
	"archive/tar"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/storage"
)

// Persist makes a request of the store until it succeeds, fails in a way that will not pass, or ctx ends.
// To hand the work back at an outage, as the engine does, would lose a simulation that may have taken hours.
func Persist(ctx context.Context, request func() error) error {
	const pause = time.Second // The store has made its own quick attempts already.
	for {
		err := request()
		if !isOutage(err) || !sleep(ctx, pause) {
			return err
		}
	}
}

// lastingErrors are those that would come again. The last three are about a simulation's own files: one that cannot be
// read for storing, an archive with a name that does not belong in the folder, and a malformed archive.
var lastingErrors = []error{
	storage.ErrRefused, fs.ErrNotExist, record.ErrDamaged, record.ErrNewer, errUnreadable, errForeign, tar.ErrHeader,
}

// isOutage reports whether an error may come of a store that is down, so that the request is worth repeating. An error
// that names a path is taken for one of this machine's own files.
func isOutage(err error) bool {
	_, isOfOwnFile := errors.AsType[*fs.PathError](err)
	_, isOfOwnMove := errors.AsType[*os.LinkError](err)
	isLasting := slices.ContainsFunc(lastingErrors, func(lasting error) bool { return errors.Is(err, lasting) })
	return err != nil && !isOfOwnFile && !isOfOwnMove && !isLasting
}

// sleep waits for some time, and reports whether ctx has lasted that long.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
