package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/text"
)

// source returns where a cell's runs get their data. Stages is how much live data they may use.
func (e *Engine) source(ctx context.Context, s *openStudy, c *cell, stages int) (stream.Source, error) {
	spec, table := &c.built.Data, c.built.Table
	switch {
	case s.stored.Live != nil:
		return s.liveSource(ctx, spec, stages)
	case table != nil:
		size := 8 * table.Rows * len(spec.Columns)
		values, err := memo.Get(ctx, &e.shared, table.Digest, size, keptBytes, func() ([]float64, error) {
			return s.stored.Values(ctx, table)
		})
		return stream.Replay(spec, values), err
	case !spec.Simulated():
		return stream.Replay(spec, nil), nil
	case e.Fleet == "":
		return stream.Simulate(spec, nil), nil
	}
	return stream.Simulate(spec, &stream.Link{
		Bus: e.Bus, Fleet: e.Fleet, Numerics: run.Numerics(), Replications: s.stored.Replications,
		Cell: stream.Cell{Study: s.stored.Name, Digest: s.stored.Digest, Index: c.index},
	}), nil
}

func (s *openStudy) liveSource(ctx context.Context, spec *stream.Spec, stages int) (stream.Source, error) {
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
	case s.stored.Live != nil: // every run follows the data as it comes
		return math.MaxInt
	case e.Fleet != "" && c.built.Data.Dependent():
		return runsPerRoundTrip
	}
	return 1
}

// Serve answers the fleet's requests for decision-dependent data until the bus closes.
func (e *Engine) Serve() error {
	return e.Bus.Answer(e.Fleet, func(ref stream.Cell) (*stream.Spec, error) {
		ctx := context.Background()
		s, err := e.open(ctx, schedule.Ref{Study: ref.Study, Digest: ref.Digest})
		if err != nil {
			return nil, err
		}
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

// Ingest copies messages from NATS to the store until it has more live data
// than the job's stages. It takes no compute slot.
func (e *Engine) Ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	intake, err := e.ingest(ctx, job)
	return intake, e.classify(ctx, job.Ref, err)
}

// ingestPatience is how long one read waits on NATS before it checks that the stream is still the same.
const ingestPatience = 5 * time.Second

func (e *Engine) ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	nothingNew := schedule.Intake{Stages: job.Stages}
	s, _, err := e.openClaimed(ctx, job.Ref)
	if err != nil {
		return nothingNew, err
	}
	c, err := e.cell(ctx, s, 0) // all cells read the same live data
	if err != nil {
		return nothingNew, err
	}
	wanted := s.stored.Live.Stages
	if wanted == 0 {
		wanted = math.MaxInt
	}
	s.forIngest.mu.Lock()
	defer s.forIngest.mu.Unlock()
	log := &s.forIngest.log
	checked := time.Now()
	var looked time.Time // at the store, where an attempt that was given up may still add data
	for ctx.Err() == nil {
		if !s.stored.IsRemote() || time.Since(looked) > time.Minute {
			if err := s.stored.ReadLive(ctx, log); err != nil {
				return nothingNew, err
			}
			looked = time.Now()
		}
		stages := log.Cursor.Stages
		if stages > job.Stages || stages >= wanted {
			return schedule.Intake{Stages: stages, Complete: stages >= wanted}, nil
		}
		if e.Bus == nil {
			return nothingNew, unfit(fmt.Errorf("it has used the %s of live data in the store, and needs --nats for more", text.Count(stages, "stage")))
		}
		segment, err := e.Bus.Read(ctx, s.stored.Live.Subject, c.built.Data.Columns, log, wanted-stages, ingestPatience)
		if segment != nil && err == nil {
			looked = time.Time{}
			err = e.checkIngesting(ctx, s, job.Ref, &checked)
		}
		if segment != nil && err == nil && segment.Cursor.Unseen > log.Cursor.Unseen {
			err = s.stored.AddNotice(ctx, "live data may have been lost: its stream has other subjects too, and dropped messages that the study had not yet passed, "+
				"without telling whose they were; raise its limits, or give the subject a stream of its own")
		}
		if segment != nil && err == nil {
			err = s.stored.AddLive(ctx, log.Segments, segment)
		}
		if err != nil {
			return nothingNew, err
		}
	}
	return nothingNew, nil
}

// checkIngesting makes sure that the study has not been stopped during a long wait for data. Temporal may take a while to say so.
func (e *Engine) checkIngesting(ctx context.Context, s *openStudy, ref schedule.Ref, checked *time.Time) error {
	if time.Since(*checked) < 100*time.Millisecond {
		return nil
	}
	*checked = time.Now()
	lease, err := e.checkClaim(ctx, s, ref, record.Lease{})
	if err == nil && lease.Cancel {
		return errCancelling
	}
	return err
}
