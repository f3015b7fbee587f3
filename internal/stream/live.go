package stream

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/internal/run"
)

// A Cursor is how far a study has read its subject. The names of its fields,
// and those of [Segment], are part of the store's format.
type Cursor struct {
	Created  int64  // when the JetStream stream was; a new one counts from 1 again
	Sequence uint64 // of the last message dealt with

	Stages, Malformed, Duplicates, Restarts int
	LastMalformed                           string

	// Began is the stream's last sequence when the study began. Holes counts those of its holes from then that the cursor has yet to pass.
	Began uint64
	Holes int
	// These are of the last message that was read, by which to know the stream again. Times are the server's, in nanoseconds.
	LastSequence   uint64
	LastTime       int64
	RestartedAfter int64 // LastTime at the last restart
	// Unseen counts the times that a stream with other subjects was found to have dropped messages past the cursor.
	Unseen int
}

// A Segment is what one read of the subject brought.
type Segment struct {
	Cursor   Cursor // after it
	Sizes    []int  // rows in each stage
	Values   []float64
	IDs      []messageID
	SetAside [][]byte // the malformed messages
}

type messageID [16]byte

// A Log is the live data read so far.
type Log struct {
	Cursor   Cursor
	Segments int
	Data
	seen map[messageID]bool
}

// Data is stages of live data. A copy of it stays valid while its [Log] grows.
type Data struct {
	Ends   []int // the rows up to the end of each stage
	Values []float64
}

// Append adds the next segment.
func (l *Log) Append(s *Segment) error {
	if len(l.Ends)+len(s.Sizes) != s.Cursor.Stages {
		return errors.New("the stored live data has a gap")
	}
	if l.seen == nil {
		l.seen = map[messageID]bool{}
	}
	for _, id := range s.IDs {
		l.seen[id] = true
	}
	for _, size := range s.Sizes {
		if len(l.Ends) > 0 {
			size += l.Ends[len(l.Ends)-1]
		}
		l.Ends = append(l.Ends, size)
	}
	l.Cursor, l.Values = s.Cursor, append(l.Values, s.Values...)
	l.Segments++
	return nil
}

// ErrStarved is the error of a live source whose next stage has not arrived.
var ErrStarved = errors.New("waiting for live data")

type live struct {
	base
	Data
}

// Follow returns the source that replays live data.
func Follow(s *Spec, d Data) Source { return &live{s.base(), d} }

func (s *live) Feed(_ context.Context, runs []*run.Run) error {
	fed := false
	for _, r := range runs {
		if p := r.Position(); p.Stage <= len(s.Ends) {
			left := s.Ends[p.Stage-1] - p.Observations
			s.observe(r, s.width, s.Values[p.Observations*len(s.Columns):][:left*len(s.Columns)], left, p.Stage == s.Stages)
			fed = true
		}
	}
	if !fed {
		return ErrStarved
	}
	return nil
}
