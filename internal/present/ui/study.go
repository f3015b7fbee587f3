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

// A studyPage is a study as it stood at one moment.
type studyPage struct {
	status  *control.Status // nil if it has never been read
	report  *report.Report  // likewise
	err     error           // of the latest attempt
	version string
}

// studies holds the snapshots of the studies that have been looked at lately.
type studies struct {
	mu      sync.Mutex
	byName  map[string]*snapshot[studyPage]
	changed sync.Map // names, for the overview
}

// keptStudies bounds the memory of pages that are no longer open.
const keptStudies = 16

// snapshotOf returns that of the named study, which need not exist.
func (s *Server) snapshotOf(name string) *snapshot[studyPage] {
	s.studies.mu.Lock()
	defer s.studies.mu.Unlock()
	kept := s.studies.byName
	if kept[name] != nil {
		return kept[name]
	}
	if len(kept) >= keptStudies {
		maps.DeleteFunc(kept, func(_ string, old *snapshot[studyPage]) bool { return time.Since(old.lastAsked()) > interest })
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

// renewStudy reads a study's results again only if its status has changed.
func renewStudy(ctx context.Context, watch *control.Watch, last *studyPage) *studyPage {
	status, err := watch.Look(ctx)
	if err == nil && status == nil && last.err == nil {
		return last
	}
	page := &studyPage{status: cmp.Or(status, last.status), report: last.report, err: err, version: rand.Text()}
	if err == nil {
		page.report, page.err = report.New(ctx, *page.status)
	}
	if page.err == nil {
		_, page.err = page.report.Content(report.View{}) // so that no page waits for the plots
	}
	return page
}

// pageOf returns the study that a request names. If there is none to show, it answers the request itself.
func (s *Server) pageOf(w http.ResponseWriter, r *http.Request) *studyPage {
	name := r.PathValue("name")
	if _, err := record.At(s.control.Store, name); err != nil {
		fail(w, http.StatusNotFound, err)
		return nil
	}
	page := s.snapshotOf(name).get(r.Context())
	if page != nil && (page.status == nil || errors.Is(page.err, record.ErrNoStudy)) {
		fail(w, http.StatusInternalServerError, page.err)
		return nil
	}
	return page
}

func (s *Server) showStudy(w http.ResponseWriter, r *http.Request) {
	page := s.pageOf(w, r)
	if page == nil || isCurrent(w, r, page.version) {
		return
	}
	status := page.status
	data := map[string]any{
		"Title": status.Study.Name, "Status": status, "Ended": status.OK + status.Failed, "Tables": table.NamesOf(status.Study), "Formats": table.Formats,
		"Token": s.formToken, "MayResume": status.State != record.Done || status.Failed > 0,
	}
	if page.err != nil {
		data["Problem"] = page.err.Error()
	}
	if page.report != nil {
		data["Content"], _ = page.report.Content(report.ViewOf(r.URL.Query())) // the page has its error
	}
	render(w, http.StatusOK, "study.html", data)
}

func attach(w http.ResponseWriter, file, mediaType string) {
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": file}))
}

func (s *Server) sendReport(w http.ResponseWriter, r *http.Request) {
	switch page := s.pageOf(w, r); {
	case page == nil:
	case page.err != nil:
		fail(w, http.StatusInternalServerError, page.err)
	default:
		attach(w, page.status.Study.Name+".html", "text/html; charset=utf-8")
		_ = page.report.WriteHTML(w) // it has been drawn, so only the browser can fail
	}
}

var mediaTypes = map[string]string{"csv": "text/csv; charset=utf-8", "json": "application/json", "parquet": "application/vnd.apache.parquet"}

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
			s.control.Notify(err.Error())
		}
		panic(http.ErrAbortHandler) // a part of a table must not pass for the whole
	}
}
