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

// A Feeder publishes the messages of one file.
//
// A message's ID comes from all the file's messages up to it, so a file that has
// only grown repeats its IDs. But another file may begin alike by chance. It shows itself by
// going on differently from an ID that the stream has, and then takes the next series of IDs.
type Feeder struct {
	// Forked tells that the file begins as an earlier one did, and then differs.
	Forked bool

	bus     *Bus
	subject string
	bodies  [][]byte
	ids     []string
	next    map[string]string // for each ID that the stream has, the one that follows it or ""
}

// Feeder returns one for the given messages.
func (b *Bus) Feeder(ctx context.Context, subject string, bodies [][]byte) (*Feeder, error) {
	stream, err := b.capture(ctx, subject)
	if err != nil {
		return nil, b.outage(err)
	}
	if err := checkSafe(&stream.CachedInfo().Config, subject); err != nil {
		return nil, err
	}
	f := &Feeder{bus: b, subject: subject, bodies: bodies, next: map[string]string{}}
	// A user who may only publish goes without, and is still told of repeats.
	if err := f.survey(ctx, stream); err != nil && !b.denied.Load() {
		return nil, b.outage(err)
	}
	for series := 0; f.ids == nil || f.forks(); series++ {
		f.Forked = series > 0
		f.ids = idsOf(subject, series, bodies)
	}
	return f, nil
}

func idsOf(subject string, series int, bodies [][]byte) (ids []string) {
	id := sha256.Sum256([]byte(subject)) // a stream tells duplicates across all its subjects
	for range series {
		id = sha256.Sum256(id[:])
	}
	for _, body := range bodies {
		id = sha256.Sum256(slices.Concat(id[:], body))
		ids = append(ids, fmt.Sprintf("%x", id[:16]))
	}
	return ids
}

func (f *Feeder) forks() bool {
	for i, id := range f.ids[1:] {
		if next := f.next[f.ids[i]]; next != "" && next != id {
			return true
		}
	}
	return false
}

// survey reads the IDs that the stream has on the subject.
func (f *Feeder) survey(ctx context.Context, stream *timed.Stream) error {
	if stream.CachedInfo().State.Msgs == 0 {
		return nil
	}
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: f.subject, HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, InactiveThreshold: 30 * time.Second, Replicas: 1,
	})
	if err != nil {
		return err
	}
	defer consumer.Delete(ctx)
	for left := consumer.CachedInfo().NumPending; left > 0; {
		messages, err := consumer.Fetch(ctx, int(min(left, 2000)), timed.Patience)
		if err != nil || len(messages) == 0 { // with none, the rest has been dropped meanwhile
			return err
		}
		for _, m := range messages {
			id := m.Headers().Get(nats.MsgIdHdr)
			f.next[id] += ""
			f.next[m.Headers().Get(afterHeader)] = id
			left--
		}
	}
	return nil
}

// Has reports whether the stream had the i-th message when the feeder was made.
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
	for start := time.Now(); ; time.Sleep(250 * time.Millisecond) {
		ack, err := f.bus.js.Publish(ctx, m, jetstream.WithMsgID(f.ids[i]))
		var refusal *jetstream.APIError
		switch {
		case err == nil:
			return ack.Duplicate, nil
		case ctx.Err() != nil, errors.Is(err, nats.ErrMaxPayload), errors.As(err, &refusal), time.Since(start) > time.Minute:
			return false, f.bus.outage(err)
		}
	}
}
