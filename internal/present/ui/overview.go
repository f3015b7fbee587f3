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

// An overview is the list of studies, and the fleets.
type overview struct {
	Studies []row
	Fleets  []fleet
	Problem string // in reading the store
	version string
}

// A row is one study in the list.
type row struct {
	Name, Description, Fleet string
	control.Verdict
	Runs, OK, Failed int
	Share            float64
	Created          time.Time
}

type fleet struct {
	Name string
	services.Census
	Problem string
}

// A lister renews the overview.
type lister struct {
	control *control.Controller
	known   map[string]*listed
	noticed *sync.Map // the names of studies that their own pages have seen change
	turn    int       // among the studies that have stopped
}

type listed struct {
	row   row
	watch *control.Watch
	read  bool // it has a row
}

// stoppedAtOnce returns how many stopped studies a renewal looks at, in turn. Such a study changes only if it is resumed.
func (l *lister) stoppedAtOnce() int {
	if strings.HasPrefix(l.control.Store.String(), "s3://") { // whose requests cost money
		return 10
	}
	return 200
}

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
		if study := l.known[name]; study.read {
			o.Studies = append(o.Studies, study.row)
		}
	}
	slices.SortFunc(o.Studies, func(a, b row) int {
		return cmp.Or(cmp.Compare(b.rank(), a.rank()), b.Created.Compare(a.Created), strings.Compare(a.Name, b.Name))
	})
	o.Fleets = l.fleets(ctx, o.Studies)
	o.version = fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, o)))
	return o
}

func (r *row) rank() int {
	if r.State.Active() {
		return 1
	}
	return 0
}

func (l *lister) names(ctx context.Context) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	return record.Names(ctx, l.control.Store)
}

// look reads the studies that are new or running, and a few of the others.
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
	group.SetLimit(16)
	for _, study := range due {
		group.Go(func() error {
			study.look(ctx)
			return nil
		})
	}
	_ = group.Wait() // each row has its own error
}

func (l *listed) look(ctx context.Context) {
	s, err := l.watch.Look(ctx)
	l.read = !errors.Is(err, record.ErrNoStudy) // any folder is listed
	switch {
	case err != nil:
		l.row.Verdict = control.Verdict{State: "unreadable", Message: err.Error()}
	case s != nil:
		l.row = row{
			Name: l.row.Name, Description: text.Clip(s.Study.Description, 200), Fleet: s.Fleet, Verdict: s.Verdict,
			Runs: s.Runs, OK: s.OK, Failed: s.Failed, Share: s.Share, Created: s.Study.Created,
		}
	}
}

// fleets counts the fleet of our own settings, and any other that a study is running on.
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

func (s *Server) showOverview(w http.ResponseWriter, r *http.Request) {
	o := s.overview.get(r.Context())
	if o == nil || isCurrent(w, r, o.version) {
		return
	}
	filter := strings.TrimSpace(r.URL.Query().Get("filter"))
	rows := slices.DeleteFunc(slices.Clone(o.Studies), func(study row) bool {
		all := strings.ToLower(fmt.Sprintln(study.Name, study.State, study.Fleet, study.Description))
		return slices.ContainsFunc(strings.Fields(strings.ToLower(filter)), func(word string) bool { return !strings.Contains(all, word) })
	})
	render(w, http.StatusOK, "overview.html", map[string]any{
		"Title": "Studies", "Store": s.control.Store.String(), "Overview": o, "Filter": filter,
		"Rows": rows[:min(len(rows), mostStudies)], "Hidden": max(len(rows)-mostStudies, 0),
	})
}
