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

// This file counts a study's finished and failed runs for the status display and for the runner, and
// groups the failures by cause. Most counts come from listings alone (see listing.go). Only a block
// with failed runs has to be read.

// Progress is how far a study has come.
type Progress struct {
	Runs, OK, Failed int            // The runs that are planned, that have succeeded and that have failed.
	Share            float64        // The fraction of the work that is done, including that of runs under way.
	Complete         bool           // Every block has its results. Under `until`, another round may yet follow.
	Causes           []Cause        // Why runs failed, with the commonest cause first.
	Live             *stream.Cursor // How far the live data has been read, or nil if the study has none.
	Notices          []string       // The warnings about live data.
	// Damage lists the damaged objects that were met while counting. If there are any, the counts may be wrong.
	Damage []error

	// FreshFailed counts the runs of finished blocks that failed under the claim given to [Tracker.Progress], and
	// FreshCells counts their cells. A runner uses these to stop a study early whose first runs all fail.
	FreshFailed, FreshCells int
}

// A Cause is one way in which runs failed. Runs counts those runs, and the other fields describe the first of them.
type Cause struct {
	Runs        int    `json:"runs"`
	Cell        int    `json:"cell"` // Cells are numbered from 1 here.
	Replication int    `json:"replication"`
	Error       string `json:"error"`
}

// A Tracker finds a study's progress again and again. It remembers the failures that it has read, under the names of
// their blocks, so that it does not read a block again unless the block has changed.
type Tracker struct {
	*Study
	failed map[string]*failedBlock // The finished blocks that have had failures.
	soFar  map[string]causesSoFar  // The unfinished blocks that have failures.
}

// causesSoFar are the causes in a block's checkpoint. They hold as long as the number of failed runs stays the same.
type causesSoFar struct {
	failed int
	causes []Cause
}

// A failedBlock is what a finished block's final file says about its failed runs.
type failedBlock struct {
	modified, read time.Time // When the file was written, and when we read it.
	claim          int       // The claim under which the runs failed.
	causes         []Cause
	cells          map[int]bool // The cells in which runs failed.
}

// Track returns a tracker of the study.
func (s *Study) Track() *Tracker {
	return &Tracker{Study: s, failed: map[string]*failedBlock{}, soFar: map[string]causesSoFar{}}
}

var numberPattern = regexp.MustCompile(`[-+]?\d[\d.e+-]*`)

// Kind returns the error's text without its numbers, and without the ending " (at …)" that names the decision.
// Failures of one kind count as one cause.
func (c Cause) Kind() string {
	what := c.Error
	if at := strings.LastIndex(what, " (at "); at >= 0 {
		what = what[:at]
	}
	return numberPattern.ReplaceAllString(what, "")
}

// mostCauses is the most causes that are told apart.
const mostCauses = 8

// merge adds c to a list of causes. Its runs are counted with the cause of the same kind, if there is one.
// When the list is full, its last entry collects all further kinds.
func merge(causes []Cause, c Cause) []Cause {
	kind := c.Kind()
	if i := slices.IndexFunc(causes, func(o Cause) bool { return o.Kind() == kind }); i >= 0 {
		causes[i].Runs += c.Runs
		return causes
	}
	if len(causes) == mostCauses {
		last := &causes[mostCauses-1]
		last.Runs += c.Runs
		last.Error = "other causes"
		return causes
	}
	return append(causes, c)
}

// failures returns the failures of a finished block, whose entry in the latest listing is e.
func (t *Tracker) failures(ctx context.Context, b Block, e *entry) (*failedBlock, error) {
	// The earlier reading holds if the file's time is unchanged. But that time may be no finer than a second, so a file
	// that was read within a second of being written may have been replaced unnoticed.
	known := t.failed[t.BlockName(b)]
	if known != nil && known.modified.Equal(e.modified) && known.read.Sub(known.modified) > time.Second {
		return known, nil
	}
	f := &failedBlock{modified: e.modified, read: time.Now(), cells: map[int]bool{}}
	// Just the runs' errors are needed, so the view of the study has no numeric columns.
	members, claim, err := t.Only().Read(ctx, Final, b)
	if members == nil {
		return f, err
	}
	for _, rows := range members {
		for i, text := range rows.Error {
			if text != "" {
				cause := Cause{Runs: 1, Cell: rows.Cell + 1, Replication: rows.Replication[i], Error: text}
				f.causes = merge(f.causes, cause)
				f.cells[rows.Cell] = true
			}
		}
	}
	f.claim, t.failed[t.BlockName(b)] = claim, f
	return f, nil
}

// addCausesSoFar adds to p the causes of failure in an unfinished block.
// Failed is the number of failed runs that the key of the block's checkpoint shows.
func (t *Tracker) addCausesSoFar(ctx context.Context, p *Progress, b Block, failed int) error {
	known := t.soFar[t.BlockName(b)]
	if known.failed != failed {
		// False leaves a damaged checkpoint in place, since a tracker only reads.
		c, err := t.Checkpoint(ctx, b, false)
		if c == nil {
			// The block has just finished, or its checkpoint cannot be read.
			// Only damage is reported from here, since whoever continues the block will meet any other error.
			if errors.Is(err, ErrDamaged) {
				return err
			}
			return ctx.Err()
		}
		known = causesSoFar{failed: failed}
		for _, r := range c.Records {
			if r.Error != "" {
				cell := b.Members()[r.Member].Cell
				cause := Cause{Runs: 1, Cell: cell + 1, Replication: r.Replication, Error: r.Error}
				known.causes = merge(known.causes, cause)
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
	// A study with `until` may have got further rounds, and so further blocks, since the last call.
	latest, err := t.WithRounds(ctx)
	if err := p.note(err); err != nil {
		return p, err
	}
	t.Study = latest
	listing, err := t.listing(ctx)
	if err != nil {
		return p, err
	}
	// If a round is damaged, the study has blocks that are not known here, and so cannot count as complete.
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
			// The checkpoint's key has the sum of the fractions that its active runs have done, times 1,000.
			p.Share += float64(e.thousandths) / 1000
			if err := p.note(t.addCausesSoFar(ctx, &p, b, e.failed)); err != nil {
				return p, err
			}
			continue
		}
		// Count all of a finished block's runs as successes, and then move those that failed.
		p.OK += b.Runs()
		if !e.hasFailed {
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
	// So far Share is the sum of the fractions that active runs have done. Each run that has ended adds 1.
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

// note adds err to p.Damage and returns nil if err is damage. It returns any other error as it is.
func (p *Progress) note(err error) error {
	if errors.Is(err, ErrDamaged) {
		p.Damage = append(p.Damage, err)
		return nil
	}
	return err
}

// Troubled reports whether any run has ever failed. It is cheaper than Progress.
// A runner asks it again and again, and counts the failures only once there are some.
func (s *Study) Troubled(ctx context.Context) (bool, error) {
	objects, err := s.list(ctx, failures)
	return len(objects) > 0, err
}
