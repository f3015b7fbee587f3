// Package activities holds the bounded, repeatable pieces of a study's work.
// Temporal's workers and the local runner both call them. An activity whose
// context ends saves what it has and returns what is left, without an error.
package activities

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// Activities holds what the activities need. It must not be copied once used.
type Activities struct {
	Store   storage.Store
	Catalog *study.Catalog
	Slots   int
	Log     *slog.Logger
	Bus     *stream.Bus // nil without NATS
	// On a cluster, Queue names the fleet and FleetSlots counts its slots.
	Queue      string
	FleetSlots func(context.Context) int
	Meter      schedule.Meter

	studies, cells, shared memo.Cache
	lastObstacle           atomic.Int64 // in Unix seconds
}

// What a process keeps: a number of studies and of cells, and bytes of chains and data.
const (
	keptStudies = 16
	keptCells   = 256
	keptBytes   = 192 << 20
)

// An opened study is a stored one with what this process has worked out about it.
type opened struct {
	*record.Study
	restore func() (*study.Study, error)
	pinned  atomic.Bool

	mu       sync.Mutex
	log      stream.Log // for runs
	ingestMu sync.Mutex
	ingested stream.Log // for Ingest, which holds its lock while it waits
}

func (a *Activities) open(ctx context.Context, name, digest string) (*opened, error) {
	return memo.Get(ctx, &a.studies, name+digest, 1, keptStudies, func() (*opened, error) {
		s, err := record.Open(ctx, a.Store, name)
		switch {
		case errors.Is(err, record.ErrNewer):
			return nil, fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
		case errors.Is(err, record.ErrNoStudy):
			return nil, fmt.Errorf("%w: a worker finds no study %s in its store %s; give submit and the workers the same --store", schedule.ErrHopeless, name, a.Store)
		case err != nil:
			return nil, err
		case s.Digest != digest:
			return nil, fmt.Errorf("%w: the study %s in a worker's store %s is not the one submitted", schedule.ErrHopeless, name, a.Store)
		}
		return &opened{Study: s, restore: sync.OnceValues(func() (*study.Study, error) { return study.Restore(s.Document, s.Tables, a.Catalog) })}, nil
	})
}

// claimed opens a study whose claim still stands.
func (a *Activities) claimed(ctx context.Context, ref schedule.Ref) (*opened, record.Standing, error) {
	s, err := a.open(ctx, ref.Study, ref.Digest)
	if err != nil {
		return nil, record.Standing{}, err
	}
	standing, err := s.Standing(ctx)
	if err == nil && standing.Token != ref.Token {
		err = fmt.Errorf("%w: the study was deleted or submitted again", schedule.ErrHopeless)
	}
	return s, standing, err
}

// A cell is a built one, with the measured time of one of its simulations.
type cell struct {
	*study.Cell
	timing
}

func (a *Activities) cell(ctx context.Context, s *opened, index int) (*cell, error) {
	return memo.Get(ctx, &a.cells, fmt.Sprint(s.Digest, "/", index), 1, keptCells, func() (*cell, error) {
		restored, err := s.restore()
		if err != nil {
			return nil, fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
		}
		c, err := restored.Cell(index)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
		}
		if have, want := c.Plan.Problem.Model.Version, s.Models[c.Model]; have != want {
			return nil, fmt.Errorf("%w: it has version %q of the model %s, and the study has %q", schedule.ErrUnfit, have, c.Model, want)
		}
		return &cell{Cell: c}, nil
	})
}

// fit returns a cell that this process may add results to.
func (a *Activities) fit(ctx context.Context, s *opened, index int) (*cell, error) {
	c, err := a.cell(ctx, s, index)
	if err != nil {
		return nil, err
	}
	if m, ok := c.Plan.Model.(interface{ Available() error }); ok && m.Available() != nil {
		return nil, fmt.Errorf("%w: %w", schedule.ErrUnfit, m.Available())
	}
	if a.Queue != "" && a.Bus == nil && (c.Data.Simulated() || s.Live != nil) {
		return nil, fmt.Errorf("%w: the study's data travels over NATS, and it has no --nats", schedule.ErrUnfit)
	}
	if s.pinned.Load() {
		return c, nil
	}
	pinned, err := s.Pin(ctx, run.Numerics())
	if err == nil && pinned != run.Numerics() {
		err = fmt.Errorf("%w: it rounds differently from the processor that began the study (numerics %s on %s, not %.16s)",
			schedule.ErrUnfit, run.Numerics(), runtime.GOARCH, pinned)
	}
	s.pinned.Store(err == nil)
	return c, err
}

// Serve answers the fleet's requests for decision-dependent data until the bus closes.
func (a *Activities) Serve() error {
	return a.Bus.Answer(a.Queue, func(ref stream.Cell) (*stream.Spec, error) {
		ctx := context.Background()
		s, err := a.open(ctx, ref.Study, ref.Digest)
		if err != nil {
			return nil, err
		}
		if ref.Index < 0 || ref.Index >= len(s.Cells) {
			return nil, errors.New("there is no such cell")
		}
		c, err := a.fit(ctx, s, ref.Index)
		if err != nil {
			return nil, err
		}
		return &c.Data, nil
	})
}

func (a *Activities) share(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
	return memo.Get(ctx, &a.shared, name, size+1024, keptBytes, compute)
}

// source returns a cell's data, and how many of its runs should advance together.
func (a *Activities) source(ctx context.Context, s *opened, index int, c *cell, stages int) (_ stream.Source, width int, _ error) {
	switch d := &c.Data; {
	case s.Live != nil:
		s.mu.Lock()
		defer s.mu.Unlock()
		var err error
		if len(s.log.Ends) < stages {
			err = s.ReadLive(ctx, &s.log)
		}
		return stream.Follow(d, s.log.Data), liveWidth, err
	case c.Table != nil:
		values, err := memo.Get(ctx, &a.shared, c.Table.Digest, 8*c.Table.Rows*len(d.Columns), keptBytes, func() ([]float64, error) {
			return s.Values(ctx, c.Table)
		})
		return stream.Replay(d, values), 1, err
	case !d.Simulated():
		return stream.Replay(d, nil), 1, nil
	case a.Queue == "":
		return stream.Simulate(d, nil), 1, nil
	}
	link := &stream.Link{
		Bus: a.Bus, Fleet: a.Queue, Numerics: run.Numerics(), Replications: s.Replications,
		Cell: stream.Cell{Study: s.Name, Digest: s.Digest, Index: index},
	}
	if width = 1; c.Data.Dependent() {
		width = lockstepWidth
	}
	return stream.Simulate(&c.Data, link), width, nil
}

const (
	lockstepWidth = 128     // runs that share a round trip
	liveWidth     = 1 << 20 // every run of a block follows live data
)
