package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/simsweep/simsweep/internal/stream"
)

// Live data is observations that arrive on a NATS subject while a study runs.
// This file copies them into the store, so that every run sees the same observations, also after the study is resumed.
// They are stored in segments, numbered from 0. Each segment holds what one read from NATS brought.

func segmentKey(n int) string { return fmt.Sprintf("%s%012d", liveData, n) }

// AddLive stores segment n of the live data, unless another reader was first.
func (f Folder) AddLive(ctx context.Context, n int, s *stream.Segment) error {
	return f.putGobOnce(ctx, segmentKey(n), s)
}

// ReadLive appends to a log the stored segments that the log lacks. It stops without an error at the first segment that
// does not exist, which suits a runner that waits for more. To detect a lost segment, use [Study.WholeLive].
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
		// A log is the live data in memory, and its Segments counts those that it has taken in.
		if err := log.Append(&s); err != nil {
			return f.blame(key, fmt.Errorf("%w: %w", ErrDamaged, err))
		}
	}
}

// WholeLive returns all the live data that the study has stored. It fails if any segment is missing or damaged.
func (s *Study) WholeLive(ctx context.Context) (*stream.Log, error) {
	// What should be there is found first, so that a segment which arrives meanwhile cannot seem to follow a gap. It
	// comes from the study's latest claim and its inventory.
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
	// ReadLive has stopped at the first segment that does not exist. That one is lost if there is a sign of more.
	hasTooFew := log.Segments < max(len(keys), expected.Segments) || log.Cursor.Stages < expected.stages
	hasLaterSegment := len(keys) > 0 && keys[len(keys)-1] >= segmentKey(log.Segments)
	if err == nil && (hasTooFew || hasLaterSegment) {
		err = s.blame(segmentKey(log.Segments), errMissing)
	}
	if errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("%w; live data cannot be computed again, so restore it from a copy", err)
	}
	return &log, err
}

// cursor returns how far the study has read its NATS subject, which the last stored segment records.
// The status of a live study shows its counts of stages and of malformed messages.
func (s *Study) cursor(ctx context.Context) (*stream.Cursor, error) {
	var last stream.Segment
	keys, err := s.keys(ctx, liveData)
	if len(keys) > 0 {
		err = s.getGob(ctx, keys[len(keys)-1], &last)
	}
	return &last.Cursor, err
}
