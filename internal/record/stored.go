package record

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// These types are the checkpoint format. Gob matches fields by name, so one
// may be added, but none may be renamed or given another meaning.
type (
	storedCheckpoint struct {
		Claim, Work int
		Judgement   int // the manifest's
		Layout      storedLayout
		Records     []storedRecord
		Active      []storedActive
	}
	storedLayout struct{ Final, Trace []string }
	storedRecord struct {
		Member         int
		Replication    int
		Revisions      part.Revisions
		Error, Warning string
		Final, Trace   []float64
		Scores         []float64
		Details        *run.Details
	}
	storedActive struct {
		Member  int
		Run     run.Saved
		Seconds float64
		Split   bool
	}
)

// The conversions below stop compiling if a field of the other type is renamed.

func (c *Checkpoint) stored() *storedCheckpoint {
	s := &storedCheckpoint{Claim: c.Claim, Work: c.Work, Layout: storedLayout(c.Layout)}
	for _, r := range c.Records {
		s.Records = append(s.Records, storedRecord(r))
	}
	for _, a := range c.Active {
		s.Active = append(s.Active, storedActive(a))
	}
	return s
}

func (s *storedCheckpoint) checkpoint() *Checkpoint {
	c := &Checkpoint{Claim: s.Claim, Work: s.Work, Layout: Layout(s.Layout)}
	for _, r := range s.Records {
		c.Records = append(c.Records, run.Record(r))
	}
	for _, a := range s.Active {
		c.Active = append(c.Active, Active(a))
	}
	return c
}

// isRevised reports whether any of its runs is of a later revision than the first.
func (s *storedCheckpoint) isRevised() bool {
	return slices.ContainsFunc(s.Active, func(a storedActive) bool { return part.FirstRevisions.Precedes(a.Run.Revisions) }) ||
		slices.ContainsFunc(s.Records, func(r storedRecord) bool { return part.FirstRevisions.Precedes(r.Revisions) })
}
