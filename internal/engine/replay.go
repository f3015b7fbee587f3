package engine

import (
	"context"
	"fmt"
	"math"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// Replay does one run of a stored study on this goroutine, and stores nothing. It
// returns the names of the run's final numbers too. The simulator's files may have changed.
func (e *Engine) Replay(ctx context.Context, stored *record.Study, index, replication int) (columns []string, _ run.Record, _ error) {
	s := e.opened(stored)
	c, err := e.cell(ctx, s, index)
	if err != nil {
		return nil, run.Record{}, err
	}
	if external, ok := c.built.Plan.Model.(externalModel); ok {
		external.Expect(nil)
		if err := external.Available(); err != nil {
			return nil, run.Record{}, unfit(err)
		}
	}
	source, err := e.source(ctx, s, c, math.MaxInt)
	if err != nil {
		return nil, run.Record{}, err
	}
	r := run.New(c.built.Plan, e.computeOnce)
	r.Start(replication)
	result, err := runToEnd(ctx, r, source)
	return c.layout.Final, result, err
}

// runToEnd returns the record of a run, which may have failed. Its error is that of ctx or of the data.
func runToEnd(ctx context.Context, r *run.Run, source stream.Source) (result run.Record, _ error) {
	var workspace run.Workspace
	for {
		status, failure := r.Advance(ctx)
		switch {
		case failure != nil:
		case status == run.NeedsData:
			if err := source.Feed(ctx, []*run.Run{r}); err != nil {
				return result, fmt.Errorf("the run has no more data: %w", err)
			}
		case status == run.NeedsSimulations:
			from, to := r.Pending()
			_, failure = r.Compute(ctx, &workspace, from, to, neverPause)
			r.Filled(to)
		case status == run.Done:
			result, failure = r.Record(ctx)
			if failure == nil {
				return result, nil
			}
		}
		if failure != nil {
			return r.Failed(failure), ctx.Err()
		}
	}
}
