package control

import (
	"context"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// A Watch looks at one study again and again, and reads as little as it can. One goroutine uses it at a time.
type Watch struct {
	control *Controller
	name    string
	tracker *record.Tracker // nil once the claim has ended, so that a long list of studies takes little memory
	folder  record.Folder   // of the study that lease is on
	lease   record.Lease
	seen    string // the fingerprint of the last status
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
		*w = Watch{control: w.control, name: w.name}
		return nil, err
	}
	if s == nil || s.fingerprint() == w.seen {
		return nil, nil
	}
	w.seen = s.fingerprint()
	return s, nil
}

func (w *Watch) look(ctx context.Context) (*Status, error) {
	if w.lease.End != nil { // nothing changes but under a new claim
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
		w.tracker = study.Track()
	}
	s, err := w.control.look(ctx, &w.tracker, Status{lease: w.lease})
	w.folder, w.lease = w.tracker.Folder, s.lease
	// A new claim's manifest may not have been stored yet.
	if s.lease.End != nil || s.lease.Beat.IsZero() {
		w.tracker = nil
	}
	return &s, err
}

// fingerprint returns a text that changes whenever there is something new to show.
func (s *Status) fingerprint() string {
	return fmt.Sprint(s.Study.Digest, s.Study.Round, s.lease.Token, s.Verdict, s.OK, s.Failed, s.Share, s.Causes, s.Live, s.Notices, s.OverdueLines())
}
