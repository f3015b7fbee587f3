package ui

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/simsweep/simsweep/internal/record"
)

// This file handles the two buttons of a study's page, which cancel and resume the study.

// action returns the handler of a form that changes a study. The handler checks the form's token, which shows that the
// request comes from one of our own pages. It then calls act, and sends the browser back to the study's page.
func (s *Server) action(act func(context.Context, *record.Study) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		const mostBytes = 1 << 10 // The form holds only its token.
		r.Body = http.MaxBytesReader(w, r.Body, mostBytes)
		switch {
		case s.formToken == "":
			fail(w, http.StatusForbidden,
				errors.New("these pages only read; start submit ui with --control to cancel and resume"))
			return
		// The comparison takes the same time wherever the texts differ, so that its timing gives nothing away.
		case !matchesSecret(r.PostFormValue("token"), s.formToken):
			fail(w, http.StatusForbidden,
				errors.New("this request is not from the study's own page; go back, reload it, and try again"))
			return
		}
		study, err := s.control.Open(r.Context(), r.PathValue("name"))
		if err == nil {
			err = act(s.ctx, study) //nolint:contextcheck // It goes on if the page is closed.
		}
		if err != nil {
			fail(w, http.StatusConflict, err)
			return
		}
		// Have the study's page renewed at once, and its row at the overview's next renewal.
		s.snapshotOf(study.Name).expire()
		s.studies.changed.Store(study.Name, nil)
		http.Redirect(w, r, "/studies/"+study.Name, http.StatusSeeOther) //nolint:gosec // A study's name has no slash.
	}
}

func (s *Server) cancel(ctx context.Context, study *record.Study) error {
	_, err := s.control.Cancel(ctx, study)
	return err
}

// resume continues a study on the fleet that last ran it. If this server has no cluster, the study runs in this
// process, unless it belongs to a fleet or its model is a user's simulator, which a web page must never start.
func (s *Server) resume(ctx context.Context, study *record.Study) error {
	lease, err := study.Lease(ctx) // Its Queue names the fleet, or is "" if the study last ran with no cluster.
	// A user's own simulator is listed as the model "external".
	_, external := study.Models["external"]
	switch {
	case err != nil:
		return err
	case s.control.Clustered(): // The workers will run it, so the two refusals below do not apply.
	case lease.Queue != "":
		return fmt.Errorf("%s ran on the fleet %s; start submit ui with --temporal or --cluster to resume it there",
			study.Name, lease.Queue)
	case external:
		return fmt.Errorf("these pages never start a simulator; in the study's folder, run: submit resume %s",
			study.Name)
	}
	s.resuming.Lock()
	defer s.resuming.Unlock()
	started, err := s.control.ResumeOn(ctx, study.Name, lease.Queue)
	if err == nil && started.Local != nil {
		// The study runs in this process, so Wait must wait for it. Its outcome is recorded in the store.
		s.localRuns.Go(func() { <-started.Local })
	}
	return err
}
