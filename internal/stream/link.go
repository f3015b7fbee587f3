package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stall"
)

// A Link carries one cell's simulated data over NATS. It is not safe for concurrent use.
type Link struct {
	Bus          *Bus
	Fleet        string // the workers that can answer
	Cell         Cell
	Numerics     string // of those that may make a page
	Replications int

	pages map[int]page // the last one read, by its first row
}

// A Cell tells a worker which data is meant.
type Cell struct {
	Study  string `json:"study"`
	Digest string `json:"digest"`
	Index  int    `json:"cell"`
}

// A page is one chunk of several consecutive replications.
type page struct {
	first  int // replication
	values []float64
}

const pageStream = "simsweep-data"

// chunk returns a chunk of independent data. The first worker that needs a
// page publishes it to JetStream, and all replay it from there.
func (l *Link) chunk(ctx context.Context, s *Spec, o order) ([]float64, error) {
	size := o.Rows * len(s.Columns)
	group := max(1, min(messageNumbers/size, 1<<bits.Len(uint(l.Replications-1))))
	first := o.Replication - (o.Replication-1)%group
	p := l.pages[o.First]
	if p.first != first {
		subject := fmt.Sprintf("simsweep.data.%s-%s.%d.%d.%d.%d", s.World, l.Numerics, first, group, o.First, o.Rows)
		data, err := l.Bus.replay(ctx, subject, func() []byte {
			var stream random.Stream
			values := make([]float64, 0, group*size)
			for each := (order{first, 0, o.First, o.Rows, o.X}); each.Replication < first+group; each.Replication++ {
				values = s.sample(&stream, each, values)
			}
			return encode(values)
		})
		if err == nil {
			p.values, err = decode(data, group*size)
		}
		if err != nil {
			return nil, l.Bus.outage(err)
		}
		p.first = first
		if l.pages == nil || len(l.pages) > 64 {
			l.pages = map[int]page{}
		}
		l.pages[o.First] = p
	}
	return p.values[(o.Replication-first)*size:][:size], nil
}

// replay returns the message stored under subject, first publishing it if there is none.
func (b *Bus) replay(ctx context.Context, subject string, generate func() []byte) ([]byte, error) {
	stream, err := b.js.Stream(ctx, pageStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// Pages can always be made again, so old ones may go.
		stream, err = b.createStream(ctx, jetstream.StreamConfig{
			Name: pageStream, Subjects: []string{"simsweep.data.>"}, MaxMsgsPerSubject: 1,
			MaxAge: 24 * time.Hour, AllowDirect: true,
		})
	}
	if err != nil {
		return nil, err
	}
	message, err := stream.LastMessage(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		page := &nats.Msg{Subject: subject, Data: generate()}
		_, refused := b.js.Publish(ctx, page, jetstream.WithExpectLastSequencePerSubject(0))
		message, err = stream.LastMessage(ctx, subject)
		if err != nil && refused != nil {
			err = refused // and not because another worker was first
		}
	}
	if err != nil {
		return nil, err
	}
	return message.Data, nil
}

// A question asks for decision-dependent data.
type question struct {
	Cell
	Orders []order `json:"orders"`
}

const (
	responderHeader = "Simsweep-Responder"
	errorHeader     = "Simsweep-Error"
)

func worldSubject(fleet string) string { return "simsweep.world." + fleet }

// ask gets the rows of the orders from a worker. It stays with the one that
// answered last, so that a frozen worker costs one timeout and not one a stage.
func (l *Link) ask(ctx context.Context, width int, orders []order) (values []float64, err error) {
	body, err := json.Marshal(question{l.Cell, orders})
	if err != nil {
		return nil, err
	}
	rows := 0
	for _, o := range orders {
		rows += o.Rows
	}
	for try := 0; try < 4 && ctx.Err() == nil; try++ {
		subject := worldSubject(l.Fleet)
		if last := l.Bus.responder.Load(); last != nil {
			subject = *last
		}
		var reply *nats.Msg
		reply, err = l.Bus.request(ctx, subject, body)
		if err == nil {
			responder := reply.Header.Get(responderHeader)
			l.Bus.responder.Store(&responder)
			values, err = decode(reply.Data, rows*width)
			return values, l.Bus.outage(err)
		}
		l.Bus.responder.Store(nil)
	}
	return nil, l.Bus.outage(errors.Join(err, ctx.Err()))
}

func (b *Bus) request(ctx context.Context, subject string, body []byte) (*nats.Msg, error) {
	// This is short, since the worker that was asked may be frozen while others could answer.
	const patience = time.Second
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	reply, err := b.conn.RequestWithContext(limited, subject, body)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return nil, &stall.Error{Service: b.service(), Request: "get simulated data from a worker", Silence: patience}
	}
	if err == nil && reply.Header.Get(errorHeader) != "" {
		err = errors.New(reply.Header.Get(errorHeader))
	}
	return reply, err
}

// Answer serves a fleet's requests for decision-dependent data until the bus
// closes. It takes no compute slot.
func (b *Bus) Answer(fleet string, find func(Cell) (*Spec, error)) error {
	own := b.conn.NewInbox()
	handle := func(m *nats.Msg) {
		reply := &nats.Msg{Header: nats.Header{responderHeader: {own}}}
		values, err := answer(m.Data, find)
		reply.Data = encode(values)
		if err != nil {
			reply.Header.Set(errorHeader, err.Error())
		}
		_ = m.RespondMsg(reply) // the asker tries again
	}
	_, err := b.conn.Subscribe(own, handle)
	if err == nil {
		_, err = b.conn.QueueSubscribe(worldSubject(fleet), "workers", handle)
	}
	return b.outage(err)
}

func answer(body []byte, find func(Cell) (*Spec, error)) (values []float64, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			values = nil
			err = fmt.Errorf("the request is malformed: %v", cause)
		}
	}()
	var q question
	if err := json.Unmarshal(body, &q); err != nil {
		return nil, err
	}
	s, err := find(q.Cell)
	if err != nil {
		return nil, err
	}
	var stream random.Stream
	for _, o := range q.Orders {
		if o.Rows > chunkRows || len(values) > messageNumbers {
			return nil, errors.New("the request is too large")
		}
		values = s.sample(&stream, o, values)
	}
	return values, nil
}
