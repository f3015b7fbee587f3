package activities

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// Attend stands by a study for as long as it runs. It leaves signs of life in
// the store, and returns when the study should stop. Unlike the other
// activities, it returns its context's error.
func (a *Activities) Attend(ctx context.Context, ref schedule.Ref) (e schedule.Ending, err error) {
	defer func() {
		if err = a.triage(ctx, ref, err); ctx.Err() != nil {
			err = ctx.Err()
		}
	}()
	var tracker *record.Tracker
	var lastBeat time.Time
	for hopeful := false; ; {
		s, standing, err := a.claimed(ctx, ref)
		if err != nil || standing.Cancel {
			return schedule.Ending{Cancelled: true}, err
		}
		if time.Since(lastBeat) > 2*time.Second {
			if err := s.Beat(ctx, ref.Claim); err != nil {
				return e, err
			}
			lastBeat = time.Now()
		}
		if tracker == nil {
			tracker = s.Track()
		}
		if !hopeful {
			if e.Error, hopeful, err = doomed(ctx, tracker, ref.Claim); err != nil || e.Error != "" {
				return e, err
			}
		}
		select {
		case <-ctx.Done():
			return e, ctx.Err()
		case <-time.After(500 * time.Millisecond):
		}
	}
}

// doomed says why a study should stop early: enough of its runs, in enough of
// its cells, have failed, and none has succeeded. Once one has, it is hopeful for good.
func doomed(ctx context.Context, t *record.Tracker, claim int) (why string, hopeful bool, err error) {
	if troubled, err := t.Troubled(ctx); !troubled {
		return "", false, err
	}
	p, err := t.Progress(ctx, claim)
	if err == nil && p.OK == 0 && p.FreshFailed >= 20 && p.FreshFailed < p.Runs && p.FreshCells >= min(len(t.Cells), 100) {
		why = fmt.Sprintf("stopped early, because the first %s all failed", text.Count(p.FreshFailed, "run"))
	}
	return why, p.OK > 0, err
}

// Ingest waits until the store has more live data than the job's stages,
// copying messages there from NATS. It takes no compute slot.
func (a *Activities) Ingest(ctx context.Context, job schedule.Job) (in schedule.Intake, err error) {
	in.Stages = job.Stages
	defer func() { err = a.triage(ctx, job.Ref, err) }()
	s, _, err := a.claimed(ctx, job.Ref)
	if err != nil {
		return in, err
	}
	c, err := a.cell(ctx, s, 0)
	if err != nil {
		return in, err
	}
	s.ingestMu.Lock()
	defer s.ingestMu.Unlock()
	wanted, log := s.Live.Stages, &s.ingested
	if wanted == 0 {
		wanted = math.MaxInt
	}
	for ctx.Err() == nil {
		if err := s.ReadLive(ctx, log); err != nil {
			return in, err
		}
		switch stages := log.Cursor.Stages; {
		case stages > job.Stages || stages >= wanted:
			return schedule.Intake{Stages: stages, Complete: stages >= wanted}, nil
		case a.Bus == nil:
			return in, fmt.Errorf("%w: it has used the %s of live data in the store, and needs --nats for more", schedule.ErrUnfit, text.Count(stages, "stage"))
		}
		segment, err := a.Bus.Read(ctx, s.Live.Subject, c.Data.Columns, log, wanted-log.Cursor.Stages, 5*time.Second)
		if segment != nil {
			err = s.AddLive(ctx, log.Segments, segment)
		}
		if err != nil {
			return in, err
		}
	}
	return in, nil
}

// Finish records how a claim ended.
func (a *Activities) Finish(ctx context.Context, ref schedule.Ref, e schedule.Ending) (err error) {
	s, _, err := a.claimed(ctx, ref)
	if errors.Is(err, schedule.ErrHopeless) {
		return nil // the claim is no longer ours to end
	}
	end := record.End{State: record.Done}
	switch {
	case err != nil:
	case e.Cancelled:
		end.State = record.Cancelled
	case e.Error != "":
		end = record.End{State: record.Failed, Message: e.Error}
	default:
		err = s.Tidy(ctx)
	}
	if err == nil {
		err = s.End(ctx, ref.Claim, end)
	}
	return a.triage(context.WithoutCancel(ctx), ref, err)
}
