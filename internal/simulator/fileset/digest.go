package fileset

import (
	"os"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// Digest returns the digest by which a study knows a file's content. That is its SHA-256, unless the file states a
// fingerprint in its first line. A pickled function does, because its bytes differ from one process to the next.
func Digest(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }() // It was only read.
	return bundle.Fingerprint(f)
}

// A DigestCache gives files' digests, and reads a file again only if its size or its time of modification has changed.
// The zero value is ready, and several goroutines may use it at once. A program compares its files with the study's for
// each new workspace, and would otherwise read them all each time.
type DigestCache struct {
	known sync.Map // from a path to its cachedDigest
}

type cachedDigest struct {
	size     int64
	modified time.Time
	digest   string
}

// Of returns a file's digest, or "" if there is no such file or it cannot be read.
func (c *DigestCache) Of(path string) string {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	if known, ok := c.known.Load(path); ok {
		cached := known.(cachedDigest)
		if cached.size == info.Size() && cached.modified.Equal(info.ModTime()) {
			return cached.digest
		}
	}
	digest, _ := Digest(path) // The simulator will meet any error too, and can say more about it.
	c.known.Store(path, cachedDigest{size: info.Size(), modified: info.ModTime(), digest: digest})
	return digest
}
