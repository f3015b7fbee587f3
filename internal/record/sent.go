package record

import (
	"context"

	"golang.org/x/sync/errgroup"
)

const signatureKey = sent + "signature.json"

// SaveSent stores a simulator's files by their digests, and then their signature.
func (f Folder) SaveSent(ctx context.Context, contents map[string][]byte, signature []byte) error {
	group, writing := errgroup.WithContext(ctx)
	group.SetLimit(4 * readers)
	for digest, content := range contents {
		group.Go(func() error { return f.put(writing, sent+digest, content) })
	}
	if err := group.Wait(); err != nil {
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
