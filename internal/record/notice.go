package record

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
)

func noticeKey(warning []byte) string { return fmt.Sprintf("%s%.8x", notices, sha256.Sum256(warning)) }

// AddNotice stores a warning about the whole study that came up while it ran. The same one again changes nothing.
func (f Folder) AddNotice(ctx context.Context, warning string) error {
	return f.put(ctx, noticeKey([]byte(warning)), []byte(warning))
}

// Notices returns those warnings. In place of one that is missing or damaged, it returns a warning that says so.
func (s *Study) Notices(ctx context.Context) ([]string, error) {
	expected, err := s.expect(ctx)
	if err != nil {
		return nil, err
	}
	return s.notices(ctx, expected.Notices)
}

// notices is [Study.Notices] for a caller that knows which ones to expect.
func (s *Study) notices(ctx context.Context, expected []string) (warnings []string, _ error) {
	keys, err := s.keys(ctx, notices)
	if err != nil {
		return nil, err
	}
	for _, key := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(keys, expected)))) {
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

func lostNotice(damage error) string {
	return fmt.Sprintf("there was a warning about the live data, but %v", damage)
}

// getExpected is [Folder.get] for an object whose absence is damage.
func (f Folder) getExpected(ctx context.Context, key string) ([]byte, error) {
	content, err := f.get(ctx, key)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, f.blame(key, errMissing)
	}
	return content, err
}
