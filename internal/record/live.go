package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/simsweep/simsweep/internal/stream"
)

// Live data is stored in segments, numbered from 0. Each holds what one read from NATS brought.

func segmentKey(n int) string { return fmt.Sprintf("%s%012d", liveData, n) }

// AddLive stores segment n of the live data, unless another reader was first.
func (f Folder) AddLive(ctx context.Context, n int, s *stream.Segment) error {
	return f.putGobOnce(ctx, segmentKey(n), s)
}

// ReadLive appends to a log the stored segments that it lacks. It stops at the first one that is not there,
// which suits a runner that waits for more. A reader of results wants [Study.WholeLive].
func (f Folder) ReadLive(ctx context.Context, log *stream.Log) error {
	for {
		var s stream.Segment
		key := segmentKey(log.Segments)
		err := f.getGob(ctx, key, &s)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := log.Append(&s); err != nil {
			return f.blame(key, fmt.Errorf("%w: %w", ErrDamaged, err))
		}
	}
}

// WholeLive returns all the live data that the study has read, or names a segment that is missing or damaged.
func (s *Study) WholeLive(ctx context.Context) (*stream.Log, error) {
	// What should be there is found first, so that a segment which arrives meanwhile cannot seem to follow a gap.
	expected, err := s.expect(ctx)
	if err != nil {
		return nil, err
	}
	keys, err := s.keys(ctx, liveData)
	if err != nil {
		return nil, err
	}
	var log stream.Log
	err = s.ReadLive(ctx, &log)
	if err == nil && (log.Segments < max(len(keys), expected.Segments) || log.Cursor.Stages < expected.stages ||
		len(keys) > 0 && keys[len(keys)-1] >= segmentKey(log.Segments)) {
		err = s.blame(segmentKey(log.Segments), errMissing)
	}
	if errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("%w; live data cannot be computed again, so restore it from a copy", err)
	}
	return &log, err
}

// cursor returns how far the study has read its subject.
func (s *Study) cursor(ctx context.Context) (*stream.Cursor, error) {
	var last stream.Segment
	keys, err := s.keys(ctx, liveData)
	if len(keys) > 0 {
		err = s.getGob(ctx, keys[len(keys)-1], &last)
	}
	return &last.Cursor, err
}
