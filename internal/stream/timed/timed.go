// Package timed is a client of JetStream in which every request has a deadline of its own.
//
// The client of nats.go applies its time limit only if the caller's context has no deadline, and an activity's context
// has one that is years away. A reply is never sent again, so a request whose connection broke would wait that long.
// The types here keep that client's handles to themselves, so no request can be made without a deadline.
package timed

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/stall"
)

// Patience is how long a request waits for its reply.
const Patience = 5 * time.Second

// A Client makes requests to JetStream. One that is not answered in time fails with a [stall.Error]. That error names
// the service and the request, so that the user can be told what is not answering.
type Client struct {
	js      jetstream.JetStream
	service string
}

// New returns a client on a connection. Service names the server in errors.
func New(conn *nats.Conn, service string) (*Client, error) {
	js, err := jetstream.New(conn)
	return &Client{js: js, service: service}, err
}

// call makes one request, which what describes.
func call[T any](ctx context.Context, c *Client, what string, request func(context.Context) (T, error)) (T, error) {
	limited, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	reply, err := request(limited)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		err = &stall.Error{Service: c.service, Request: what, Silence: Patience}
	}
	return reply, err
}

// Ping reports whether JetStream answers.
func (c *Client) Ping(ctx context.Context) error {
	_, err := call(ctx, c, "describe the account", c.js.AccountInfo)
	return err
}

// Publish publishes a message, and waits until a stream has stored it.
func (c *Client) Publish(ctx context.Context, m *nats.Msg, options ...jetstream.PublishOpt) (*jetstream.PubAck, error) {
	return call(ctx, c, "store a message on "+m.Subject, func(ctx context.Context) (*jetstream.PubAck, error) {
		return c.js.PublishMsg(ctx, m, options...)
	})
}

// StreamNameBySubject returns the name of the stream that stores a subject.
func (c *Client) StreamNameBySubject(ctx context.Context, subject string) (string, error) {
	return call(ctx, c, "find the stream of "+subject, func(ctx context.Context) (string, error) {
		return c.js.StreamNameBySubject(ctx, subject)
	})
}

// Stream looks a stream up by its name.
func (c *Client) Stream(ctx context.Context, name string) (*Stream, error) {
	return call(ctx, c, "describe the stream "+name, func(ctx context.Context) (*Stream, error) {
		stream, err := c.js.Stream(ctx, name)
		return &Stream{client: c, name: name, stream: stream}, err
	})
}

// CreateStream makes a stream.
func (c *Client) CreateStream(ctx context.Context, config jetstream.StreamConfig) (*Stream, error) {
	return call(ctx, c, "create the stream "+config.Name, func(ctx context.Context) (*Stream, error) {
		stream, err := c.js.CreateStream(ctx, config)
		return &Stream{client: c, name: config.Name, stream: stream}, err
	})
}

// A Stream is one of JetStream's streams.
type Stream struct {
	client *Client
	name   string
	stream jetstream.Stream
}

// CachedInfo returns the stream's latest description, and makes no request. That is the one which came when the stream
// was looked up, created or last asked about.
func (s *Stream) CachedInfo() *jetstream.StreamInfo { return s.stream.CachedInfo() }

// Info asks for the stream's description.
func (s *Stream) Info(ctx context.Context, options ...jetstream.StreamInfoOpt) (*jetstream.StreamInfo, error) {
	return call(ctx, s.client, "describe the stream "+s.name, func(ctx context.Context) (*jetstream.StreamInfo, error) {
		return s.stream.Info(ctx, options...)
	})
}

// Message returns the message with a sequence number.
func (s *Stream) Message(ctx context.Context, sequence uint64) (*jetstream.RawStreamMsg, error) {
	return call(ctx, s.client, "read a message of "+s.name, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return s.stream.GetMsg(ctx, sequence)
	})
}

// LastMessage returns the latest message on a subject.
func (s *Stream) LastMessage(ctx context.Context, subject string) (*jetstream.RawStreamMsg, error) {
	return call(ctx, s.client, "read "+subject, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return s.stream.GetLastMsgForSubject(ctx, subject)
	})
}

// CreateConsumer makes a consumer of the stream. The caller should delete it.
func (s *Stream) CreateConsumer(ctx context.Context, config jetstream.ConsumerConfig) (*Consumer, error) {
	request := "create a consumer of " + config.FilterSubject
	return call(ctx, s.client, request, func(ctx context.Context) (*Consumer, error) {
		consumer, err := s.stream.CreateConsumer(ctx, config)
		return &Consumer{stream: s, consumer: consumer}, err
	})
}

// A Consumer reads a stream's messages in order.
type Consumer struct {
	stream   *Stream
	consumer jetstream.Consumer
}

// CachedInfo returns the consumer's latest description, and makes no request.
func (c *Consumer) CachedInfo() *jetstream.ConsumerInfo { return c.consumer.CachedInfo() }

// Info asks for the consumer's description.
func (c *Consumer) Info(ctx context.Context) (*jetstream.ConsumerInfo, error) {
	return call(ctx, c.stream.client, "describe a consumer of "+c.stream.name, c.consumer.Info)
}

// Fetch returns the next messages, once it has so many or the wait is over. After an error it returns those that came.
// The server says when a wait is over, so a request that hears nothing at all has stalled.
func (c *Consumer) Fetch(ctx context.Context, most int, wait time.Duration) (messages []jetstream.Msg, _ error) {
	// The client has the server end the wait up to a second before the context's deadline.
	limit := wait + time.Second
	waiting, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	batch, err := c.consumer.Fetch(most, jetstream.FetchContext(waiting))
	if err != nil {
		return nil, err
	}
	for m := range batch.Messages() {
		messages = append(messages, m)
	}
	err = batch.Error()
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		if len(messages) > 0 { // the transfer is slow, but it has made progress
			return messages, nil
		}
		err = &stall.Error{
			Service: c.stream.client.service, Request: "fetch messages of " + c.stream.name, Silence: limit,
		}
	}
	return messages, err
}

// Delete removes the consumer, even if ctx has ended. If that fails, the consumer is left to expire.
func (c *Consumer) Delete(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), Patience)
	defer cancel()
	_ = c.stream.stream.DeleteConsumer(ctx, c.CachedInfo().Name)
}
