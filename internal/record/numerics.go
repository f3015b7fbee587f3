package record

import (
	"context"
	"errors"
	"io/fs"
)

// This file stores a fingerprint of how a study's arithmetic rounds.
// The engine compares it with its own before it adds to the study.

// Pin fixes how a study's floating-point arithmetic rounds.
// Processor families differ in that, and a study's numbers must not depend on which worker computed them.
//
// Numerics is a fingerprint of the calling process's arithmetic. The first process to call Pin stores its fingerprint.
// Every call returns the stored fingerprint, which the caller compares with its own.
func (f Folder) Pin(ctx context.Context, numerics string) (string, error) {
	pinned, err := f.get(ctx, numericsKey)
	if errors.Is(err, fs.ErrNotExist) {
		// Another process may get there first, so the fingerprint is read back afterwards. putOnce leaves an object
		// that is there already, and takes that for no error.
		if err := f.putOnce(ctx, numericsKey, []byte(numerics)); err != nil {
			return "", err
		}
		pinned, err = f.get(ctx, numericsKey)
	}
	return string(pinned), err
}
