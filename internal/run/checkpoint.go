package run

import (
	"bytes"
	"encoding/gob"

	"github.com/simsweep/simsweep/internal/part"
)

// Saved is a run between two calls.
//
// It and the types in it are the checkpoint format. Gob matches fields by name,
// so one may be added, but none may be renamed or given another meaning.
type Saved struct {
	State   savedState
	Reply   []float64 // the rows that are filled
	Outputs int       // in each of them
	Extras  int       // likewise
	Method  []byte    // a gob of its own
}

type savedState struct {
	Replication        int
	Phase              int
	Clock              savedClock
	Offset             int
	Steps, Simulations int
	Stats, Memo        []float64
	Rows               int
	Trace              []float64
	Traced             [2]int // a stage and a step
	Post, PostSE       float64
	Scores             []float64
	Measured           []part.Measured
	Shares             []float64
	SeedWarning        string
}

type savedClock struct {
	Stage        int
	Observations int
	Last         bool
}

// Partial returns the replication and its trace so far.
func (s *Saved) Partial() Record {
	return Record{Replication: s.State.Replication, Trace: s.State.Trace}
}

// WaitsAt reports whether this is the given replication, with the given step under way.
func (s *Saved) WaitsAt(replication, step int) bool {
	return s.State.Replication == replication && s.State.Steps+1 == step
}

// Save returns the run's state, which shares memory with the run until it is encoded.
func (r *Run) Save() (Saved, error) {
	var method bytes.Buffer
	err := gob.NewEncoder(&method).Encode(r.method.Save())
	return Saved{
		State: savedState{
			Replication: r.replication,
			Phase:       int(r.phase),
			Clock:       savedClock(r.clock),
			Offset:      r.stageRows,
			Steps:       r.steps,
			Simulations: r.simulations,
			Stats:       r.stats,
			Memo:        r.memo,
			Rows:        r.filled,
			Trace:       r.trace,
			Traced:      [2]int{r.traced.stage, r.traced.step},
			Post:        r.score.mean,
			PostSE:      r.score.se,
			Scores:      r.score.kept,
			Measured:    r.score.measured,
			Shares:      r.score.shares,
			SeedWarning: r.seedWarning,
		},
		Reply:   r.Reply(0, r.filled),
		Outputs: r.reply.Outputs,
		Extras:  r.reply.Extras,
		Method:  method.Bytes(),
	}, err
}

// Restore makes r the run that was saved.
func (r *Run) Restore(saved Saved) error {
	s := &saved.State
	r.Start(s.Replication)
	r.phase = phase(s.Phase)
	r.clock = part.Clock(s.Clock)
	r.stageRows = s.Offset
	r.steps = s.Steps
	r.simulations = s.Simulations
	r.stats = s.Stats
	r.memo = s.Memo
	r.trace = s.Trace
	r.traced = moment{stage: s.Traced[0], step: s.Traced[1]}
	r.score = score{mean: s.Post, se: s.PostSE, kept: s.Scores, measured: s.Measured, shares: s.Shares}
	r.seedWarning = s.SeedWarning

	r.filled = s.Rows
	r.reply = part.Reply{Outputs: saved.Outputs, Extras: saved.Extras, Data: saved.Reply}
	if len(saved.Reply) > r.filled*r.reply.Width() { // the rows have gradients too
		r.reply.Slopes = r.plan.dimension()
	}
	return r.method.Restore(gob.NewDecoder(bytes.NewReader(saved.Method)).Decode)
}
