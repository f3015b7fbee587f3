package record

import (
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/stream"
)

// An entry is what listings say of a block that has been started.
type entry struct {
	done, suspect bool // suspect: some of its runs have failed at some time
	modified      time.Time
	mark
}

func (s *Study) listing(ctx context.Context) (map[string]*entry, error) {
	entries := map[string]*entry{}
	// In this order, a block that finishes meanwhile is seen one way or the other.
	for _, folder := range []string{checkpoints, finals, failures} {
		objects, err := s.list(ctx, folder)
		if err != nil {
			return nil, err
		}
		for _, o := range objects {
			switch name := strings.TrimPrefix(o.Key, folder); folder {
			case checkpoints:
				if block, m, ok := parseMark(o.Key); ok {
					entries[block] = &entry{mark: m}
				}
			case finals:
				entries[strings.TrimSuffix(name, resultExtension)] = &entry{done: true, modified: o.Modified}
			default:
				if e := entries[name]; e != nil {
					e.suspect = true
				}
			}
		}
	}
	return entries, nil
}

// Progress is how far a study has come.
type Progress struct {
	Runs, OK, Failed int
	Share            float64 // of the work, with runs under way
	Complete         bool    // every block has its results; under until, another round may yet follow
	Causes           []Cause // the commonest first
	Live             *stream.Cursor
	Notices          []string // about live data
	// Damage is any that was met in finding all this out. The counts may then be wrong.
	Damage []error

	// Of the failures under one claim:
	FreshFailed, FreshCells int
}

// A Cause is one way in which runs failed.
type Cause struct {
	Runs        int    `json:"runs"`
	Cell        int    `json:"cell"` // of the first such run, from 1
	Replication int    `json:"replication"`
	Error       string `json:"error"`
}

// A Tracker follows a study's progress, and reads a failed block only once.
type Tracker struct {
	*Study
	failed map[string]*failedBlock
	soFar  map[string]causesSoFar
}

type causesSoFar struct {
	failed int
	causes []Cause
}

type failedBlock struct {
	modified, read time.Time
	claim          int
	causes         []Cause
	cells          map[int]bool // in which runs failed
}

// Track returns a tracker of the study.
func (s *Study) Track() *Tracker {
	return &Tracker{Study: s, failed: map[string]*failedBlock{}, soFar: map[string]causesSoFar{}}
}

var digits = regexp.MustCompile(`[-+]?\d[\d.e+-]*`)

// Kind returns what causes have in common that differ only in numbers, or in the decision at which they happened.
func (c Cause) Kind() string {
	what := c.Error
	if at := strings.LastIndex(what, " (at "); at >= 0 {
		what = what[:at]
	}
	return digits.ReplaceAllString(what, "")
}

// merge counts c with the cause of its kind, of which it keeps a few.
func merge(causes []Cause, c Cause) []Cause {
	kind := c.Kind()
	if i := slices.IndexFunc(causes, func(o Cause) bool { return o.Kind() == kind }); i >= 0 {
		causes[i].Runs += c.Runs
		return causes
	} else if len(causes) == 8 {
		causes[7].Runs += c.Runs
		causes[7].Error = "other causes"
		return causes
	}
	return append(causes, c)
}

func (t *Tracker) failures(ctx context.Context, b Block, e *entry) (*failedBlock, error) {
	// A listing's time may be no finer than a second.
	if f := t.failed[t.BlockName(b)]; f != nil && f.modified.Equal(e.modified) && f.read.Sub(f.modified) > time.Second {
		return f, nil
	}
	f := &failedBlock{modified: e.modified, read: time.Now(), cells: map[int]bool{}}
	members, claim, err := t.Only().Read(ctx, Final, b)
	if members == nil {
		return f, err
	}
	for _, rows := range members {
		for i, text := range rows.Error {
			if text != "" {
				f.causes = merge(f.causes, Cause{Runs: 1, Cell: rows.Cell + 1, Replication: rows.Replication[i], Error: text})
				f.cells[rows.Cell] = true
			}
		}
	}
	f.claim, t.failed[t.BlockName(b)] = claim, f
	return f, nil
}

// addCausesSoFar adds those of an unfinished block in which so many runs have failed.
func (t *Tracker) addCausesSoFar(ctx context.Context, p *Progress, b Block, failed int) error {
	known := t.soFar[t.BlockName(b)]
	if known.failed != failed {
		c, err := t.Checkpoint(ctx, b, false)
		if c == nil { // it has just finished, or whoever goes on with it will meet the error
			if errors.Is(err, ErrDamaged) {
				return err
			}
			return ctx.Err()
		}
		known = causesSoFar{failed: failed}
		for _, r := range c.Records {
			if r.Error != "" {
				known.causes = merge(known.causes, Cause{Runs: 1, Cell: b.Members()[r.Member].Cell + 1, Replication: r.Replication, Error: r.Error})
			}
		}
		t.soFar[t.BlockName(b)] = known
	}
	for _, c := range known.causes {
		p.Causes = merge(p.Causes, c)
	}
	return nil
}

// Progress returns the study's progress, in which failures under the given claim count as fresh.
func (t *Tracker) Progress(ctx context.Context, claim int) (p Progress, _ error) {
	latest, err := t.WithRounds(ctx)
	if err := p.note(err); err != nil {
		return p, err
	}
	t.Study = latest
	listing, err := t.listing(ctx)
	if err != nil {
		return p, err
	}
	p.Runs, p.Complete = t.Runs(), p.Damage == nil
	cells := map[int]bool{}
	for _, b := range t.Blocks {
		e := listing[t.BlockName(b)]
		p.Complete = p.Complete && e != nil && e.done
		if e == nil {
			continue
		}
		if !e.done {
			p.OK += e.ok
			p.Failed += e.failed
			p.Share += float64(e.thousandths) / 1000
			if err := p.note(t.addCausesSoFar(ctx, &p, b, e.failed)); err != nil {
				return p, err
			}
			continue
		}
		p.OK += b.Runs()
		if !e.suspect {
			continue
		}
		f, err := t.failures(ctx, b, e)
		if err := p.note(err); err != nil {
			return p, err
		}
		for _, c := range f.causes {
			p.OK -= c.Runs
			p.Failed += c.Runs
			p.Causes = merge(p.Causes, c)
			if f.claim == claim {
				p.FreshFailed += c.Runs
				maps.Copy(cells, f.cells)
			}
		}
	}
	slices.SortStableFunc(p.Causes, func(a, b Cause) int { return b.Runs - a.Runs })
	p.Share = (p.Share + float64(p.OK+p.Failed)) / float64(max(p.Runs, 1))
	p.FreshCells = len(cells)
	if t.Live == nil {
		return p, nil
	}
	p.Live, err = t.cursor(ctx)
	if err := p.note(err); err != nil {
		return p, err
	}
	p.Notices, err = t.notices(ctx, nil)
	return p, err
}

// note keeps an error that is damage, and returns any other.
func (p *Progress) note(err error) error {
	if errors.Is(err, ErrDamaged) {
		p.Damage = append(p.Damage, err)
		return nil
	}
	return err
}

// Troubled reports whether any run has ever failed. It is cheaper than Progress.
func (s *Study) Troubled(ctx context.Context) (bool, error) {
	objects, err := s.list(ctx, failures)
	return len(objects) > 0, err
}
