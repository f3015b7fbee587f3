package stream

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/internal/run"
)

// Runs do not read live data from NATS themselves. The engine calls [Bus.Read], and stores what each call brings as a
// [Segment]. The stored segments add up to a [Log], and every run takes its stages from that log. So all runs see the
// same data, and can see it again after NATS has dropped it. This file has those types, and the source that feeds runs.

// A Cursor is how far a study has read its subject. The names of its fields,
// and those of [Segment], are part of the store's format.
type Cursor struct {
	// Created is when the JetStream stream was created. A stream that is made anew numbers its messages from 1 again.
	// All times here are on the server's clock, in Unix nanoseconds.
	Created int64
	// Sequence is the last of the stream's sequence numbers that has been read or skipped.
	Sequence uint64

	// These count the messages that became stages, that could not be parsed, and that repeated an earlier ID, and then
	// the times that reading had to start again on a new or restored stream. LastMalformed describes the latest
	// message that could not be parsed.
	Stages, Malformed, Duplicates, Restarts int
	LastMalformed                           string

	// Began is the stream's last sequence number when the study began. Holes counts the messages that had already been
	// deleted from the middle of the stream then, and that the cursor has yet to pass. Those are no loss to the study.
	Began uint64
	Holes int
	// LastSequence and LastTime identify the last message that was read. If the stream later has another message under
	// that number, the stream has been restored from a backup.
	LastSequence   uint64
	LastTime       int64
	RestartedAfter int64 // RestartedAfter is what LastTime was at the latest restart.
	// Unseen counts the times that a stream with other subjects was found to have dropped messages past the cursor.
	Unseen int
}

// A Segment is what one read of the subject brought.
type Segment struct {
	Cursor   Cursor      // Cursor is where the read ended.
	Sizes    []int       // Sizes has the number of rows in each stage.
	Values   []float64   // Values has the rows of all those stages, one after another.
	IDs      []messageID // IDs are those of the new messages that had an ID.
	SetAside [][]byte    // SetAside has the start of each malformed message.
}

// A messageID is the start of the SHA-256 hash of a message's Nats-Msg-Id header. It serves to recognise duplicates.
type messageID [16]byte

// A Log is the live data read so far.
type Log struct {
	Cursor Cursor
	// Segments counts those that have been appended, and so is the number under which the next is stored.
	Segments int
	Data
	// seen has the IDs of all the messages so far, by which a duplicate is known.
	seen map[messageID]bool
}

// Data is stages of live data. A copy of it stays valid while its [Log] grows.
type Data struct {
	Ends   []int // Ends[i] is the total number of rows in stages 1 to i+1.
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

// ErrStarved is the error of a live source whose next stage has not arrived. It is no failure: the runs go on when more
// data has been stored.
var ErrStarved = errors.New("waiting for live data")

// live is the source of live data. It has the stages that had been stored when it was made.
type live struct {
	base
	Data
}

// Follow returns the source that replays live data. The spec describes the cell's data, such as its columns and its
// number of stages.
func Follow(s *Spec, d Data) Source { return &live{s.base(), d} }

// Feed gives each run the rest of its stage, if that stage has arrived. It returns [ErrStarved] if no run could be fed.
func (s *live) Feed(_ context.Context, runs []*run.Run) error {
	fed := false
	for _, r := range runs {
		if p := r.Position(); p.Stage <= len(s.Ends) {
			// The run lacks so many rows of its stage, and their values start after those that it has observed.
			left := s.Ends[p.Stage-1] - p.Observations
			unseen := s.Values[p.Observations*len(s.Columns):]
			// Stages is 0 if the data has no end, and then no stage is the last.
			s.observe(r, s.width, unseen[:left*len(s.Columns)], left, p.Stage == s.Stages)
			fed = true
		}
	}
	if !fed {
		return ErrStarved
	}
	return nil
}
