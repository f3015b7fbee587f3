package engine

import (
	"context"
	"errors"
	"math"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// This file gives runs their observations, which come from a stored file, from a live stream or from a simulated world.

// source returns where a cell's runs get their observations. In a study of live data, stages is how many stages of it
// are known to be in the store.
func (e *Engine) source(ctx context.Context, s *openStudy, c *cell, stages int) (stream.Source, error) {
	// Here a spec says which columns and stages the cell's data has, and how any simulated data is drawn. The table
	// describes the numbers that were read from the cell's data files.
	spec, table := &c.built.Data, c.built.Table
	switch {
	case s.stored.Live != nil:
		return s.liveSource(ctx, spec, stages)
	case table != nil:
		const bytesPerNumber = 8
		size := bytesPerNumber * table.Rows * len(spec.Columns)
		// Cells and studies with the same data share one copy of its numbers, in a cache of at most keptBytes.
		values, err := memo.Get(ctx, &e.shared, table.Digest, size, keptBytes, func() ([]float64, error) {
			return s.stored.Values(ctx, table)
		})
		return stream.Replay(spec, values), err
	case !spec.Simulated(): // The study has no data at all.
		return stream.Replay(spec, nil), nil
	// A local run draws its simulated data in this process, and needs no link to NATS.
	case e.Fleet == "":
		return stream.Simulate(spec, nil), nil
	}
	// On a cluster, simulated data travels over NATS just as live data would.
	return stream.Simulate(spec, &stream.Link{
		Bus: e.Bus, Fleet: e.Fleet, Numerics: run.Numerics(), Replications: s.stored.Replications,
		Cell: stream.Cell{Study: s.stored.Name, Digest: s.stored.Digest, Index: c.index},
	}), nil
}

// liveSource returns a source of the live data that Ingest has stored. It reads the store only if this process's copy
// has fewer than the given stages. The copy's Ends has one entry for each stage.
func (s *openStudy) liveSource(ctx context.Context, spec *stream.Spec, stages int) (stream.Source, error) {
	// This is the copy of the live data that this process's runs share.
	live := &s.forRuns
	live.mu.Lock()
	defer live.mu.Unlock()
	if len(live.log.Ends) < stages {
		if err := s.stored.ReadLive(ctx, &live.log); err != nil {
			return nil, err
		}
	}
	return stream.Follow(spec, live.log.Data), nil
}

// runsPerRoundTrip is how many runs ask NATS for decision-dependent data in one message.
const runsPerRoundTrip = 128

// runsAtOnce returns how many of a block's runs should advance together.
func (e *Engine) runsAtOnce(s *openStudy, c *cell) int {
	switch {
	case s.stored.Live != nil: // Every run must follow the data as it comes, so none can wait for another to end.
		return math.MaxInt
	// Dependent data is simulated at each run's own decision, so it has to be asked for at every stage.
	case e.Fleet != "" && c.built.Data.Dependent():
		return runsPerRoundTrip
	}
	return 1
}

// Serve plays the simulated world for the fleet: it answers requests over NATS for observations that depend on a run's
// decision. It goes on until the connection closes.
func (e *Engine) Serve() error {
	return e.Bus.Answer(e.Fleet, func(ref stream.Cell) (*stream.Spec, error) {
		ctx := context.Background()
		s, err := e.open(ctx, schedule.Ref{Study: ref.Study, Digest: ref.Digest})
		if err != nil {
			return nil, err
		}
		// The index has come over the network, and so is not trusted.
		if ref.Index < 0 || ref.Index >= len(s.stored.Cells) {
			return nil, errors.New("there is no such cell")
		}
		c, err := e.runnableCell(ctx, s, ref.Index)
		if err != nil {
			return nil, err
		}
		return &c.built.Data, nil
	})
}
