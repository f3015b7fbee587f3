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

// ErrUnsafe is the error of a stream that could lose messages with no trace.
var ErrUnsafe = errors.New("live data could be lost unnoticed")

// capture returns the stream that stores a subject, making one if there is none.
func (b *Bus) capture(ctx context.Context, subject string) (*timed.Stream, error) {
	name, err := b.js.StreamNameBySubject(ctx, subject)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		name = fmt.Sprintf("simsweep-live-%.6x", sha256.Sum256([]byte(subject)))
		return b.createStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{subject}})
	} else if err != nil {
		return nil, err
	}
	return b.js.Stream(ctx, name)
}

// isAlone reports whether a stream has no other subject, so that every hole in its sequence is a message of this one.
func isAlone(config *jetstream.StreamConfig, subject string) bool {
	return slices.Equal(config.Subjects, []string{subject}) && len(config.Sources) == 0
}

// checkSafe refuses a stream on which a loss of the subject's messages could not be told.
func checkSafe(config *jetstream.StreamConfig, subject string) error {
	switch {
	case config.Retention != jetstream.LimitsPolicy:
		return fmt.Errorf("%w: the stream %s has %s retention, which deletes messages that the study has not stored; use a stream with limits retention",
			ErrUnsafe, config.Name, map[bool]string{true: "work-queue", false: "interest"}[config.Retention == jetstream.WorkQueuePolicy])
	case config.MaxMsgsPerSubject > 0 && !config.DiscardNewPerSubject && !isAlone(config, subject):
		return fmt.Errorf("%w: the stream %s has other subjects, and max_msgs_per_subject drops messages from its middle; remove that limit, or give %s a stream of its own",
			ErrUnsafe, config.Name, subject)
	}
	return nil
}

// streamSettings are those of the streams that we make.
type streamSettings struct {
	bytes    int64
	replicas int
}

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

// createStream makes a stream with a size limit. The server sets that much aside, so where there is less room the limit is lower.
func (b *Bus) createStream(ctx context.Context, config jetstream.StreamConfig) (*timed.Stream, error) {
	const leastBytes, shrink = 1 << 20, 4
	const noResources, noStorage, overAccountLimit = 10023, 10047, 10122 // the server's codes
	config.Replicas = b.streams.replicas
	config.MaxBytes = b.streams.bytes
	for {
		stream, err := b.js.CreateStream(ctx, config)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) { // another process was first, with other settings
			return b.js.Stream(ctx, config.Name)
		}
		refusal, refused := errors.AsType[*jetstream.APIError](err)
		config.MaxBytes /= shrink
		if !refused || !slices.Contains([]jetstream.ErrorCode{noResources, noStorage, overAccountLimit}, refusal.ErrorCode) || config.MaxBytes < leastBytes {
			return stream, err
		}
	}
}
