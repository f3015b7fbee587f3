// Package storage keeps objects in a folder or in an S3 bucket.
package storage

import (
	"context"
	"errors"
	"fmt"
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
	// Create is Put, but fails with [fs.ErrExist] if the key is taken. Some S3
	// services let two creations at the same moment both succeed.
	Create(ctx context.Context, key string, data []byte) error
	// Delete removes an object if it exists, or, for a key that ends in a slash, all under it.
	Delete(ctx context.Context, key string) error
	// List returns in order the keys that start with prefix and have no further
	// slash, and, ending in a slash, the folders that the others are in.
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

// Now returns the time on the clock that dates a store's objects, to within a second.
// Where that cannot be read, it returns this machine's.
func Now(s Store) time.Time {
	if clock, ok := s.(interface{ now() time.Time }); ok {
		return clock.now()
	}
	return time.Now()
}

// Open returns the store at a folder's path or at s3://bucket/prefix. It does not touch it.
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

// checkKey refuses a key or prefix that could lead outside the store.
func checkKey(key string) error {
	if key == "." || strings.ContainsAny(key, "\\\x00") || key != "" && !fs.ValidPath(strings.TrimSuffix(key, "/")) {
		return fmt.Errorf("%w: %q is not a valid key", ErrRefused, key)
	}
	return nil
}

// retry calls f again while its error is one that soon passes, for about six seconds in all.
func retry(ctx context.Context, passing func(error) bool, f func() error) error {
	const firstWait, longestWait = 25 * time.Millisecond, 4 * time.Second
	for wait := firstWait; ; wait *= 2 {
		err := f()
		if err == nil || !passing(err) || wait > longestWait {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(wait):
		}
	}
}
