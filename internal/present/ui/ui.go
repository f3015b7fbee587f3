// Package ui serves a store's studies as web pages. It reads only the store, and Temporal if it has an address.
//
// Pages never read the store themselves. Each shows a snapshot that is renewed at its own pace for as long as
// any page asks for it, so that ten open pages cost the store what one does.
package ui

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/report"
	"github.com/simsweep/simsweep/internal/record"
)

// A Server serves the pages of one store.
type Server struct {
	ctx     context.Context // The background work ends with this context.
	control *control.Controller
	// formToken is put in the forms of our own pages, which no other site can read, so a request that has it is not
	// forged. It is empty if the pages may not cancel or resume studies.
	formToken string

	overview *snapshot[overview]
	studies  studies

	resuming  sync.Mutex     // It lets only one study be resumed at a time.
	localRuns sync.WaitGroup // It counts the studies that have been resumed to run in this process.
}

// New returns a server that works until ctx ends. With mayControl, its pages can cancel and resume studies.
func New(ctx context.Context, c *control.Controller, mayControl bool) *Server {
	s := &Server{ctx: ctx, control: c, studies: studies{byName: map[string]*snapshot[studyPage]{}}}
	// The overview is the page that lists the studies, and the lister renews it. It learns from changed which studies
	// have been cancelled or resumed from these pages, and must be read again.
	s.overview = newSnapshot(ctx, (&lister{control: c, known: map[string]*listed{}, noticed: &s.studies.changed}).renew)
	if mayControl {
		s.formToken = rand.Text()
	}
	return s
}

// Wait waits, once the server's context has ended, until the studies that it runs have reached a checkpoint.
func (s *Server) Wait() { s.localRuns.Wait() }

//go:embed *.html ui.js ui.css
var assets embed.FS

var templates = sync.OnceValue(func() *template.Template {
	functions := template.FuncMap{
		// Progress is rounded down, so that only finished work shows 100%.
		"percent": func(share float64) string { return fmt.Sprintf("%.0f%%", math.Floor(100*share+1e-9)) },
	}
	return report.ParseTemplates(assets, functions)
})

// Handler returns the handler of all the pages, for a server that listens on the given host.
// It refuses any request from a browser that has not shown the access token.
func (s *Server) Handler(host, token string) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.showOverview)
	mux.HandleFunc("GET /studies/{name}", s.showStudy)
	mux.HandleFunc("GET /studies/{name}/report.html", s.sendReport)
	mux.HandleFunc("GET /studies/{name}/{table}", s.sendTable)
	mux.HandleFunc("POST /studies/{name}/cancel", s.action(s.cancel))
	mux.HandleFunc("POST /studies/{name}/resume", s.action(s.resume))
	mux.HandleFunc("GET /ui.js", func(w http.ResponseWriter, r *http.Request) {
		// On Windows the type would come from the registry, which may be wrong.
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		http.ServeFileFS(w, r, assets, "ui.js")
	})
	mux.HandleFunc("GET /ui.css", func(w http.ResponseWriter, _ *http.Request) {
		own, _ := assets.ReadFile("ui.css") // The file is embedded, so this cannot fail.
		w.Header().Set("Content-Type", "text/css; charset=utf-8")
		_, _ = io.WriteString(w, report.Style+string(own))
	})
	return guardHost(host, requireToken(token, http.NewCrossOriginProtection().Handler(mux)))
}

// policy lets a page use nothing but our own script and style, and keeps it out of other sites' frames.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// guardHost sets the security headers, and refuses a request that names any host but ours or a loopback one.
// A site that points its own name at this machine (DNS rebinding) could otherwise read the pages.
func guardHost(host string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Referrer-Policy", "strict-origin") // A page's address may hold the token.
		header.Set("Cache-Control", "no-store")
		// Any port will do, since a tunnel may have another.
		asked := (&url.URL{Host: r.Host}).Hostname()
		if !IsLoopback(asked) && (asked == "" || !strings.EqualFold(asked, host)) {
			http.Error(w, "This server answers only to localhost, and to the address that it listens on.",
				http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// IsLoopback reports whether a host is localhost or a loopback address, which only this machine can reach. The command
// that serves the pages asks it too, of the host on which it is to listen.
func IsLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// render executes the named template and sends the page. It buffers the page, so that a failure can still be a 500.
func render(w http.ResponseWriter, status int, name string, data map[string]any) {
	var page bytes.Buffer
	if err := templates().ExecuteTemplate(&page, name, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // Nothing can be done if the browser has gone.
}

// answerIfUnchanged sets the ETag for a version of a page, as the request's query shows it. If the browser already has
// that version, it answers 304 Not Modified and returns true. The overview and a study's page use it, so that a page
// that has not changed is not sent again.
func answerIfUnchanged(w http.ResponseWriter, r *http.Request, version string) bool {
	tag := fmt.Sprintf(`"%.8x"`, sha256.Sum256([]byte(version+r.URL.RawQuery)))
	w.Header().Set("ETag", tag)
	if r.Header.Get("If-None-Match") != tag {
		return false
	}
	w.WriteHeader(http.StatusNotModified)
	return true
}

// fail shows an error as a page with the given status. A study that does not exist is always a 404.
func fail(w http.ResponseWriter, status int, err error) {
	if errors.Is(err, record.ErrNoStudy) {
		status = http.StatusNotFound
	}
	render(w, status, "error.html", map[string]any{"Title": http.StatusText(status), "Error": err.Error()})
}
