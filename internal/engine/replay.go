package engine

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/stream"
)

// This file makes one whole run outside any runner, with no slices and no checkpoints. It serves `submit replay`, and
// the checks that a simulator still gives a stored study's results.

// Replay repeats one run of a stored study on this goroutine, so that a user can debug it. It stores nothing.
// The run is named by the index of its cell and its replication. Replay returns the run's record, with the names of the
// record's final columns.
func (e *Engine) Replay(
	ctx context.Context, stored *record.Study, index, replication int,
) (columns []string, _ run.Record, _ error) {
	s := e.newOpenStudy(stored)
	c, err := e.cell(ctx, s, index)
	if err != nil {
		return nil, run.Record{}, err
	}
	if external, ok := c.built.Plan.Model.(externalModel); ok {
		external.Expect(nil) // The user may have edited the simulator, to add a print statement for example.
		// An external simulator runs only if the operator has allowed it in this process.
		if err := external.Available(); err != nil {
			return nil, run.Record{}, unfit(err)
		}
	}
	result, err := e.replay(ctx, s, c, replication)
	return c.layout.Final, result, err
}

// replay makes one run of a cell from its start, on this goroutine.
func (e *Engine) replay(ctx context.Context, s *openStudy, c *cell, replication int) (run.Record, error) {
	// With live data, this asks for all the stages that the store has.
	source, err := e.source(ctx, s, c, math.MaxInt)
	if err != nil {
		return run.Record{}, err
	}
	// Through computeOnce, runs share what they have in common, such as a Markov chain from the same data.
	r := run.New(c.built.Plan, e.computeOnce)
	r.Start(replication)
	return runToEnd(ctx, r, source)
}

// runToEnd gives a run all the data and simulations that it asks for, and returns its record.
// If the run fails, the record says so. The returned error is never the run's fault: it comes from ctx, from the source
// of data, or from a simulator that cannot run here.
func runToEnd(ctx context.Context, r *run.Run, source stream.Source) (result run.Record, _ error) {
	var workspace compute.Workspace
	for {
		status, failure := r.Advance(ctx)
		switch {
		case failure != nil: // This is handled below, with the failures of the other cases.
		case status == run.NeedsData:
			if err := source.Feed(ctx, []*run.Run{r}); err != nil {
				return result, fmt.Errorf("the run has no more data: %w", err)
			}
		case status == run.NeedsSimulations:
			// The job is the run's open request. With no slice to end, all its remaining shards are computed at once.
			from, to := r.Job().Pending()
			_, failure = r.Job().Compute(ctx, &workspace, from, to, neverPause)
			r.Job().Filled(to)
		case status == run.Done:
			result, failure = r.Record(ctx)
			if failure == nil {
				return result, nil
			}
		}
		if errors.Is(failure, part.ErrUnavailable) {
			return result, failure
		}
		if failure != nil {
			return r.Failed(failure), ctx.Err()
		}
	}
}
