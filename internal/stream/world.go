package stream

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// Simulated data comes in chunks, each with its own random stream. Data that
// does not depend on the decision is addressed by its row in the replication,
// so cells with different batch sizes see the same observations; the rest by
// its stage.
const chunkRows = 1024

// chunkOf returns the chunk that holds a row of independent data. The first two are short, for short runs.
func chunkOf(row int) (first, rows int) {
	switch {
	case row < 16:
		return 0, 16
	case row < 256:
		return 16, 240
	}
	return row - (row-256)%chunkRows, chunkRows
}

// An order asks for one chunk of one replication's data.
type order struct {
	Replication int       `json:"replication"`
	Stage       int       `json:"stage"` // 0 for independent data
	First       int       `json:"first"` // row, from 0: of the stage, or of the replication
	Rows        int       `json:"rows"`
	X           []float64 `json:"x"`
}

// sample appends the rows of an order to dst.
func (s *Spec) sample(stream *random.Stream, o order, dst []float64) []float64 {
	stream.Open(setup.Address(s.Seed, setup.ForData, o.Replication).Child(o.Stage).Child(o.First))
	width := len(s.Columns)
	dst = slices.Grow(dst, o.Rows*width)
	for range o.Rows {
		dst = dst[:len(dst)+width]
		s.Inputs.Sample(stream, o.X, s.Truth, dst[len(dst)-width:])
	}
	return dst
}

// Simulate returns the source of simulated data. With a link, the data crosses NATS.
func Simulate(s *Spec, link *Link) Source {
	if s.Dependent() {
		return &dependent{base: s.base(), link: link}
	}
	return &independent{base: s.base(), link: link}
}

type independent struct {
	base
	link   *Link
	stream random.Stream
	held   [2]int // the replication and first row of values
	values []float64
}

func (s *independent) Feed(ctx context.Context, runs []*run.Run) (err error) {
	for _, r := range runs {
		p := r.Position()
		left, last := s.left(&s.vars, p)
		first, rows := chunkOf(p.Observations)
		if want := [2]int{p.Replication, first}; s.held != want {
			o := order{Replication: p.Replication, First: first, Rows: rows, X: s.At}
			if s.link == nil {
				s.values = s.sample(&s.stream, o, s.values[:0])
			} else {
				s.values, err = s.link.chunk(ctx, s.Spec, o)
			}
			if err != nil {
				return err
			}
			s.held = want
		}
		values := s.values[(p.Observations-first)*s.width:]
		s.observe(r, s.width, values[:min(len(values), left*s.width)], left, last)
	}
	return nil
}

type dependent struct {
	base
	link   *Link
	stream random.Stream
	orders []order
	values []float64
}

// Feed serves as many runs as fit in one message, in one round trip.
func (s *dependent) Feed(ctx context.Context, runs []*run.Run) (err error) {
	s.orders, s.values = s.orders[:0], s.values[:0]
	total := 0
	for _, r := range runs {
		p := r.Position()
		left, _ := s.left(&s.vars, p)
		total += min(left, chunkRows) * s.width
		if total > messageNumbers && len(s.orders) > 0 {
			break
		}
		s.orders = append(s.orders, order{Replication: p.Replication, Stage: p.Stage, First: p.Offset, Rows: min(left, chunkRows), X: r.Decision()})
	}
	if s.link == nil {
		for _, o := range s.orders {
			s.values = s.sample(&s.stream, o, s.values)
		}
	} else {
		s.values, err = s.link.ask(ctx, s.width, s.orders)
	}
	if err != nil {
		return err
	}
	values := s.values
	for i, o := range s.orders {
		left, last := s.left(&s.vars, runs[i].Position())
		s.observe(runs[i], s.width, values[:o.Rows*s.width], left, last)
		values = values[o.Rows*s.width:]
	}
	return nil
}
