// Package storage keeps objects in a folder or in an S3 bucket, behind one interface.
// All that is stored of a study goes through it, but it knows nothing of what the objects mean.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
)

// A Store holds objects under keys that are paths with slashes. A write is
// atomic and durable, and is seen by every later read and listing.
type Store interface {
	// Get returns an object, or an error that matches [fs.ErrNotExist].
	Get(ctx context.Context, key string) ([]byte, error)
	// Put writes an object, replacing any that is there.
	Put(ctx context.Context, key string, data []byte) error
	// GetStream is Get for an object that may not fit in memory. The caller must close the reader.
	GetStream(ctx context.Context, key string) (io.ReadCloser, error)
	// PutStream is Put for such an object. If reading the content fails, it returns that error, and any object that
	// is there stays as it is.
	PutStream(ctx context.Context, key string, content io.Reader) error
	// Create is Put, but fails with [fs.ErrExist] if the key is taken. Some S3
	// services let two creations at the same moment both succeed.
	Create(ctx context.Context, key string, data []byte) error
	// Delete removes an object if it exists, or, for a key that ends in a slash, all under it.
	Delete(ctx context.Context, key string) error
	// List lists one level, like a directory.
	// It returns the objects whose keys start with prefix and have no further slash.
	// Deeper objects are represented by their folders, whose keys end in a slash. The result is sorted by key.
	List(ctx context.Context, prefix string) ([]Object, error)
	// String returns the store's location.
	String() string
}

// An Object is an entry of a listing.
type Object struct {
	Key      string
	Modified time.Time
}

// ErrRefused marks an error that waiting will not cure, such as a full disk or a missing permission.
var ErrRefused = errors.New("refused")

// ErrDenied marks a refusal that is due to this process's credentials or settings, so
// that another process may fare better. It matches [ErrRefused] too.
var ErrDenied = fmt.Errorf("%w", ErrRefused)

// ErrWrongKey marks a denial of the secret key itself, and not of a permission or of this machine's clock.
// It matches [ErrDenied] too.
var ErrWrongKey = fmt.Errorf("%w", ErrDenied)

// Now returns the time on the clock that dates a store's objects, to within a second.
// Ages are measured against it, since the clocks of the machines that share a store may differ.
// If that clock cannot be read, Now uses this machine's.
func Now(s Store) time.Time {
	// A store that can read that clock has this method.
	if clock, ok := s.(interface{ now() time.Time }); ok {
		return clock.now()
	}
	return time.Now()
}

// Open returns the store at a folder's path or at s3://bucket/prefix. It does not check that the store exists.
func Open(location string) (Store, error) {
	scheme, rest, found := strings.Cut(location, "://")
	switch {
	case location == "":
		return nil, errors.New("the store's location is empty")
	case !found:
		return &folder{root: location}, nil
	case strings.EqualFold(scheme, "s3"):
		return openS3(rest)
	}
	return nil, fmt.Errorf("a store is a folder or s3://bucket/prefix, not %s://", scheme)
}

// checkKey refuses a key or prefix that could lead outside the store. A store calls it before it makes a path of the
// key.
func checkKey(key string) error {
	if key == "." || strings.ContainsAny(key, "\\\x00") || key != "" && !fs.ValidPath(strings.TrimSuffix(key, "/")) {
		return fmt.Errorf("%w: %q is not a valid key", ErrRefused, key)
	}
	return nil
}

// retry calls f until it succeeds, or fails with an error for which isTemporary is false. The wait between calls
// doubles each time. After about six seconds of waiting, or when ctx ends, retry returns f's last error. The stores use
// it for failures that pass quickly, such as a file that another process has open on Windows.
func retry(ctx context.Context, isTemporary func(error) bool, f func() error) error {
	const firstWait, longestWait = 25 * time.Millisecond, 4 * time.Second
	for wait := firstWait; ; wait *= 2 {
		err := f()
		if err == nil || !isTemporary(err) || wait > longestWait {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(wait):
		}
	}
}
