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

// This file reads a study's live data from the JetStream stream that stores its subject. Each message is one stage.
//
// A study must see every message exactly once, or else say that it has not. A stream numbers its messages in sequence,
// and the study's [Cursor] holds the last number that was dealt with. Three things can go wrong between two reads:
//
//   - The stream drops unread messages, to stay within its limits. If the stream is dedicated, which means that it
//     stores only this subject, the study fails with [ErrDropped]. If the stream has other subjects too, nobody can
//     tell whose messages were dropped, so the event is only counted, for a warning.
//   - The stream is made anew, or restored from a backup. Reading then starts again at its beginning.
//   - A message comes twice. It is recognised by its Nats-Msg-Id header, and skipped.
//
// A hole is a sequence number in the middle of a stream whose message has been deleted.

// consumerLife is how long the server keeps an idle consumer that we have failed to delete.
const consumerLife = 30 * time.Second

// ErrDropped is the error of reading a stream that has lost messages unread, or would repeat them.
var ErrDropped = errors.New("live data was lost")

// Open makes sure that a stream stores the subject, and returns the cursor from which a new study starts to read.
// That is just before the stream's oldest message.
func (b *Bus) Open(ctx context.Context, subject string) (Cursor, error) {
	// capture finds the stream that stores the subject, or makes one. outage adds the server's name to an error.
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return Cursor{}, b.outage(err)
	}
	info := stream.CachedInfo()
	// A stream is refused as unsafe if a loss of the subject's messages could not be told on it.
	return cursorBefore(info), checkSafe(&info.Config, subject)
}

// cursorBefore returns the cursor just before a stream's oldest message. A new stream reports a FirstSeq of 0.
func cursorBefore(info *jetstream.StreamInfo) Cursor {
	return Cursor{
		Created: info.Created.UnixNano(), Sequence: max(info.State.FirstSeq, 1) - 1, Began: info.State.LastSeq,
		Holes: info.State.NumDeleted,
	}
}

// Read waits for messages past the log's cursor, and returns at most the given number of stages from them.
// It does not change the log. It returns nil if the cursor has not moved by the end of the wait.
func (b *Bus) Read(
	ctx context.Context, subject string, columns []part.Column, log *Log, most int, wait time.Duration,
) (*Segment, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return nil, b.outage(err)
	}
	info := stream.CachedInfo()
	r := reading{
		Segment: &Segment{Cursor: log.Cursor}, log: log, subject: subject, columns: columns, stream: stream,
		info: *info, dedicated: isDedicated(&info.Config, subject),
	}
	const maxSegmentStages = 10_000
	err = r.read(ctx, min(most, maxSegmentStages), wait)
	switch {
	case errors.Is(err, ErrDropped) && r.taken > 0:
		// Keep the messages that came before the gap. The next read will meet the gap again.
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

// A reading is the state of one call of [Bus.Read]. It fills the segment, and moves the segment's cursor.
type reading struct {
	*Segment
	log       *Log
	subject   string
	columns   []part.Column
	stream    *timed.Stream
	info      jetstream.StreamInfo // info describes the stream as it was when the read began.
	dedicated bool                 // The stream stores no other subject.
	taken     uint64               // taken counts the messages of this read, even duplicates and malformed ones.
}

// read checks what has happened to the stream since the last read, and then takes messages until it has most stages.
func (r *reading) read(ctx context.Context, most int, wait time.Duration) error {
	if err := r.checkContinuity(ctx); err != nil {
		return err
	}
	if err := r.checkRemovals(ctx); err != nil {
		return err
	}
	c := &r.Cursor
	// The study keeps its own cursor, so the consumer needs no acknowledgements and serves only this read.
	consumer, err := r.stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: r.subject, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: c.Sequence + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, InactiveThreshold: consumerLife, Replicas: 1,
	})
	if err != nil {
		// A stream that is unfit for a study, such as a work queue, may refuse this consumer. That is then the cause to
		// report.
		return errors.Join(checkSafe(&r.info.Config, r.subject), err)
	}
	defer consumer.Delete(ctx)
	// If nothing waits on the subject, every sequence number past the cursor is a hole or another subject's message.
	if consumer.CachedInfo().NumPending == 0 {
		if err := r.skipTo(r.info.State.LastSeq); err != nil {
			return err
		}
	}
	if err := r.drain(ctx, consumer, most, wait); err != nil || r.dedicated {
		return err
	}
	return r.catchUp(ctx, consumer)
}

// checkContinuity starts again at the beginning of a stream that is not the one that the cursor was in.
func (r *reading) checkContinuity(ctx context.Context) error {
	c, info := &r.Cursor, &r.info
	// A restarted server may report a stream's creation a little differently.
	const creationTolerance = 100 * time.Millisecond
	isNew := time.Duration(info.Created.UnixNano()-c.Created).Abs() > creationTolerance
	// A stream that ends before a number that it once had has been restored to an earlier state.
	wentBack := !isNew && info.State.LastSeq < max(c.Sequence, c.Began)
	if !isNew && !wentBack && c.LastSequence >= max(info.State.FirstSeq, 1) {
		// The stream may have gone back and then grown past the cursor again. In that case the sequence number of the
		// last message that we read belongs to another message, with another timestamp.
		last, err := r.stream.Message(ctx, c.LastSequence)
		if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
		wentBack = err == nil && last.Time.UnixNano() != c.LastTime
	}
	// To read a restored stream again is safe only if every message so far had an ID, by which to skip its repeat.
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

// restored returns the error of a restored stream whose old messages cannot be told from its new ones.
func (r *reading) restored() error {
	return fmt.Errorf("%w: the stream %s has gone back to an earlier state, as if restored from a backup, and its "+
		"messages have no Nats-Msg-Id "+
		"to tell which were read; start a new study", ErrDropped, r.info.Config.Name)
}

// checkRemovals deals with the messages past the cursor that the stream no longer has.
func (r *reading) checkRemovals(ctx context.Context) error {
	c, state := &r.Cursor, r.info.State
	if state.FirstSeq > c.Sequence+1 {
		// A study starts at the oldest message that it finds. So until it has read a message, it loses nothing if
		// messages from before it began are dropped. The messages that it has read became stages, or were malformed.
		if c.Stages+c.Malformed == 0 {
			c.Sequence = max(c.Sequence, min(c.Began, state.FirstSeq-1))
		}
		switch {
		case state.FirstSeq == c.Sequence+1: // No gap remains.
		case r.dedicated:
			return r.dropped(state.FirstSeq - 1)
		default: // The dropped messages may all have been on other subjects.
			c.Unseen++
			c.Sequence = state.FirstSeq - 1
		}
	}
	// Messages may also have been deleted from the middle. On a dedicated stream, skipTo notices that. On a shared
	// stream a hole looks like another subject's message, so the server has to list the holes.
	if r.dedicated || state.NumDeleted == 0 {
		return nil
	}
	detailed, err := r.stream.Info(ctx, jetstream.WithDeletedDetails(true))
	if err != nil {
		return err
	}
	isUnread := func(sequence uint64) bool { return sequence > max(c.Sequence, c.Began) }
	if slices.ContainsFunc(detailed.State.Deleted, isUnread) {
		c.Unseen++
	}
	return nil
}

// skipTo moves the cursor up to a sequence number, over numbers for which no message was delivered.
// On a shared stream those are taken to be other subjects' messages. On a dedicated stream they are holes, which are
// harmless only if they were there before the study began.
func (r *reading) skipTo(sequence uint64) error {
	c := &r.Cursor
	if sequence <= c.Sequence {
		return nil
	}
	if r.dedicated {
		missing := int(sequence - c.Sequence)
		hasNewHoles := missing > c.Holes && c.Stages+c.Malformed > 0
		if sequence > c.Began || hasNewHoles {
			return r.dropped(sequence)
		}
		c.Holes = max(c.Holes-missing, 0)
	}
	c.Sequence = sequence
	return nil
}

// dropped returns the error for the loss of the messages after the cursor, up to the sequence number last.
func (r *reading) dropped(last uint64) error {
	return fmt.Errorf("%w: the stream %s dropped messages %d to %d before the study read them; "+
		"raise its limits and start a new study",
		ErrDropped, r.info.Config.Name, r.Cursor.Sequence+1, last)
}

// catchUp moves the cursor past the messages that came on other subjects while the consumer was listening. Otherwise
// their later removal would look like a possible loss. It does so only if every message on our subject has been taken.
func (r *reading) catchUp(ctx context.Context, consumer *timed.Consumer) error {
	now, streamErr := r.stream.Info(ctx)
	own, consumerErr := consumer.Info(ctx)
	if streamErr != nil || consumerErr != nil || own.NumPending > 0 || own.Delivered.Consumer != r.taken {
		return nil //nolint:nilerr // What was read stands, and the next read goes on from there.
	}
	return r.skipTo(now.State.LastSeq)
}

// drain waits for one message, and then takes those that are already there, until the segment has most stages.
func (r *reading) drain(ctx context.Context, consumer *timed.Consumer, most int, wait time.Duration) error {
	const (
		maxSegmentValues = 1 << 22 // No more is fetched once a segment holds 32 MiB of numbers.
		maxPerFetch      = 500
	)
	end := time.Now().Add(wait)
	for want := 1; want > 0; {
		if len(r.Values) >= maxSegmentValues || !time.Now().Before(end) {
			break
		}
		messages, err := consumer.Fetch(ctx, want, wait)
		if _, stalled := errors.AsType[*stall.Error](err); stalled && r.taken == 0 {
			return err
		}
		// After any other failure, what was read stands, and the next read will tell whether the failure lasts.
		want = 0
		for _, m := range messages {
			meta, err := m.Metadata()
			if err != nil {
				return err
			}
			if meta.Sequence.Consumer != r.taken+1 { // A delivery was lost. The next read will ask for it again.
				return nil
			}
			if err := r.take(m, meta); err != nil {
				return err
			}
			want = min(int(meta.NumPending), most-len(r.Sizes), maxPerFetch)
		}
	}
	return nil
}

// take moves the cursor over one message. It adds the message to the segment as a stage, unless the message is a
// duplicate, which is skipped, or malformed, which is set aside.
func (r *reading) take(m jetstream.Msg, meta *jetstream.MsgMetadata) error {
	c, sequence := &r.Cursor, meta.Sequence.Stream
	header := m.Headers().Get(nats.MsgIdHdr)
	// A message from before the last restart may have been read already, and without an ID there is no way to know.
	if header == "" && meta.Timestamp.UnixNano() <= c.RestartedAfter {
		return r.restored()
	}
	if err := r.skipTo(sequence - 1); err != nil {
		return err
	}
	c.Sequence, c.LastSequence = sequence, sequence
	c.LastTime = meta.Timestamp.UnixNano()
	r.taken++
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
		const quotedLength, keptBytes = 80, 4096 // These limit what the status shows and what the store keeps.
		c.Malformed++
		c.LastMalformed = fmt.Sprintf("message %d, %q: %v", sequence, text.Clip(string(m.Data()), quotedLength), err)
		r.SetAside = append(r.SetAside, m.Data()[:min(len(m.Data()), keptBytes)])
		return nil
	}
	c.Stages++
	r.Sizes = append(r.Sizes, len(values)/len(r.columns))
	r.Values = append(r.Values, values...)
	return nil
}
