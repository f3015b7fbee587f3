package stream

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/stream/timed"
)

// NATS keeps a message only if a JetStream stream captures its subject. This file finds or makes the stream for a
// study's live data, and checks that a stream of the user's own is fit for the purpose.

// ErrUnsafe is the error of a stream that could lose messages with no trace.
var ErrUnsafe = errors.New("live data could be lost unnoticed")

// capture returns the stream that stores a subject, making one if there is none.
func (b *Bus) capture(ctx context.Context, subject string) (*timed.Stream, error) {
	name, err := b.js.StreamNameBySubject(ctx, subject)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// A stream's name may have no dot, so it is made from a hash of the subject. Every process gets the same name.
		name = fmt.Sprintf("simsweep-live-%.6x", sha256.Sum256([]byte(subject)))
		return b.createStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{subject}})
	} else if err != nil {
		return nil, err
	}
	return b.js.Stream(ctx, name)
}

// isDedicated reports whether a stream stores only the given subject. Every gap in such a stream's sequence numbers
// stands for a message on that subject.
func isDedicated(config *jetstream.StreamConfig, subject string) bool {
	return slices.Equal(config.Subjects, []string{subject}) && len(config.Sources) == 0
}

// checkSafe refuses a stream on which a loss of the subject's messages could not be told. Both the feeding and the
// reading of live data ask this first.
func checkSafe(config *jetstream.StreamConfig, subject string) error {
	switch {
	case config.Retention != jetstream.LimitsPolicy:
		retention := "interest"
		if config.Retention == jetstream.WorkQueuePolicy {
			retention = "work-queue"
		}
		return fmt.Errorf("%w: the stream %s has %s retention, which deletes messages that the study has not stored; "+
			"use a stream with limits retention", ErrUnsafe, config.Name, retention)
	// Among other subjects' messages, the gap that such a message leaves in the sequence numbers would not show whose
	// it was.
	case config.MaxMsgsPerSubject > 0 && !config.DiscardNewPerSubject && !isDedicated(config, subject):
		return fmt.Errorf("%w: the stream %s has other subjects, and max_msgs_per_subject drops messages from its "+
			"middle; remove that limit, or give %s a stream of its own",
			ErrUnsafe, config.Name, subject)
	}
	return nil
}

// streamSettings are the size limit and the number of replicas of each stream that we make.
type streamSettings struct {
	bytes    int64
	replicas int
}

// readStreamSettings takes the settings from the environment variables NATS_STREAM_MIB and NATS_REPLICAS.
func readStreamSettings() (streamSettings, error) {
	const usualMiB, mostMiB, mostReplicas = 256, 1 << 30, 5
	read := func(name string, usual, most int) (int, error) {
		if os.Getenv(name) == "" {
			return usual, nil
		}
		n, err := strconv.Atoi(os.Getenv(name))
		if err != nil || n < 1 || n > most {
			return 0, fmt.Errorf("%s is %q; it must be a whole number from 1 to %d", name, os.Getenv(name), most)
		}
		return n, nil
	}
	size, sizeErr := read("NATS_STREAM_MIB", usualMiB, mostMiB)
	replicas, replicasErr := read("NATS_REPLICAS", 1, mostReplicas)
	return streamSettings{bytes: int64(size) << 20, replicas: replicas}, errors.Join(sizeErr, replicasErr)
}

// createStream makes a stream with a size limit. The server reserves that much storage, and refuses if it has no room.
// The request is then repeated with a quarter of the limit, down to 1 MiB.
func (b *Bus) createStream(ctx context.Context, config jetstream.StreamConfig) (*timed.Stream, error) {
	const leastBytes, shrink = 1 << 20, 4
	const noResources, noStorage, overAccountLimit = 10023, 10047, 10122 // These are JetStream's error codes.
	config.Replicas = b.streams.replicas
	config.MaxBytes = b.streams.bytes
	for {
		stream, err := b.js.CreateStream(ctx, config)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) { // Another process was first, with other settings.
			return b.js.Stream(ctx, config.Name)
		}
		refusal, refused := errors.AsType[*jetstream.APIError](err)
		config.MaxBytes /= shrink
		noRoomCodes := []jetstream.ErrorCode{noResources, noStorage, overAccountLimit}
		lacksRoom := refused && slices.Contains(noRoomCodes, refusal.ErrorCode)
		if !lacksRoom || config.MaxBytes < leastBytes {
			return stream, err
		}
	}
}
