package control

import (
	"context"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// A Watch polls the status of one study for the web pages, which keep a watch on each study that they show.
// It remembers what it has read, so that each look makes few requests to the store.
// Only one goroutine may use it at a time.
type Watch struct {
	control *Controller
	name    string
	// tracker is dropped once the claim has ended, so that a long list of studies takes little memory.
	tracker *record.Tracker
	folder  record.Folder // folder is where the study was at the last look.
	lease   record.Lease  // lease is the study's latest claim, as of the last look.
	seen    string        // seen is the fingerprint of the last status that was returned.
}

// Watch returns a watch of the named study, which need not exist.
func (c *Controller) Watch(name string) *Watch { return &Watch{control: c, name: name} }

// lookPatience bounds a look, since a store that is down may never answer.
const lookPatience = 2 * time.Minute

// Look returns the study's status, or nil if that is as it was at the last look.
func (w *Watch) Look(ctx context.Context) (*Status, error) {
	ctx, cancel := context.WithTimeout(ctx, lookPatience)
	defer cancel()
	s, err := w.look(ctx)
	if err != nil {
		*w = Watch{control: w.control, name: w.name} // The next look starts afresh.
		return nil, err
	}
	if s == nil || s.fingerprint() == w.seen {
		return nil, nil
	}
	w.seen = s.fingerprint()
	return s, nil
}

// look reads the study's status. It returns nil if the study had ended at the last look, and has no new claim.
func (w *Watch) look(ctx context.Context) (*Status, error) {
	if w.lease.End != nil { // A study that has ended changes only under a new claim.
		lease, err := w.folder.LeaseSince(ctx, w.lease)
		if err != nil || lease.Token == w.lease.Token {
			return nil, err
		}
	}
	if w.tracker == nil {
		study, err := record.Open(ctx, w.control.Store, w.name)
		if err != nil {
			return nil, err
		}
		// A tracker reads the study's progress, and remembers what it has read.
		w.tracker = study.Track()
	}
	s, err := w.control.look(ctx, &w.tracker, Status{lease: w.lease})
	w.folder, w.lease = w.tracker.Folder, s.lease
	// Before a claim's first heartbeat its manifest may not have been stored, so the next look must
	// open the study again.
	if s.lease.End != nil || s.lease.Beat.IsZero() {
		w.tracker = nil
	}
	return &s, err
}

// fingerprint returns a text that changes whenever there is something new to show.
func (s *Status) fingerprint() string {
	// Share is the fraction of the work that is done. The causes are those of failed runs, and the notices are about
	// live data.
	return fmt.Sprint(s.Study.Digest, s.Study.Round, s.lease.Token, s.Verdict, s.OK, s.Failed, s.Share, s.Causes,
		s.Live, s.Notices, s.OverdueLines())
}
