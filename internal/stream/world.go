package stream

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// This file simulates the data of a study that has no real data, by drawing observations at a stated true θ.
//
// The data comes in chunks of rows. Each chunk has a random stream of its own, so that any process can make any chunk.
// Independent data, which does not depend on the run's decision, is addressed by its row in the replication. Cells with
// different batch sizes therefore see the same observations.
// Dependent data is addressed by its stage and its row there.

// chunkRows is the most rows in a chunk. A chunk's first row seeds its random stream, so the sizes must not change.
const chunkRows = 1024

// chunkOf returns the first row and the size of the chunk that holds a row of independent data. The first two chunks
// are short, so that a run which needs few observations does not pay for many.
func chunkOf(row int) (first, rows int) {
	const firstEnd, secondEnd = 16, 256
	switch {
	case row < firstEnd:
		return 0, firstEnd
	case row < secondEnd:
		return firstEnd, secondEnd - firstEnd
	}
	return row - (row-secondEnd)%chunkRows, chunkRows
}

// An order asks for one chunk of one replication's data, drawn under the decision X.
// Rows are counted from 0: within the stage for dependent data, and within the replication for independent data.
type order struct {
	Replication int       `json:"replication"`
	Stage       int       `json:"stage"` // Stage is 0 for independent data.
	First       int       `json:"first"` // First is the chunk's first row.
	Rows        int       `json:"rows"`
	X           []float64 `json:"x"`
}

// sample appends the rows of an order to dst.
func (s *Spec) sample(stream *random.Stream, o order, dst []float64) []float64 {
	// The address has no part for the cell, so all the cells of a replication get the same random numbers.
	stream.Open(setup.Address(s.Seed, setup.ForData, o.Replication).Child(o.Stage).Child(o.First))
	width := len(s.Columns)
	dst = slices.Grow(dst, o.Rows*width)
	for range o.Rows {
		dst = dst[:len(dst)+width]
		s.Inputs.Sample(stream, o.X, s.Truth, dst[len(dst)-width:])
	}
	return dst
}

// Simulate returns the source of simulated data. If link is nil, the data is drawn in this process. Otherwise the same
// numbers come over NATS, as live data would.
func Simulate(s *Spec, link *Link) Source {
	if s.Dependent() {
		return &dependent{base: s.base(), link: link}
	}
	return &independent{base: s.base(), link: link}
}

// independent is the source of simulated data that does not depend on the runs' decisions.
type independent struct {
	base
	link   *Link
	stream random.Stream
	// values is the chunk that was used last. held identifies that chunk, by its replication and its first row.
	held   [2]int
	values []float64
}

// Feed gives each run its next rows, up to the end of its stage or of the chunk, whichever comes first.
func (s *independent) Feed(ctx context.Context, runs []*run.Run) (err error) {
	for _, r := range runs {
		p := r.Position()
		// The run lacks so many rows of its stage, which may be its last.
		left, last := s.rowsLeft(&s.vars, p)
		first, rows := chunkOf(p.Observations)
		if want := [2]int{p.Replication, first}; s.held != want {
			// At is the decision under which all the data is observed, if the study fixes one.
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

// dependent is the source of simulated data that is drawn under each run's current decision, as demand
// is under a price.
// Its slices are buffers that each call of Feed uses again.
type dependent struct {
	base
	link   *Link
	stream random.Stream
	orders []order
	values []float64
}

// Feed gives one chunk each to as many runs as fit in one NATS message, so that they share a round trip.
func (s *dependent) Feed(ctx context.Context, runs []*run.Run) (err error) {
	s.orders, s.values = s.orders[:0], s.values[:0]
	total := 0
	for _, r := range runs {
		p := r.Position()
		left, _ := s.rowsLeft(&s.vars, p)
		total += min(left, chunkRows) * s.width
		// The first order is always taken, even if it fills a message by itself.
		if total > messageNumbers && len(s.orders) > 0 {
			break
		}
		s.orders = append(s.orders, order{
			Replication: p.Replication, Stage: p.Stage, First: p.Offset, Rows: min(left, chunkRows), X: r.Decision(),
		})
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
		left, last := s.rowsLeft(&s.vars, runs[i].Position())
		s.observe(runs[i], s.width, values[:o.Rows*s.width], left, last)
		values = values[o.Rows*s.width:]
	}
	return nil
}
