package record

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// A notice is a warning about live data that comes up while a study runs. It is too late for the manifest, which is
// written when the study is submitted, so each notice is stored as an object of its own.

// noticeKey derives a notice's key from its text, so that a warning which comes up many times is stored once.
func noticeKey(warning []byte) string { return fmt.Sprintf("%s%.8x", notices, sha256.Sum256(warning)) }

// AddNotice stores a warning about the whole study. Adding the same warning again changes nothing. The engine adds one
// when, for instance, live data may have been lost.
func (f Folder) AddNotice(ctx context.Context, warning string) error {
	return f.put(ctx, noticeKey([]byte(warning)), []byte(warning))
}

// Notices returns the study's notices. In place of a missing or damaged notice, it returns a warning that says so.
func (s *Study) Notices(ctx context.Context) ([]string, error) {
	// The study's inventory says which notices should exist, so that a lost one is noticed.
	expected, err := s.expect(ctx)
	if err != nil {
		return nil, err
	}
	return s.notices(ctx, expected.Notices)
}

// notices is [Study.Notices] for a caller that has the keys of the notices that should exist.
func (s *Study) notices(ctx context.Context, expected []string) (warnings []string, _ error) {
	keys, err := s.keys(ctx, notices)
	if err != nil {
		return nil, err
	}
	for _, key := range sortedUnion(keys, expected) {
		warning, err := s.getExpected(ctx, key)
		switch {
		case errors.Is(err, ErrDamaged):
			warnings = append(warnings, lostNotice(err))
		case err != nil:
			return nil, err
		default:
			warnings = append(warnings, string(warning))
		}
	}
	return warnings, nil
}

// sortedUnion returns the keys that are in either list, in order and each once.
func sortedUnion(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// lostNotice returns the warning that takes the place of a missing or damaged notice.
func lostNotice(damage error) string {
	return fmt.Sprintf("there was a warning about the live data, but %v", damage)
}
