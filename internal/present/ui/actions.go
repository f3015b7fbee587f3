package ui

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/simsweep/simsweep/internal/record"
)

// action returns the handler of a form that changes a study.
func (s *Server) action(act func(context.Context, *record.Study) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		const mostBytes = 1 << 10
		r.Body = http.MaxBytesReader(w, r.Body, mostBytes)
		switch {
		case s.formToken == "":
			fail(w, http.StatusForbidden, errors.New("these pages only read; start submit ui with --control to cancel and resume"))
			return
		case !matchesSecret(r.PostFormValue("token"), s.formToken):
			fail(w, http.StatusForbidden, errors.New("this request is not from the study's own page; go back, reload it, and try again"))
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
		s.snapshotOf(study.Name).expire()
		s.studies.changed.Store(study.Name, nil)
		http.Redirect(w, r, "/studies/"+study.Name, http.StatusSeeOther) //nolint:gosec // A study's name has no slash.
	}
}

func (s *Server) cancel(ctx context.Context, study *record.Study) error {
	_, err := s.control.Cancel(ctx, study)
	return err
}

// resume goes on with a study on the fleet that last had it. With no cluster it runs here, unless that would start a program.
func (s *Server) resume(ctx context.Context, study *record.Study) error {
	lease, err := study.Lease(ctx)
	_, external := study.Models["external"]
	switch {
	case err != nil:
		return err
	case s.control.Clustered():
	case lease.Queue != "":
		return fmt.Errorf("%s ran on the fleet %s; start submit ui with --temporal to resume it there", study.Name, lease.Queue)
	case external:
		return fmt.Errorf("these pages never start a simulator; in the study's folder, run: submit resume %s", study.Name)
	}
	s.acting.Lock()
	defer s.acting.Unlock()
	started, err := s.control.ResumeOn(ctx, study.Name, lease.Queue)
	if err == nil && started.Local != nil {
		s.localRuns.Go(func() { <-started.Local }) // the store has how it ended
	}
	return err
}
