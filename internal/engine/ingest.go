package engine

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/text"
)

// This file is the call by which a study of live data gets its data. A runner calls it before each pass over the
// study's blocks.

// Ingest copies live data from NATS to the store, and returns once the store has more stages than the job knows of.
// Runs read live data only from the store, so that a study can be resumed after NATS has dropped its messages.
// Ingest mostly waits, and takes no compute slot.
func (e *Engine) Ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	intake, err := e.ingest(ctx, job)
	return intake, e.classify(ctx, job.Ref, err)
}

// ingestPatience is how long one read waits for messages, before it checks that the NATS stream is still the same one.
const ingestPatience = 5 * time.Second

func (e *Engine) ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	nothingNew := schedule.Intake{Stages: job.Stages}
	s, _, err := e.openClaimed(ctx, job.Ref)
	if err != nil {
		return nothingNew, err
	}
	c, err := e.cell(ctx, s, 0) // All the cells read the same live data, so any one of them will do.
	if err != nil {
		return nothingNew, err
	}
	wanted := s.stored.Live.Stages
	if wanted == 0 { // The study follows its data until it is cancelled.
		wanted = math.MaxInt
	}
	// The log has the live data that has been read from the store so far. It is kept between calls, so only one call
	// may use it at a time.
	s.forIngest.mu.Lock()
	defer s.forIngest.mu.Unlock()
	log := &s.forIngest.log
	checked := time.Now()
	// The store is read again from time to time, because an attempt that was given up may still add data to it.
	var looked time.Time
	for ctx.Err() == nil {
		// On S3 every request has a price, so the store is read again only once a minute there.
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
		// The bus is the connection to NATS. A segment is the messages that one read of it gives.
		if e.Bus == nil {
			return nothingNew, unfit(fmt.Errorf(
				"it has used the %s of live data in the store, and needs --nats for more", text.Count(stages, "stage")))
		}
		segment, err := e.Bus.Read(ctx, s.stored.Live.Subject, c.built.Data.Columns, log, wanted-stages, ingestPatience)
		if err != nil {
			return nothingNew, err
		}
		if segment == nil { // No message came in time.
			continue
		}
		if err := e.checkIngesting(ctx, s, job.Ref, &checked); err != nil {
			return nothingNew, err
		}
		if err := storeSegment(ctx, s.stored, log, segment); err != nil {
			return nothingNew, err
		}
		looked = time.Time{} // The next turn reads the segment back, in the form in which the store has it.
	}
	return nothingNew, nil
}

// storeSegment appends newly read messages to the study's live data, with a notice if NATS may have dropped some.
func storeSegment(ctx context.Context, s *record.Study, log *stream.Log, segment *stream.Segment) error {
	// Unseen counts the times that NATS was found to have dropped messages which may have been the study's.
	if segment.Cursor.Unseen > log.Cursor.Unseen {
		err := s.AddNotice(ctx, "live data may have been lost: its stream has other subjects too, "+
			"and dropped messages that the study had not yet passed, without telling whose they were; "+
			"raise its limits, or give the subject a stream of its own")
		if err != nil {
			return err
		}
	}
	return s.AddLive(ctx, log.Segments, segment)
}

// checkIngesting makes sure that the study has not been cancelled or replaced during a long wait for data.
// Temporal may take a while to pass that on. The check is skipped if the last one, at the time checked, was just now.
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
