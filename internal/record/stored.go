package record

import (
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// These types are the form in which a [Checkpoint] is stored, as a gob.
// They mirror [Checkpoint], [Layout], [run.Record] and [Active], where the fields are described.
//
// Gob matches fields by name, and silently drops those that it does not know. If the types in use were stored directly,
// renaming one of their fields would lose data from the checkpoints of earlier releases. So a field may be added here,
// but none may be renamed or given another meaning.
type (
	storedCheckpoint struct {
		Format      int // The storage format of the program that wrote the checkpoint, or 0 if it did not say.
		Claim, Work int
		Judgement   int // The value of [Manifest.Judgement] when the checkpoint was written.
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
		Causes         run.Causes
		Final, Trace   []float64
		Scores         []float64
		Details        *run.Details
		Specimens      *run.Specimens

		SimulatorVersion int
	}
	storedActive struct {
		Member  int
		Run     run.Saved
		Seconds float64
		Split   bool
	}
)

// The functions below use Go's conversions between struct types, which need identical fields.
// So they stop compiling if somebody changes a mirrored type and forgets its stored form.

// stored returns the form in which a checkpoint is written. It leaves Judgement at 0, for the caller to set.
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

// checkpoint is the inverse of [Checkpoint.stored].
func (s *storedCheckpoint) checkpoint() *Checkpoint {
	c := &Checkpoint{Claim: s.Claim, Work: s.Work, Layout: Layout(s.Layout)}
	for _, r := range s.Records {
		// Earlier releases stored warnings as text alone, so their causes are recovered from the words.
		if r.Causes == nil {
			r.Causes = recoverCauses(run.Sentences(r.Warning))
		}
		c.Records = append(c.Records, run.Record(r))
	}
	for _, a := range s.Active {
		c.Active = append(c.Active, Active(a))
	}
	return c
}
