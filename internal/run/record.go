package run

import (
	"context"
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/run/tried"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is what a run tells of itself: its trace along the way, a snapshot after a stage, and a record at its end.

// A Record is what one run adds to the store. Its numbers are in the columns of its plan's layout.
type Record struct {
	// Member is the place of the run's cell in its block, if that block is a pack of several cells.
	Member      int
	Replication int
	// Revisions are those of the code that finished it. They are zero if it failed.
	// The analysis tells the user if a study's runs differ in them.
	Revisions part.Revisions
	// A run with an Error has failed. Warning has all its warnings, with a [WarningSeparator] between them.
	Error, Warning string
	Causes         Causes     // of its warnings; nil if it has none
	Final          []float64  // its row of the final table, with NaN where a number does not apply; empty if it failed
	Trace          []float64  // its rows of the trace, one after another
	Scores         []float64  // its post-replications at each draw of θ, as posterior.Scores, if it keeps them
	Details        *Details   // nil if it has none
	Specimens      *Specimens // nil if it keeps none
	// SimulatorVersion is that of the simulator with which the run was begun. Zero stands for the first.
	SimulatorVersion int
}

// Details are what a run has found that has no place in the tables.
// The store holds them as they are, so the fields here and within keep their names.
type Details struct {
	Comparison *followup.Comparison
	Series     []compute.SeriesSample
	Posterior  *part.Posterior
	Points     *tried.Points
}

// HasDetails reports whether the plan's runs may have any, apart from their points. The manifest records the answer for
// each cell, so that the store knows which blocks must have details.
func (p *Plan) HasDetails() bool {
	return followup.ComparesNeighbours(&p.Cell) || p.Problem.Model.Series != nil || p.Method.Kind.Calibrates()
}

// Record returns the record of a run that is done.
func (r *Run) Record(ctx context.Context) (_ Record, err error) {
	defer compute.CatchPanic(&err)
	// A belief is updated only when it is needed, and the record's columns for θ need it now.
	if err := r.updateBelief(ctx); err != nil {
		return Record{}, err
	}
	r.refreshView()
	warnings, causes := r.warnings()
	return Record{
		Replication: r.replication,
		Revisions:   r.plan.Revisions(),
		Warning:     warnings,
		Causes:      causes,
		Final:       r.view.FinalRow(),
		Trace:       r.trace,
		Scores:      r.findings.Score.ByDraw,
		Details:     r.details(),
		Specimens:   r.specimens,

		SimulatorVersion: r.SimulatorVersion,
	}, nil
}

func (r *Run) details() *Details {
	var posterior *part.Posterior
	if calibrator, ok := r.method.(part.Calibrator); ok {
		posterior = calibrator.Posterior()
	}
	points := r.triedPoints()
	if r.findings.Comparison == nil && r.findings.Series == nil && posterior == nil && points == nil {
		return nil
	}
	return &Details{Comparison: r.findings.Comparison, Series: r.findings.Series, Posterior: posterior, Points: points}
}

// Failed returns the record of a run that has ended in an error, with its trace so far.
func (r *Run) Failed(err error) Record {
	// The error begins with the place in the run at which it came.
	where := fmt.Sprintf("step %d", r.Step())
	switch {
	// A follow-up may have a name of its own for that place.
	case r.followUp != nil && r.followUp.Describe().FailsAs != "":
		where = r.followUp.Describe().FailsAs
	case r.clock.Stage > 1:
		where = fmt.Sprintf("stage %d, %s", r.clock.Stage, where)
	}
	// The error may quote whatever the simulator printed, and it will be stored and shown.
	cause := strings.ToValidUTF8(secret.Mask(err.Error()), "\uFFFD")
	return Record{Replication: r.replication, Error: where + ": " + cause, Trace: r.trace}
}

// Rejudge makes the record of a run under other formulas into the one that this plan would have given.
// See [tabulate.Layout.Rejudge]. Package plan does this to each stored run when a study's formulas have changed.
func (p *Plan) Rejudge(r *Record) error {
	var series compute.SeriesSample
	if r.Details != nil && r.Details.Series != nil {
		series = r.Details.Series[0] // of its only simulation
	}
	return p.Layout().Rejudge(r.Final, r.Trace, series)
}

// A Snapshot is a run at the end of a stage, as a live study publishes it. It shares memory with the run.
type Snapshot struct {
	Stage, Step, Observations int
	X                         []float64 // the decision
	Variables                 []byte    // the same as a JSON object; nil if its coordinates have no names
	Value                     float64   // the method's estimate of the objective
	Mean, SD                  []float64 // of θ; NaN until there is enough data
	// Ranges has the two ends of each range that this stage has found, by column.
	Ranges map[string][2]float64
	// ChanceKept is the probability that the decision keeps its limits. It is NaN without ranges or without limits.
	ChanceKept float64
}

// Snapshot returns that of a run that has just ended a stage.
func (r *Run) Snapshot(ctx context.Context) (_ Snapshot, err error) {
	defer compute.CatchPanic(&err)
	if err := r.updateBelief(ctx); err != nil {
		return Snapshot{}, err
	}
	r.refreshView()
	v, problem := r.view, &r.plan.Problem
	s := Snapshot{
		Stage: r.clock.Stage, Step: r.steps, Observations: r.clock.Observations,
		X: v.Decision, Value: v.Result.Value,
		Mean: v.Belief.Mean, SD: v.Belief.SD,
		Ranges: map[string][2]float64{}, ChanceKept: v.Ranges.Chance(),
	}
	if problem.Region.Variables != nil {
		s.Variables = problem.Region.Variables.AppendJSON(nil, v.Decision)
	}
	for k, low := range v.Ranges.Low {
		high := v.Ranges.High[k]
		if stats.IsFinite(low) && stats.IsFinite(high) {
			s.Ranges[ranges.Columns(problem)[k]] = [2]float64{low, high}
		}
	}
	return s, nil
}

// A moment is a point in a run's life. The trace has at most one row for each.
type moment struct{ stage, step int }

func (r *Run) now() moment { return moment{stage: r.clock.Stage, step: r.steps} }

// isTraced reports whether the trace has a row at step n, or at stage n. A run may take millions, so the rows thin out
// as on a logarithmic axis: 1 to 9, and then 10, 15, … 50, 60, … 90 times each power of ten.
func isTraced(n int) bool {
	for n >= 10 && n%10 == 0 {
		n /= 10
	}
	return n < 10 || n < 50 && n%5 == 0
}

func (r *Run) addTraceRow() {
	r.refreshView()
	r.trace = r.view.AppendTraceRow(r.trace)
	// The moment is noted so that no second row is added for it.
	r.traced = r.now()
}

// refreshView brings the view up to date. The view turns the run's state into the numbers of the tables' rows.
func (r *Run) refreshView() {
	state := tabulate.RunState{
		Replication: r.replication,
		Clock:       r.clock,
		Steps:       r.steps,
		Simulations: r.simulations,
		IsFinished:  r.phase == finished,
		Method:      r.method,
		Findings:    &r.findings,
		RequestsKey: r.requestsKey,
	}
	if r.beliefIsCurrent {
		state.Belief = r.belief
	}
	r.view.Refresh(state)
}
