package record

import (
	"context"
	"maps"
	"slices"
)

const signatureKey = sent + "signature.json"

// SaveSent stores a simulator's files by their digests, and then their signature.
func (f Folder) SaveSent(ctx context.Context, contents map[string][]byte, signature []byte) error {
	err := inParallel(ctx, slices.Collect(maps.Keys(contents)), func(ctx context.Context, digest string) error {
		return f.put(ctx, sent+digest, contents[digest])
	})
	if err != nil {
		return err
	}
	return f.put(ctx, signatureKey, signature)
}

// Signature returns that signature, or an error that matches [fs.ErrNotExist].
func (f Folder) Signature(ctx context.Context) ([]byte, error) { return f.get(ctx, signatureKey) }

// SentFile returns what is stored under a digest. The caller must check it.
func (f Folder) SentFile(ctx context.Context, digest string) ([]byte, error) {
	return f.get(ctx, sent+digest)
}
