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
	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/stream/timed"
	"github.com/simsweep/simsweep/internal/text"
)

// ErrDropped is the error of reading a stream that has lost messages unread, or would repeat them.
var ErrDropped = errors.New("live data was lost")

// Open returns the cursor before the oldest message that a subject still has.
func (b *Bus) Open(ctx context.Context, subject string) (Cursor, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return Cursor{}, b.outage(err)
	}
	info := stream.CachedInfo()
	return cursorBefore(info), checkSafe(&info.Config, subject)
}

func cursorBefore(info *jetstream.StreamInfo) Cursor {
	return Cursor{Created: info.Created.UnixNano(), Sequence: max(info.State.FirstSeq, 1) - 1, Began: info.State.LastSeq, Holes: info.State.NumDeleted}
}

// Read waits for messages past the log's cursor, and returns up to most stages of
// them. It returns nil if none came in time.
func (b *Bus) Read(ctx context.Context, subject string, columns []part.Column, log *Log, most int, wait time.Duration) (*Segment, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return nil, b.outage(err)
	}
	info := stream.CachedInfo()
	r := reading{Segment: &Segment{Cursor: log.Cursor}, log: log, subject: subject, columns: columns, stream: stream, info: *info, alone: isAlone(&info.Config, subject)}
	err = r.read(ctx, min(most, 10_000), wait)
	switch {
	case errors.Is(err, ErrDropped) && r.count > 0: // keep what came before the gap
	case errors.Is(err, ErrDropped), errors.Is(err, ErrUnsafe):
		return nil, err
	case err != nil:
		return nil, b.outage(err)
	}
	if r.Cursor == log.Cursor {
		return nil, nil
	}
	return r.Segment, nil
}

// A reading fills a segment.
type reading struct {
	*Segment
	log     *Log
	subject string
	columns []part.Column
	stream  *timed.Stream
	info    jetstream.StreamInfo // when it began
	alone   bool
	count   uint64 // messages taken
}

func (r *reading) read(ctx context.Context, most int, wait time.Duration) error {
	if err := r.checkContinuity(ctx); err != nil {
		return err
	}
	if err := r.checkRemovals(ctx); err != nil {
		return err
	}
	c := &r.Cursor
	consumer, err := r.stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: r.subject, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: c.Sequence + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, InactiveThreshold: 30 * time.Second, Replicas: 1,
	})
	if err != nil {
		return errors.Join(checkSafe(&r.info.Config, r.subject), err)
	}
	defer consumer.Delete(ctx)
	if consumer.CachedInfo().NumPending == 0 {
		if err := r.skipTo(r.info.State.LastSeq); err != nil {
			return err
		}
	}
	if err := r.drain(ctx, consumer, most, wait); err != nil || r.alone {
		return err
	}
	return r.catchUp(ctx, consumer)
}

// checkContinuity starts again at the beginning of a stream that is not the one that the cursor was in.
func (r *reading) checkContinuity(ctx context.Context) error {
	c, info := &r.Cursor, &r.info
	// A restarted server may report a stream's creation a little differently.
	isNew := time.Duration(info.Created.UnixNano()-c.Created).Abs() > 100*time.Millisecond
	wentBack := !isNew && info.State.LastSeq < max(c.Sequence, c.Began)
	if !isNew && !wentBack && c.LastSequence >= max(info.State.FirstSeq, 1) {
		// It may have gone back and grown again. Its last message that was read is then another.
		last, err := r.stream.Message(ctx, c.LastSequence)
		if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
		wentBack = err == nil && last.Time.UnixNano() != c.LastTime
	}
	if wentBack && len(r.log.seen) < c.Stages+c.Malformed {
		return r.restored()
	}
	if isNew || wentBack {
		c.Created = info.Created.UnixNano()
		c.Sequence, c.LastSequence = 0, 0
		c.Began, c.Holes = 0, 0
		c.Restarts++
		c.RestartedAfter = c.LastTime
	}
	return nil
}

func (r *reading) restored() error {
	return fmt.Errorf("%w: the stream %s has gone back to an earlier state, as if restored from a backup, and its messages have no Nats-Msg-Id "+
		"to tell which were read; start a new study", ErrDropped, r.info.Config.Name)
}

// checkRemovals deals with the messages past the cursor that the stream no longer has.
func (r *reading) checkRemovals(ctx context.Context) error {
	c, state := &r.Cursor, r.info.State
	if state.FirstSeq > c.Sequence+1 {
		if c.Stages+c.Malformed == 0 { // a study starts at the oldest message that it finds
			c.Sequence = max(c.Sequence, min(c.Began, state.FirstSeq-1))
		}
		switch {
		case state.FirstSeq == c.Sequence+1:
		case r.alone:
			return r.dropped(state.FirstSeq - 1)
		default:
			c.Unseen++
			c.Sequence = state.FirstSeq - 1
		}
	}
	if r.alone || state.NumDeleted == 0 {
		return nil
	}
	detailed, err := r.stream.Info(ctx, jetstream.WithDeletedDetails(true))
	if err != nil {
		return err
	}
	if slices.ContainsFunc(detailed.State.Deleted, func(sequence uint64) bool { return sequence > max(c.Sequence, c.Began) }) {
		c.Unseen++
	}
	return nil
}

// skipTo moves the cursor over messages that were not delivered. They are other subjects', or else holes.
func (r *reading) skipTo(sequence uint64) error {
	c := &r.Cursor
	if sequence <= c.Sequence {
		return nil
	}
	if r.alone {
		missing := int(sequence - c.Sequence)
		if sequence > c.Began || missing > c.Holes && c.Stages+c.Malformed > 0 {
			return r.dropped(sequence)
		}
		c.Holes = max(c.Holes-missing, 0)
	}
	c.Sequence = sequence
	return nil
}

func (r *reading) dropped(last uint64) error {
	return fmt.Errorf("%w: the stream %s dropped messages %d to %d before the study read them; raise its limits and start a new study",
		ErrDropped, r.info.Config.Name, r.Cursor.Sequence+1, last)
}

// catchUp moves the cursor past what other subjects brought while the consumer was listening, so that it is not missed when they go.
func (r *reading) catchUp(ctx context.Context, consumer *timed.Consumer) error {
	now, streamErr := r.stream.Info(ctx)
	own, consumerErr := consumer.Info(ctx)
	if streamErr != nil || consumerErr != nil || own.NumPending > 0 || own.Delivered.Consumer != r.count {
		return nil //nolint:nilerr // What was read stands, and the next read goes on from there.
	}
	return r.skipTo(now.State.LastSeq)
}

// drain waits for one message, and then takes those that are already there.
func (r *reading) drain(ctx context.Context, consumer *timed.Consumer, most int, wait time.Duration) error {
	end := time.Now().Add(wait)
	for want := 1; want > 0 && len(r.Values) < 1<<22 && time.Now().Before(end); {
		messages, err := consumer.Fetch(ctx, want, wait)
		if _, stalled := errors.AsType[*stall.Error](err); stalled && r.count == 0 {
			return err
		}
		// After any other failure, what was read stands, and the next read will tell whether the failure lasts.
		want = 0
		for _, m := range messages {
			meta, err := m.Metadata()
			if err != nil {
				return err
			}
			if meta.Sequence.Consumer != r.count+1 { // a delivery was lost on the way
				return nil
			}
			if err := r.take(m, meta); err != nil {
				return err
			}
			want = min(int(meta.NumPending), most-len(r.Sizes), 500)
		}
	}
	return nil
}

func (r *reading) take(m jetstream.Msg, meta *jetstream.MsgMetadata) error {
	c, sequence := &r.Cursor, meta.Sequence.Stream
	header := m.Headers().Get(nats.MsgIdHdr)
	if header == "" && meta.Timestamp.UnixNano() <= c.RestartedAfter {
		return r.restored()
	}
	if err := r.skipTo(sequence - 1); err != nil {
		return err
	}
	c.Sequence, c.LastSequence = sequence, sequence
	c.LastTime = meta.Timestamp.UnixNano()
	r.count++
	if header != "" {
		sum := sha256.Sum256([]byte(header))
		id := messageID(sum[:])
		if r.log.seen[id] || slices.Contains(r.IDs, id) {
			c.Duplicates++
			return nil
		}
		r.IDs = append(r.IDs, id)
	}
	values, err := parseStage(m.Data(), r.columns)
	if err != nil {
		c.Malformed++
		c.LastMalformed = fmt.Sprintf("message %d, %q: %v", sequence, text.Clip(string(m.Data()), 80), err)
		r.SetAside = append(r.SetAside, m.Data()[:min(len(m.Data()), 4096)])
		return nil
	}
	c.Stages++
	r.Sizes = append(r.Sizes, len(values)/len(r.columns))
	r.Values = append(r.Values, values...)
	return nil
}
