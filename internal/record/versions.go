package record

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
)

// The requirements of a study may leave versions open, and two machines may resolve them on different days. So the
// study keeps the versions that were installed first, and every other machine installs those. They are in the manifest
// if the submitter has built the environment. Otherwise the first process to compute stores them under versions/.
//
// A sweep may vary the requirements, so the versions are kept for each value of model.requirements. This package treats
// both as opaque texts.

func versionsKey(requirements string) string {
	return fmt.Sprintf("%s%.8x", versions, sha256.Sum256([]byte(requirements)))
}

// Versions returns the versions of the packages that the study has for some requirements.
// The error is [io/fs.ErrNotExist] if no machine has installed them yet.
func (s *Study) Versions(ctx context.Context, requirements string) (string, error) {
	if submitted, isKnown := s.Simulator.Versions[requirements]; isKnown {
		return submitted, nil
	}
	stored, err := s.get(ctx, versionsKey(requirements))
	return string(stored), err
}

// PinVersions stores the versions that this machine has installed, unless another has been first.
func (s *Study) PinVersions(ctx context.Context, requirements, installed string) error {
	return s.putOnce(ctx, versionsKey(requirements), []byte(installed))
}

// versions removes any list of versions that is damaged. The next process to compute stores its own.
func (r *repair) versions(ctx context.Context) error {
	return r.checkEach(ctx, versions, nil, func(key string, damage error) error {
		return errors.Join(r.Remove(ctx, key), r.note(damage, Recompute))
	})
}
