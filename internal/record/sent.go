package record

import (
	"context"
	"maps"
	"slices"
)

// A user's simulator can be sent to the workers with its study, so that it need not be installed on them.
// This file stores the simulator's files, each under its SHA-256, and a signed list of them.
// It does not check the signature: a worker does that before it runs anything.

const signatureKey = sent + "signature.json"

// SaveSent stores a simulator's files, which contents has under their digests. It stores their signed list last. The
// command that starts the study calls it.
func (f Folder) SaveSent(ctx context.Context, contents map[string][]byte, signature []byte) error {
	err := inParallel(ctx, slices.Collect(maps.Keys(contents)), func(ctx context.Context, digest string) error {
		return f.put(ctx, sent+digest, contents[digest])
	})
	if err != nil {
		return err
	}
	return f.put(ctx, signatureKey, signature)
}

// Signature returns the signed list of the simulator's files, from which a worker learns what to fetch with
// [Folder.SentFile]. If none is stored, the error matches [fs.ErrNotExist].
func (f Folder) Signature(ctx context.Context) ([]byte, error) { return f.get(ctx, signatureKey) }

// SentFile returns the simulator's file that is stored under a digest. The caller must check that it has that digest.
func (f Folder) SentFile(ctx context.Context, digest string) ([]byte, error) {
	return f.get(ctx, sent+digest)
}
