package run

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"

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
	Series  []float64 // that those rows have kept
	Method  []byte    // a gob of its own
	// Revisions are those that saved it. A checkpoint of the first two formats has none.
	Revisions part.Revisions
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
	Doubt              doubt
	Comparison         *Comparison
	Comparing          int
	Series             []SeriesSample
	SeedWarning        string
	Decision           []float64 // for those who only read the checkpoint; the first two formats have none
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

// Decision returns the one in force, and the simulations that led to it.
func (s *Saved) Decision() (x []float64, simulations int) {
	return s.State.Decision, s.State.Simulations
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
			Doubt:       r.score.doubt,
			Comparison:  r.score.comparison,
			Comparing:   r.score.comparing,
			Series:      r.score.series,
			SeedWarning: r.seedWarning,
			Decision:    r.method.Decision(),
		},
		Reply:     r.Reply(0, r.filled),
		Outputs:   r.reply.Outputs,
		Extras:    r.reply.Extras,
		Series:    r.appendSeries(nil, 0, r.filled),
		Method:    method.Bytes(),
		Revisions: r.plan.Revisions(),
	}, err
}

// IsOf reports whether the run was saved by the revisions that a plan has.
func (s *Saved) IsOf(p *Plan) bool { return s.Revisions.OrFirst() == p.Revisions() }

// Restore makes r the run that was saved. If earlier revisions saved it, its
// pending request is asked anew, and a revised method takes over from its best decision.
func (r *Run) Restore(saved Saved) error {
	own, theirs := r.plan.Revisions(), saved.Revisions.OrFirst()
	if own.Precedes(theirs) {
		return errors.New("a later revision of its method or its input models saved it; upgrade this program")
	}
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
	r.score = score{
		mean: s.Post, se: s.PostSE, kept: s.Scores, measured: s.Measured,
		shares: s.Shares, doubt: s.Doubt, comparison: s.Comparison, comparing: s.Comparing, series: s.Series,
	}
	r.seedWarning = s.SeedWarning
	if own == theirs {
		r.restoreReply(&saved)
	}

	decode := gob.NewDecoder(bytes.NewReader(saved.Method)).Decode
	if own.Method == theirs.Method {
		return r.method.Restore(decode)
	}
	successor, ok := r.method.(part.Successor)
	if !ok {
		return fmt.Errorf("revision %d of the method cannot take over from revision %d", own.Method, theirs.Method)
	}
	return successor.TakeOver(decode)
}

func (r *Run) restoreReply(saved *Saved) {
	r.filled = saved.State.Rows
	r.readSeries(saved.Series)
	r.reply = part.Reply{Outputs: saved.Outputs, Extras: saved.Extras, Data: saved.Reply}
	if len(saved.Reply) > r.filled*r.reply.Width() { // the rows have gradients too
		r.reply.Slopes = r.plan.dimension()
	}
}
