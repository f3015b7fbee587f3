package run

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
)

// This file saves a run's state and restores it. The engine stores that state at the end of a slice, when a run fails,
// and when a run has spent a budget that may later be raised.

// Saved is the checkpoint of a run. It holds neither the belief nor the pending request: the belief is formed again
// from the statistics of the data, and the request is asked for again.
//
// Saved and the types in it are a stored format, and so are kept apart from those that the run works with.
// Gob matches fields by name. So a field may be added, but none may be renamed or given another meaning.
type Saved struct {
	State savedState
	// These, with State.Rows, are the [compute.Progress] of the pending request: the part of its reply that has been
	// computed. With them a restored run need not compute those shards again.
	Reply   []float64
	Outputs int
	Extras  int
	Series  []float64
	// Method is the method's state, as a gob of its own.
	Method []byte
	// Revisions are those of the code that saved it. A checkpoint of the first two formats has none.
	Revisions part.Revisions
}

// savedState mirrors the fields of [Run] and of [followup.Findings], some under older names. Stats are the statistics
// of the data, and Memo is the belief's own. Post, PostSE, Scores and Measured are the post-replications' score. Shares
// are the inputs' shares of the variance, and Doubt has the ranges.
type savedState struct {
	Replication        int
	Phase              int // a phase of the loop, or the ID of the follow-up under way
	Clock              savedClock
	Offset             int // the rows observed of the stage under way
	Steps, Simulations int
	Stats, Memo        []float64
	Rows               int // the shards that are filled
	Trace              []float64
	Traced             [2]int // the stage and the step of the trace's last row
	Post, PostSE       float64
	Scores             []float64
	Measured           []part.Measured
	Shares             []float64
	Doubt              ranges.Found
	Comparison         *followup.Comparison // of the decision with its neighbours, or nil
	Comparing          int                  // the part of Simulations that follow-ups have spent
	Series             []compute.SeriesSample
	SeedWarning        string // what the follow-up that checks the simulator's seed has found, or ""
	// Points and FollowUpPoints are the numbers of the two [pointLists].
	Points, FollowUpPoints []float64
	// Decision is for those who read a checkpoint without restoring the run. The first two formats have none.
	Decision []float64

	// These serve the check after a fix: the shards that can be computed again, and the version of the simulator with
	// which the run was begun.
	Specimens        *Specimens
	SimulatorVersion int
}

// savedClock is a [part.Clock] as it is stored. The two are converted directly, so their fields must stay alike.
type savedClock struct {
	Stage        int
	Observations int
	Last         bool
}

func (s *savedState) setFindings(f *followup.Findings) {
	s.Post, s.PostSE = f.Score.Mean, f.Score.SE
	s.Scores = f.Score.ByDraw
	s.Measured = f.Score.Measures
	s.Doubt = f.Ranges
	s.Series = f.Series
	s.Shares = f.VarianceShares
	s.Comparison = f.Comparison
	s.SeedWarning = f.SeedWarning
}

func (s *savedState) findings() followup.Findings {
	return followup.Findings{
		Score:          followup.Score{Mean: s.Post, SE: s.PostSE, ByDraw: s.Scores, Measures: s.Measured},
		Ranges:         s.Doubt,
		Series:         s.Series,
		VarianceShares: s.Shares,
		Comparison:     s.Comparison,
		SeedWarning:    s.SeedWarning,
	}
}

// hasMethodEnded reports whether the run was in a follow-up, or finished.
func (s *savedState) hasMethodEnded() bool {
	return phase(s.Phase) == finished || followup.WithID(s.Phase) != nil
}

// Partial returns a record with the replication and its trace so far.
// With it, the trace table can show a run that has not ended.
func (s *Saved) Partial() Record {
	return Record{Replication: s.State.Replication, Trace: s.State.Trace}
}

// Decision returns the decision in force, and the simulations that led to it.
// A study's status shows them while a long search runs.
func (s *Saved) Decision() (x []float64, simulations int) {
	return s.State.Decision, s.State.Simulations
}

// HasSimulated reports whether the run had made any simulation. After a fix, only such a run counts as work to be kept.
func (s *Saved) HasSimulated() bool { return s.State.Simulations > 0 || s.State.Rows > 0 }

// Specimens returns those that the run had kept so far, or nil.
func (s *Saved) Specimens() *Specimens { return s.State.Specimens }

// WaitsAt reports whether this is the given replication, with the given step under way.
// A batch finds by it the run whose request it is to compute.
func (s *Saved) WaitsAt(replication, step int) bool {
	return s.State.Replication == replication && s.State.Steps+1 == step
}

// IsOf reports whether the run was saved by the revisions that a plan has.
// If not, the run may make another request when it is restored. The engine then does not use the batches that were
// fanned out for the old request.
func (s *Saved) IsOf(p *Plan) bool { return s.Revisions.OrFirst() == p.Revisions() }

// Save returns the run's checkpoint, which shares memory with the run until it is encoded.
func (r *Run) Save() (Saved, error) {
	if r.jobIsOpen {
		// The shards that are filled so far may be all that a later fix has to compare; see specimens.go.
		r.takeSpecimens()
	}
	progress := r.job.Progress()
	state := savedState{
		Replication: r.replication,
		Phase:       int(r.phase),
		Clock:       savedClock(r.clock),
		Offset:      r.stageRows,
		Steps:       r.steps,
		Simulations: r.simulations,
		Comparing:   r.followUpSimulations,
		Stats:       r.stats,
		Memo:        r.memo,
		Rows:        progress.Filled,
		Trace:       r.trace,
		Traced:      [2]int{r.traced.stage, r.traced.step},
		Decision:    r.method.Decision(),
		Specimens:   r.specimens,

		SimulatorVersion: r.SimulatorVersion,
	}
	if r.phase == followingUp {
		state.Phase = r.followUp.Describe().ID
	}
	state.setFindings(&r.findings)
	state.Points, state.FollowUpPoints = r.points.ofMethod.Numbers(), r.points.withFollowUps.Numbers()

	var method bytes.Buffer
	err := gob.NewEncoder(&method).Encode(r.method.Save())
	return Saved{
		State:     state,
		Reply:     progress.Reply,
		Outputs:   progress.Outputs,
		Extras:    progress.Extras,
		Series:    progress.Series,
		Method:    method.Bytes(),
		Revisions: r.plan.Revisions(),
	}, err
}

// Restore makes r the run that was saved. It can take over from earlier revisions, but not from later ones.
func (r *Run) Restore(saved Saved) error {
	// A checkpoint that names no revision is of the first.
	own, theirs := r.plan.Revisions(), saved.Revisions.OrFirst()
	if own.Precedes(theirs) {
		return errors.New("a later revision of its method or its input models saved it; upgrade this program")
	}
	s := &saved.State
	r.Start(s.Replication)
	r.phase = phase(s.Phase)
	r.followUp = followup.WithID(s.Phase)
	if r.followUp != nil {
		r.phase = followingUp
	}
	r.clock = part.Clock(s.Clock)
	r.stageRows = s.Offset
	r.steps = s.Steps
	r.simulations = s.Simulations
	r.followUpSimulations = s.Comparing
	r.stats = s.Stats
	r.memo = s.Memo
	r.trace = s.Trace
	r.traced = moment{stage: s.Traced[0], step: s.Traced[1]}
	r.findings = s.findings()
	r.specimens = s.Specimens
	r.SimulatorVersion = s.SimulatorVersion
	r.restorePoints(s.Points, s.FollowUpPoints)

	// Another revision may make another request, or draw other inputs for it. Its half-filled reply is of no use.
	if own == theirs {
		r.job.Resume(compute.Progress{
			Filled: s.Rows, Reply: saved.Reply, Outputs: saved.Outputs, Extras: saved.Extras, Series: saved.Series,
		})
	}

	decode := gob.NewDecoder(bytes.NewReader(saved.Method)).Decode
	if own.Method == theirs.Method {
		return r.method.Restore(decode)
	}
	// Only the revised method knows how much of its predecessor's state it can use.
	successor, ok := r.method.(part.Successor)
	if !ok {
		return fmt.Errorf("revision %d of the method cannot take over from revision %d", own.Method, theirs.Method)
	}
	return successor.TakeOver(theirs.Method, decode)
}
