package engine

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
)

// This file opens the study that a call names, and checks that the call's claim is still the current one.
// A worker may be frozen for hours and then wake up. By then its study may have been resumed, replaced or deleted.

// An openStudy is a stored study, together with what this process has read or checked of it so far.
// All the calls on the same study share one.
type openStudy struct {
	stored *record.Study
	parsed func() (*study.Study, error) // It parses the study's file the first time that it is called.

	roundsMu sync.Mutex
	latest   *record.Study // The stored study with its later rounds, or nil until those have been read.

	// sent is the simulator that was sent with the study, once its signature has been checked.
	sent atomic.Pointer[bundle.Bundle]
	// seenToken is the token of the latest claim that this process has found in its store.
	seenToken atomic.Value

	simulationTime learntTime      // It is used only if the study has had no trial.
	usage          record.UsageLog // What this process has used for the study.

	// sameNumerics is set once this process is known to round as the study's first one did.
	sameNumerics atomic.Bool
	// hasTodaysFormat is set once the stored manifest is known to have the current format.
	hasTodaysFormat atomic.Bool

	// Runs and Ingest each have a copy of the live data, since Ingest holds its lock while it waits for more.
	forRuns   liveLog
	forIngest liveLog
}

// A liveLog is the live data that has been read from the store.
type liveLog struct {
	mu  sync.Mutex
	log stream.Log
}

// errSuperseded ends a call whose claim is not the study's latest. It is permanent, so the old runner gives up.
var errSuperseded = permanent(errors.New("the study was deleted or submitted again"))

// open returns the study that ref names. It does not check ref's claim.
func (e *Engine) open(ctx context.Context, ref schedule.Ref) (*openStudy, error) {
	// The digest is that of the manifest, so a study that is submitted again is opened anew. Its size in the
	// cache is known only once it has been read.
	name := ref.Study + ref.Digest
	return memo.Get(ctx, &e.studies, name, 1, keptStudies, func() (*openStudy, error) {
		stored, err := record.Open(ctx, e.Store, ref.Study)
		switch {
		case errors.Is(err, record.ErrNewer):
			// A later release has stored the study, so it is left to a worker that has been upgraded.
			return nil, unfit(err)
		case errors.Is(err, record.ErrNoStudy):
			return nil, e.absent("has no study " + ref.Study)
		case err != nil:
			return nil, err
		case stored.Digest == ref.Digest:
			e.studies.Resize(name, sizeInCache(stored), keptStudies)
			return e.newOpenStudy(stored), nil
		}
		// The store has a study of this name, but with another manifest. If that is the same study under a later
		// claim, it has grown since this call was scheduled. Otherwise this worker may be looking at the wrong store.
		lease, err := stored.Lease(ctx)
		if err != nil {
			return nil, err
		}
		// The time of creation tells a study from a deleted one of the same name. The first release's calls have none.
		isSameStudy := ref.Created == 0 || ref.Created == stored.Created.UnixMicro()
		if isSameStudy && lease.Number > ref.Claim {
			return nil, errSuperseded
		}
		return nil, e.absent("has another study called " + ref.Study)
	})
}

// sizeInCache returns as how many small studies a study counts, for the memory that it takes once it is open.
func sizeInCache(s *record.Study) int {
	// A study's rounds and its live data are read later, and may grow without bound.
	if s.Until != nil || s.Live != nil {
		return largestStudy
	}
	return min(1+(len(s.Blocks)+len(s.Cells))/blocksPerStudy, largestStudy)
}

// newOpenStudy wraps a stored study, of which this process has checked nothing yet.
func (e *Engine) newOpenStudy(stored *record.Study) *openStudy {
	parse := func() (*study.Study, error) { return stored.Parsed(e.Catalog) }
	return &openStudy{stored: stored, parsed: sync.OnceValues(parse)}
}

// absent returns the error for a store that lacks what a call names. In a local run the study must have been deleted.
// On a cluster it is as likely that this one worker was given the wrong store, so the task is left to other workers.
func (e *Engine) absent(what string) error {
	// Only a cluster's worker has a fleet.
	if e.Fleet == "" {
		return errSuperseded
	}
	return fmt.Errorf("%w: its store %s %s; give submit and the workers the same --store",
		schedule.ErrAbsent, e.Store, what)
}

// openClaimed opens a study, and checks that ref is still the latest claim on it.
func (e *Engine) openClaimed(ctx context.Context, ref schedule.Ref) (*openStudy, record.Lease, error) {
	s, err := e.open(ctx, ref)
	if err != nil {
		return nil, record.Lease{}, err
	}
	lease, err := e.checkClaim(ctx, s, ref, record.Lease{})
	if err == nil {
		err = s.readyToWrite(ctx)
	}
	return s, lease, err
}

// readyToWrite raises the study's manifest to the current format, before this process adds anything to the study.
// An earlier release then refuses the study, where it would otherwise misread the new objects.
func (s *openStudy) readyToWrite(ctx context.Context) error {
	if s.hasTodaysFormat.Load() {
		return nil
	}
	err := s.stored.RaiseFormat(ctx)
	s.hasTodaysFormat.Store(err == nil)
	return err
}

// checkClaim returns the lease of ref's claim, or an error if that is not the study's latest claim.
// A caller that checks again and again passes the lease that it last got as earlier, which saves requests to the store.
func (e *Engine) checkClaim(
	ctx context.Context, s *openStudy, ref schedule.Ref, earlier record.Lease,
) (record.Lease, error) {
	lease, err := s.stored.LeaseSince(ctx, earlier)
	if err == nil && lease.Number < ref.Claim {
		// The store's listing of claims may lag behind its objects, so the claim is read by its name.
		lease = record.Lease{}
		lease.Claim, err = s.stored.Claim(ctx, ref.Claim)
	}
	switch {
	case err != nil:
		return lease, err
	case lease.Token == ref.Token:
		s.seenToken.Store(ref.Token)
		return lease, nil
	case lease.Number > ref.Claim || s.seenToken.Load() == ref.Token:
		// There is a later claim, or else this store once had ours and the study has since been replaced.
		return lease, errSuperseded
	}
	return lease, e.absent("has no record of this submission of " + ref.Study)
}
