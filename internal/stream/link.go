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

// On a cluster, simulated data crosses NATS as live data would. This file has both ends of that exchange.
//
//   - Data that does not depend on the decision is the same for many cells. It is published once to JetStream, in
//     pages, and read from there by every worker that needs it. See [Link.chunk].
//   - Data that depends on the decision is requested from any worker of the fleet, which draws it and replies.
//     See [Link.ask] and [Bus.Answer].

// A Link carries one cell's simulated data over NATS. It is not safe for concurrent use.
type Link struct {
	Bus   *Bus
	Fleet string // Fleet names the workers that can answer a request.
	Cell  Cell
	// Numerics identifies how this process computes. It is part of a page's subject, so that only workers which
	// would draw the same numbers share pages.
	Numerics string
	// Replications is the number that the study has, which bounds the size of a page.
	Replications int

	pages map[int]page // pages has the page that was read last for each chunk, by the chunk's first row.
}

// A Cell tells a worker which data is meant. The digest identifies the study's manifest, so that the index is not taken
// for a cell of another submission.
type Cell struct {
	Study  string `json:"study"`
	Digest string `json:"digest"`
	Index  int    `json:"cell"`
}

// A page is one chunk of several consecutive replications.
type page struct {
	first  int       // first is the page's first replication, counted from 1.
	values []float64 // values has the chunk of each replication, one after another.
}

// pageStream is the name of the JetStream stream that holds the pages.
const pageStream = "simsweep-data"

// chunk returns a chunk of independent data. The first worker that needs a
// page publishes it to JetStream, and all replay it from there. A chunk is some consecutive rows of one replication's
// data, and an order says which; see world.go.
func (l *Link) chunk(ctx context.Context, s *Spec, o order) ([]float64, error) {
	size := o.Rows * len(s.Columns)
	// A page has as many replications as fit in a message, but no more than the study's, rounded up to a power of two.
	group := max(1, min(messageNumbers/size, 1<<bits.Len(uint(l.Replications-1))))
	first := o.Replication - (o.Replication-1)%group
	p := l.pages[o.First]
	if p.first != first {
		// World is a digest of all that the data depends on, so cells and studies with the same data share its pages.
		subject := fmt.Sprintf("simsweep.data.%s-%s.%d.%d.%d.%d", s.World, l.Numerics, first, group, o.First, o.Rows)
		data, err := l.Bus.replay(ctx, subject, func() []byte {
			var stream random.Stream
			values := make([]float64, 0, group*size)
			for replication := first; replication < first+group; replication++ {
				each := order{Replication: replication, First: o.First, Rows: o.Rows, X: o.X}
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
		const maxCachedPages = 64
		if l.pages == nil || len(l.pages) > maxCachedPages {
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
	// The stream keeps one message for each subject, which is the page.
	message, err := stream.LastMessage(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		page := &nats.Msg{Subject: subject, Data: generate()}
		// The server stores the page only if the subject is still empty. If another worker was first, its page serves.
		_, refused := b.js.Publish(ctx, page, jetstream.WithExpectLastSequencePerSubject(0))
		message, err = stream.LastMessage(ctx, subject)
		if err != nil && refused != nil {
			err = refused // There is still no page, so the refusal is the real cause.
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
	// responderHeader holds, in a reply, the subject on which the worker that replied can be asked directly.
	responderHeader = "Simsweep-Responder"
	// errorHeader holds, in a reply, the reason why the question could not be answered.
	errorHeader = "Simsweep-Error"
)

// worldSubject returns the subject on which a question reaches any one of a fleet's workers.
func worldSubject(fleet string) string { return "simsweep.world." + fleet }

// ask gets the rows of the orders from a worker. It keeps to the worker that answered last. If NATS chose a worker for
// every question, a frozen worker would cost a timeout again and again.
func (l *Link) ask(ctx context.Context, width int, orders []order) (values []float64, err error) {
	body, err := json.Marshal(question{l.Cell, orders})
	if err != nil {
		return nil, err
	}
	rows := 0
	for _, o := range orders {
		rows += o.Rows
	}
	const maxTries = 4
	for range maxTries {
		if ctx.Err() != nil {
			break
		}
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

// request sends one question, and returns the reply. A reply that reports an error becomes that error.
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

// Answer starts to serve a fleet's requests for decision-dependent data, which goes on until the bus closes. It takes
// no compute slot. The function find returns the description of a cell's data.
func (b *Bus) Answer(fleet string, find func(Cell) (*Spec, error)) error {
	// Besides the fleet's subject, the worker listens on one of its own, so that an asker can keep to it.
	own := b.conn.NewInbox()
	handle := func(m *nats.Msg) {
		reply := &nats.Msg{Header: nats.Header{responderHeader: {own}}}
		values, err := answer(m.Data, find)
		reply.Data = encode(values)
		if err != nil {
			reply.Header.Set(errorHeader, err.Error())
		}
		_ = m.RespondMsg(reply) // If the reply is lost, the asker tries again.
	}
	_, err := b.conn.Subscribe(own, handle)
	if err == nil {
		_, err = b.conn.QueueSubscribe(worldSubject(fleet), "workers", handle)
	}
	return b.outage(err)
}

// answer draws the rows that a question asks for. The question comes from the network, so a panic that it causes, as
// with a decision of the wrong length, is turned into an error.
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
		// No worker asks for more than whole chunks, or for much more than fits in one message.
		if o.Rows > chunkRows || len(values) > messageNumbers {
			return nil, errors.New("the request is too large")
		}
		values = s.sample(&stream, o, values)
	}
	return values, nil
}
