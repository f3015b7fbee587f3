package stream

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
)

// A Cursor is how far a study has read its subject. The names of its fields,
// and those of [Segment], are part of the store's format.
type Cursor struct {
	Created  int64  // when the JetStream stream was; a new one counts from 1 again
	Sequence uint64 // of the last message dealt with

	Stages, Malformed, Duplicates, Restarts int
	LastMalformed                           string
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

// ErrDropped is the error of reading a stream that has lost messages unread.
var ErrDropped = errors.New("live data was lost")

// capture returns the stream that stores a subject, making one if there is none.
func (b *Bus) capture(ctx context.Context, subject string) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	name, err := b.js.StreamNameBySubject(ctx, subject)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		name = fmt.Sprintf("simsweep-live-%.6x", sha256.Sum256([]byte(subject)))
		return b.js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{subject}})
	} else if err != nil {
		return nil, err
	}
	return b.js.Stream(ctx, name)
}

// Open returns the cursor before the oldest message that a subject still has.
func (b *Bus) Open(ctx context.Context, subject string) (Cursor, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return Cursor{}, b.outage(err)
	}
	info := stream.CachedInfo()
	return Cursor{Created: info.Created.UnixNano(), Sequence: max(info.State.FirstSeq, 1) - 1}, nil
}

// Read waits for messages past the log's cursor, and returns up to most stages of
// them. It returns nil if none came in time.
func (b *Bus) Read(ctx context.Context, subject string, columns []part.Column, log *Log, most int, wait time.Duration) (*Segment, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return nil, b.outage(err)
	}
	info, s := stream.CachedInfo(), &Segment{Cursor: log.Cursor}
	c := &s.Cursor
	// A restarted server may report a stream's creation a little differently.
	if created := info.Created.UnixNano(); time.Duration(created-c.Created).Abs() > 100*time.Millisecond || info.State.LastSeq < c.Sequence {
		c.Created, c.Sequence = created, 0
		c.Restarts++
	}
	if info.State.FirstSeq > c.Sequence+1 {
		return nil, dropped(info, c.Sequence+1, info.State.FirstSeq-1)
	}
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: subject, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: c.Sequence + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, InactiveThreshold: 30 * time.Second,
	})
	if err != nil {
		return nil, b.outage(err)
	}
	defer func() { _ = stream.DeleteConsumer(context.WithoutCancel(ctx), consumer.CachedInfo().Name) }() // or it expires
	if consumer.CachedInfo().NumPending == 0 {
		c.Sequence = info.State.LastSeq // the rest is other subjects'
	}
	r := reading{Segment: s, log: log, columns: columns, info: info, alone: slices.Equal(info.Config.Subjects, []string{subject})}
	if err := r.drain(ctx, consumer, min(most, 10_000), wait); err != nil {
		if !errors.Is(err, ErrDropped) {
			return nil, b.outage(err)
		} else if r.count == 0 { // else keep what came before the gap
			return nil, err
		}
	}
	if *c == log.Cursor {
		return nil, nil
	}
	return s, nil
}

func dropped(info *jetstream.StreamInfo, first, last uint64) error {
	return fmt.Errorf("%w: the stream %s dropped messages %d to %d before the study read them; raise its limits and start a new study",
		ErrDropped, info.Config.Name, first, last)
}

// A reading fills a segment.
type reading struct {
	*Segment
	log     *Log
	columns []part.Column
	info    *jetstream.StreamInfo
	alone   bool // the stream has no other subject
	count   uint64
}

// drain waits for one message, and then takes those that are already there.
func (r *reading) drain(ctx context.Context, consumer jetstream.Consumer, most int, wait time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for want := 1; want > 0 && len(r.Values) < 1<<22; {
		batch, err := consumer.Fetch(want, jetstream.FetchContext(ctx))
		if err != nil {
			return nil // time ran out or the connection broke; the next read will tell
		}
		want = 0
		for m := range batch.Messages() {
			meta, err := m.Metadata()
			if err != nil {
				return err
			}
			switch next := r.Cursor.Sequence + 1; {
			case meta.Sequence.Consumer != r.count+1: // a delivery was lost on the way
				return nil
			case r.alone && meta.Sequence.Stream > next:
				return dropped(r.info, next, meta.Sequence.Stream-1)
			}
			r.take(m, meta.Sequence.Stream)
			want = min(int(meta.NumPending), most-len(r.Sizes), 500)
		}
	}
	return nil
}

func (r *reading) take(m jetstream.Msg, sequence uint64) {
	c := &r.Cursor
	c.Sequence = sequence
	r.count++
	if header := m.Headers().Get(nats.MsgIdHdr); header != "" {
		sum := sha256.Sum256([]byte(header))
		id := messageID(sum[:])
		if r.log.seen[id] || slices.Contains(r.IDs, id) {
			c.Duplicates++
			return
		}
		r.IDs = append(r.IDs, id)
	}
	values, err := parseStage(m.Data(), r.columns)
	if err != nil {
		c.Malformed++
		c.LastMalformed = fmt.Sprintf("message %d, %q: %v", sequence, text.Clip(string(m.Data()), 80), err)
		r.SetAside = append(r.SetAside, m.Data()[:min(len(m.Data()), 4096)])
		return
	}
	c.Stages++
	r.Sizes = append(r.Sizes, len(values)/len(r.columns))
	r.Values = append(r.Values, values...)
}

// Publisher returns a function that publishes one stage and waits until it is
// stored. It tries again through a short outage, and reports whether the
// stream already had a message with that id.
func (b *Bus) Publisher(ctx context.Context, subject string) (func(id string, body []byte) (bool, error), error) {
	if _, err := b.capture(ctx, subject); err != nil {
		return nil, b.outage(err)
	}
	return func(id string, body []byte) (bool, error) {
		for start := time.Now(); ; time.Sleep(250 * time.Millisecond) {
			attempt, cancel := context.WithTimeout(ctx, patience)
			ack, err := b.js.Publish(attempt, subject, body, jetstream.WithMsgID(id))
			cancel()
			var refusal *jetstream.APIError
			switch {
			case err == nil:
				return ack.Duplicate, nil
			case ctx.Err() != nil, errors.Is(err, nats.ErrMaxPayload), errors.As(err, &refusal), time.Since(start) > time.Minute:
				return false, b.outage(err)
			}
		}
	}, nil
}
