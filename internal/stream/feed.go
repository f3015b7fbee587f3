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

	"github.com/simsweep/simsweep/internal/stream/timed"
)

// afterHeader holds the ID of the message that came before in the same file.
const afterHeader = "Simsweep-After"

// A Feeder publishes the rows of a data file as live data, for the command "submit feed". A user may feed the same file
// again, perhaps after it has grown, and its earlier messages must then be recognised as duplicates.
//
// So the messages get IDs that form a hash chain: each ID is a hash of the ID before it and the message's body.
// A file that has only grown repeats its IDs. But a different file may begin with the same rows by chance, and those
// rows are new data. Such a file forks: after some ID that the stream has, it goes on differently from the stream.
// It then takes another series of IDs, whose chain starts from another hash.
type Feeder struct {
	// Forked tells that the file begins as an earlier one did, and then differs. The command tells the user, since all
	// the file's rows then count as new.
	Forked bool

	bus     *Bus
	subject string
	bodies  [][]byte
	ids     []string
	next    map[string]string // next maps each ID in the stream to the ID that follows it, or to "".
}

// Feeder returns a feeder that will publish the given messages on a subject. There must be at least one message.
func (b *Bus) Feeder(ctx context.Context, subject string, bodies [][]byte) (*Feeder, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		// This adds the server's name to the error.
		return nil, b.outage(err)
	}
	if err := checkSafe(&stream.CachedInfo().Config, subject); err != nil {
		return nil, err
	}
	f := &Feeder{bus: b, subject: subject, bodies: bodies, next: map[string]string{}}
	// A NATS user who may publish but not read cannot survey the stream, and the bus then notes that it was denied. The
	// server still reports duplicates to that user.
	if err := f.survey(ctx, stream); err != nil && !b.denied.Load() {
		return nil, b.outage(err)
	}
	// Take the first series of IDs in which the file does not fork from what the stream has.
	for series := 0; ; series++ {
		f.Forked = series > 0
		f.ids = idsOf(subject, series, bodies)
		if !f.forks() {
			return f, nil
		}
	}
}

// idsOf returns the messages' IDs in the given series, which is counted from 0.
func idsOf(subject string, series int, bodies [][]byte) (ids []string) {
	// The chain starts from the subject, because a stream looks for duplicate IDs across all its subjects.
	id := sha256.Sum256([]byte(subject))
	for range series {
		id = sha256.Sum256(id[:])
	}
	for _, body := range bodies {
		id = sha256.Sum256(slices.Concat(id[:], body))
		ids = append(ids, fmt.Sprintf("%x", id[:16]))
	}
	return ids
}

// forks reports whether any of the file's IDs is followed in the stream by another message than it is in the file.
func (f *Feeder) forks() bool {
	for i, id := range f.ids[1:] {
		if next := f.next[f.ids[i]]; next != "" && next != id {
			return true
		}
	}
	return false
}

// survey fills f.next from the headers of the messages that the stream has on the subject.
func (f *Feeder) survey(ctx context.Context, stream *timed.Stream) error {
	if stream.CachedInfo().State.Msgs == 0 {
		return nil
	}
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: f.subject, HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true,
		InactiveThreshold: consumerLife, Replicas: 1,
	})
	if err != nil {
		return err
	}
	defer consumer.Delete(ctx)
	const maxPerFetch = 2000
	for left := consumer.CachedInfo().NumPending; left > 0; {
		messages, err := consumer.Fetch(ctx, int(min(left, maxPerFetch)), timed.Patience)
		if err != nil || len(messages) == 0 { // If none came, the stream has dropped the rest meanwhile.
			return err
		}
		for _, m := range messages {
			id := m.Headers().Get(nats.MsgIdHdr)
			f.next[id] += "" // This enters the ID, and keeps any successor that is already known.
			f.next[m.Headers().Get(afterHeader)] = id
			left--
		}
	}
	return nil
}

// Has reports whether the stream had the i-th message when the feeder was made. The command need not publish that
// message again.
func (f *Feeder) Has(i int) bool {
	_, has := f.next[f.ids[i]]
	return has
}

// Publish publishes the i-th message and waits until it is stored. It tries again
// through a short outage, and reports whether the stream already had the message.
func (f *Feeder) Publish(ctx context.Context, i int) (repeat bool, _ error) {
	m := &nats.Msg{Subject: f.subject, Data: f.bodies[i], Header: nats.Header{}}
	if i > 0 {
		m.Header.Set(afterHeader, f.ids[i-1])
	}
	const retryEvery, giveUpAfter = 250 * time.Millisecond, time.Minute
	for start := time.Now(); ; time.Sleep(retryEvery) {
		ack, err := f.bus.js.Publish(ctx, m, jetstream.WithMsgID(f.ids[i]))
		var refusal *jetstream.APIError
		switch {
		case err == nil:
			return ack.Duplicate, nil
		case errors.Is(err, nats.ErrMaxPayload), errors.As(err, &refusal): // Another try would be refused too.
			return false, f.bus.outage(err)
		case ctx.Err() != nil, time.Since(start) > giveUpAfter:
			return false, f.bus.outage(err)
		}
	}
}
