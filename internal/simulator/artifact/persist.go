package artifact

import (
	"context"
	"errors"
	"io/fs"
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

func isOutage(err error) bool {
	if _, isOfOwnFile := errors.AsType[*fs.PathError](err); isOfOwnFile || err == nil {
		return false
	}
	for _, lasting := range []error{storage.ErrRefused, fs.ErrNotExist, record.ErrDamaged, record.ErrNewer, errUnreadable} {
		if errors.Is(err, lasting) {
			return false
		}
	}
	return true
}

// sleep waits for some time, and reports whether ctx has lasted that long.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
