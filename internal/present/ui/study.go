package ui

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
)

// This file serves the page of one study, and the downloads of its report and tables.

// A studyPage is a study as it stood at one moment.
type studyPage struct {
	status  *control.Status // This is nil if the study has never been read.
	report  *report.Report  // This is nil if no report could be made.
	err     error           // The error of the latest renewal.
	version string          // A random text that changes whenever the rest may have.
}

// studies holds the snapshots of the studies that have been looked at lately. A snapshot is a value that is renewed in
// the background for as long as pages ask for it. The overview is the page that lists all the studies.
type studies struct {
	mu      sync.Mutex
	byName  map[string]*snapshot[studyPage]
	changed sync.Map // Its keys are the names of the studies whose rows the overview should read again.
}

// keptStudies is the number of snapshots at which those of pages that are no longer open are dropped, to save memory.
const keptStudies = 16

// snapshotOf returns the snapshot of the named study, and makes one if there is none. The study need not exist.
func (s *Server) snapshotOf(name string) *snapshot[studyPage] {
	s.studies.mu.Lock()
	defer s.studies.mu.Unlock()
	kept := s.studies.byName
	if kept[name] != nil {
		return kept[name]
	}
	if len(kept) >= keptStudies {
		maps.DeleteFunc(kept, func(_ string, old *snapshot[studyPage]) bool {
			return time.Since(old.lastAsked()) > idleAfter
		})
	}
	watch := s.control.Watch(name)
	kept[name] = newSnapshot(s.ctx, func(ctx context.Context, last *studyPage) *studyPage {
		page := renewStudy(ctx, watch, cmp.Or(last, new(studyPage)))
		if page != last {
			s.studies.changed.Store(name, nil)
		}
		return page
	})
	return kept[name]
}

// renewStudy returns a study's next page. Making a report reads all the results, so it returns last itself unless the
// study's status has changed or there was an error.
func renewStudy(ctx context.Context, watch *control.Watch, last *studyPage) *studyPage {
	status, err := watch.Look(ctx) // The status is nil if it has not changed.
	if err == nil && status == nil && last.err == nil {
		return last
	}
	page := &studyPage{status: cmp.Or(status, last.status), report: last.report, err: err, version: rand.Text()}
	if err == nil {
		page.report, page.err = report.New(ctx, *page.status)
	}
	if page.err == nil {
		// The report keeps its plots once they are drawn. Draw them here, so that no request has to wait for them.
		_, page.err = page.report.Content(report.View{})
	}
	return page
}

// pageOf returns the page of the study that a request names. If it returns nil, the caller has nothing more to do:
// either an error has been sent, or the request was cancelled.
func (s *Server) pageOf(w http.ResponseWriter, r *http.Request) *studyPage {
	name := r.PathValue("name")
	if _, err := record.At(s.control.Store, name); err != nil { // No study could have this name.
		fail(w, http.StatusNotFound, err)
		return nil
	}
	page := s.snapshotOf(name).get(r.Context())
	if page != nil && (page.status == nil || errors.Is(page.err, record.ErrNoStudy)) {
		// fail turns the status into 404 if the error is that there is no such study.
		fail(w, http.StatusInternalServerError, page.err)
		return nil
	}
	return page
}

func (s *Server) showStudy(w http.ResponseWriter, r *http.Request) {
	page := s.pageOf(w, r)
	// A browser that already has this version is only told so, with 304 Not Modified.
	if page == nil || answerIfUnchanged(w, r, page.version) {
		return
	}
	status := page.status
	data := map[string]any{
		"Title": status.Study.Name, "Status": status, "Ended": status.OK + status.Failed,
		"Tables": table.NamesOf(status.Study), "Formats": table.Formats,
		// A study that is done can still be resumed if it has failed runs to try again. The token proves that a request
		// to cancel or resume comes from our own page.
		"Token": s.formToken, "MayResume": status.State != record.Done || status.Failed > 0,
	}
	if page.err != nil {
		data["Problem"] = page.err.Error()
	}
	if page.report != nil {
		// A failure to render was found by renewStudy, and is in page.err. The view is the order and the filter of the
		// table of cells, which the address's query gives.
		data["Content"], _ = page.report.Content(report.ViewOf(r.URL.Query()))
	}
	render(w, http.StatusOK, "study.html", data)
}

// attach sets the headers that make a browser save the response as a file.
func attach(w http.ResponseWriter, file, mediaType string) {
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": file}))
}

// sendReport sends the study's report as an HTML file that stands alone.
func (s *Server) sendReport(w http.ResponseWriter, r *http.Request) {
	switch page := s.pageOf(w, r); {
	case page == nil:
	case page.err != nil:
		fail(w, http.StatusInternalServerError, page.err)
	default:
		attach(w, page.status.Study.Name+".html", "text/html; charset=utf-8")
		_ = page.report.WriteHTML(w) // The plots have been drawn, so only the connection can fail.
	}
}

var mediaTypes = map[string]string{
	"csv": "text/csv; charset=utf-8", "json": "application/json", "parquet": "application/vnd.apache.parquet",
}

// sendTable streams a table, which the address names as in summary.csv. It reads the store, and not a snapshot.
func (s *Server) sendTable(w http.ResponseWriter, r *http.Request) {
	name, format, _ := strings.Cut(r.PathValue("table"), ".")
	study, err := record.Open(r.Context(), s.control.Store, r.PathValue("name"))
	if err != nil {
		fail(w, http.StatusInternalServerError, err)
		return
	}
	if !slices.Contains(table.NamesOf(study), name) || mediaTypes[format] == "" {
		fail(w, http.StatusNotFound, fmt.Errorf("%s has no table %s", study.Name, r.PathValue("table")))
		return
	}
	attach(w, fmt.Sprintf("%s-%s.%s", study.Name, name, format), mediaTypes[format])
	if err := table.Write(r.Context(), w, study, name, format); err != nil {
		if r.Context().Err() == nil {
			// The error cannot reach the page any more, so it is shown where the server was started.
			s.control.Notify(err.Error())
		}
		// Some of the table may have been sent. Break the connection, so that the part cannot pass for the whole.
		panic(http.ErrAbortHandler)
	}
}
