package record

import (
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// These types are the checkpoint format. Gob matches fields by name, so one
// may be added, but none may be renamed or given another meaning.
type (
	storedCheckpoint struct {
		Format      int // of the program that wrote it; 0 if that did not say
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
	s := &storedCheckpoint{Format: Format, Claim: c.Claim, Work: c.Work, Layout: storedLayout(c.Layout)}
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
