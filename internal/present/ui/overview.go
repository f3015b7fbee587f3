package ui

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file makes the front page, which lists all the studies of the store and the fleets that run them.
// A lister renews the list in the background, and showOverview serves the latest version.

// An overview is the list of studies, and the fleets.
type overview struct {
	Studies []row
	Fleets  []fleet
	Problem string // The error in listing the store's studies, if there was one.
	version string // A hash of the rest, by which a browser can tell that nothing has changed.
}

// A row is one study in the list.
type row struct {
	Name, Description, Fleet string
	// The verdict is the study's state, such as running or done, with any message about it.
	control.Verdict
	Runs, OK, Failed int
	Share            float64 // The fraction of the study's work that is done.
	Created          time.Time
}

// A fleet is one row in the list of fleets: the census of its workers, or the error in asking for that.
type fleet struct {
	Name string
	services.Census
	Problem string
}

// A lister renews the overview. It remembers each study's row, so that a renewal need not read every study again.
type lister struct {
	control *control.Controller
	known   map[string]*listed // The studies at the last renewal, by name.
	noticed *sync.Map          // Its keys are the names of the studies whose own pages have seen a change.
	turn    int                // The position of the round robin over the studies that have stopped.
}

// A listed is what the lister remembers of one study.
type listed struct {
	row    row
	watch  *control.Watch
	exists bool // This is false for a folder of the store that holds no study.
}

// stoppedAtOnce returns how many stopped studies one renewal reads. They can take turns, because a stopped study
// changes only if it is resumed.
func (l *lister) stoppedAtOnce() int {
	if strings.Contains(l.control.Store.String(), "://") { // Requests to S3 cost money.
		return 10
	}
	return 200
}

// renew returns a new overview. If the store cannot be listed, it has the error and the rows that were last known. The
// snapshot that calls it also passes the previous overview, which is not needed here.
func (l *lister) renew(ctx context.Context, _ *overview) *overview {
	o := new(overview)
	names, err := l.names(ctx)
	if err != nil {
		o.Problem = err.Error()
		names = slices.Collect(maps.Keys(l.known))
	} else {
		l.look(ctx, names)
	}
	for _, name := range names {
		if study := l.known[name]; study.exists {
			o.Studies = append(o.Studies, study.row)
		}
	}
	// The active studies come first, and then the newest.
	slices.SortFunc(o.Studies, func(a, b row) int {
		return cmp.Or(cmp.Compare(b.rank(), a.rank()), b.Created.Compare(a.Created), strings.Compare(a.Name, b.Name))
	})
	o.Fleets = l.fleets(ctx, o.Studies)
	o.version = fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, o)))
	return o
}

// rank is higher for a row that belongs nearer the top of the list.
func (r *row) rank() int {
	if r.State.Active() {
		return 1
	}
	return 0
}

// names lists the folders of the store, which may be studies. The time limit lets the page tell of a store that does
// not answer.
func (l *lister) names(ctx context.Context) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	return record.Names(ctx, l.control.Store)
}

// look updates the rows of the studies that are new, active or known to have changed, and of a few stopped ones.
// It forgets the studies that are not among the names.
func (l *lister) look(ctx context.Context, names []string) {
	var due, stopped []*listed
	known := map[string]*listed{}
	for _, name := range names {
		study := l.known[name]
		_, noticed := l.noticed.LoadAndDelete(name)
		switch {
		case study == nil:
			study = &listed{row: row{Name: name}, watch: l.control.Watch(name)}
			due = append(due, study)
		case noticed || study.row.State.Active():
			due = append(due, study)
		default:
			stopped = append(stopped, study)
		}
		known[name] = study
	}
	l.known = known
	for range min(len(stopped), l.stoppedAtOnce()) {
		l.turn++
		due = append(due, stopped[l.turn%len(stopped)])
	}
	var group errgroup.Group
	const parallelReads = 16
	group.SetLimit(parallelReads)
	for _, study := range due {
		group.Go(func() error {
			study.look(ctx)
			return nil
		})
	}
	_ = group.Wait() // Any error is shown in its study's row.
}

// look updates a study's row from the store.
func (l *listed) look(ctx context.Context) {
	s, err := l.watch.Look(ctx)
	l.exists = !errors.Is(err, record.ErrNoStudy)
	switch {
	case err != nil:
		l.row.Verdict = control.Verdict{State: "unreadable", Message: err.Error()}
	case s != nil: // The status is nil if it has not changed.
		l.row = row{
			Name: l.row.Name, Description: text.Clip(s.Study.Description, 200), Fleet: s.Fleet, Verdict: s.Verdict,
			Runs: s.Runs, OK: s.OK, Failed: s.Failed, Share: s.Share, Created: s.Study.Created,
		}
	}
}

// fleets takes a census of the fleet that this server is set to use, and of any other that a study is running on. A
// census counts a fleet's workers, its slots and the tasks that wait for them.
func (l *lister) fleets(ctx context.Context, studies []row) (fleets []fleet) {
	if !l.control.Clustered() {
		return nil
	}
	names := []string{l.control.Fleet}
	for _, s := range studies {
		if s.State.Active() && s.Fleet != "" && !slices.Contains(names, s.Fleet) {
			names = append(names, s.Fleet)
		}
	}
	for _, name := range names {
		census, err := l.control.FleetCensus(ctx, name)
		f := fleet{Name: name, Census: census}
		if err != nil {
			f.Problem = "Temporal does not answer: " + err.Error()
		}
		fleets = append(fleets, f)
	}
	return fleets
}

// mostStudies is the most that the list shows at once.
const mostStudies = 2000

// showOverview serves the front page. If the address has a filter, it lists only the studies that have all its words.
func (s *Server) showOverview(w http.ResponseWriter, r *http.Request) {
	// The overview is nil if the request has ended before the first one was made. A browser that already has this
	// version is told so, and gets no page.
	o := s.overview.get(r.Context())
	if o == nil || answerIfUnchanged(w, r, o.version) {
		return
	}
	filter := strings.TrimSpace(r.URL.Query().Get("filter"))
	rows := slices.DeleteFunc(slices.Clone(o.Studies), func(study row) bool {
		all := strings.ToLower(fmt.Sprintln(study.Name, study.State, study.Fleet, study.Description))
		return slices.ContainsFunc(strings.Fields(strings.ToLower(filter)), func(word string) bool {
			return !strings.Contains(all, word)
		})
	})
	render(w, http.StatusOK, "overview.html", map[string]any{
		"Title": "Studies", "Store": s.control.Store.String(), "Overview": o, "Filter": filter,
		"Rows": rows[:min(len(rows), mostStudies)], "Hidden": max(len(rows)-mostStudies, 0),
	})
}
