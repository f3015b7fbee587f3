// Package run is the one loop:
//
//	for each stage of data:
//		observe, and update the belief about θ
//		while the method asks:
//			simulate, and tell the method
//	for each follow-up:
//		simulate, and tell the follow-up
//
// A run is one replication of one cell. A [Run] is a state machine with no I/O and no clock: it says what it needs,
// and its caller supplies that. So its numbers do not depend on who drives it, or on where it is saved and restored.
//
// The loop only decides what happens next. Package compute makes the simulations, package followup says what is done
// once the method has ended, and package tabulate turns a run into rows of the tables.
package run

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Status is what a run needs next.
type Status int

// The statuses.
const (
	NeedsData        Status = iota // through [Run.Observe] and [Run.EndStage]
	NeedsSimulations               // through [Run.Job]
	StageEnded                     // it needs nothing, but its caller may want a [Run.Snapshot]
	Done
)

// A phase is where a run is in the loop. Checkpoints hold these numbers.
type phase int

const (
	observing   phase = 0  // taking a stage's data
	stepping    phase = 1  // serving the method's requests
	stageOver   phase = 2  // the method wants no more in this stage
	followingUp phase = -1 // serving a follow-up's request; a checkpoint holds that follow-up's ID instead
	finished    phase = 4
)

// A Run is one replication of one cell.
type Run struct {
	plan *Plan // what all the runs of its cell share

	// A checkpoint holds these, and the progress of the job.
	replication int
	phase       phase
	followUp    followup.FollowUp // the one under way, or nil
	clock       part.Clock        // how much data has come, and whether that is all; the method is told it
	stageRows   int               // observed so far in the stage under way
	stats       []float64         // sufficient statistics of the data so far
	memo        []float64         // the belief's own; see [part.Evidence]
	method      part.Method
	steps       int // the method's requests that have been answered
	simulations int // spent of the method's budget
	// followUpSimulations is the part of those that follow-ups have spent.
	followUpSimulations int
	// The findings are what the follow-ups have found, with the ranges and series. The points are the decisions that
	// have been tried, for the table "simulations". The trace has its rows one after another. The specimens are the
	// shards that are kept to be computed again after a fix.
	findings  followup.Findings
	points    pointLists
	trace     []float64
	traced    moment // of the trace's last row
	specimens *Specimens
	// SimulatorVersion is that of the simulator with which the run was begun. Its caller sets it after [Run.Start].
	SimulatorVersion int

	// These follow from those above. The view turns the run into rows of the tables.
	belief          part.Belief
	beliefIsCurrent bool             // it has been formed since the last stage ended, and need not be formed again
	hadEnoughData   bool             // the data has once sufficed for a belief, so that need not be asked again
	evidence        part.Evidence    // what the belief is formed from
	requestsKey     random.Key       // the root of the random numbers of the method's requests
	job             *compute.Job     // the pending request and its reply; one job serves for every request
	jobIsOpen       bool             // the job holds a request whose reply has not been handed over yet
	subject         followup.Subject // kept here so that a short run does not allocate one
	view            *tabulate.View
}

// Share returns what compute returns, and computes it only once for all who ask under the same name.
// Size is its memory in bytes. Runs with the same data use it to share a slow belief, such as a Markov chain.
type Share func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error)

// New returns a run of a plan. Call [Run.Start] or [Run.Restore] on it, as often as wanted.
func New(p *Plan, share Share) *Run {
	p.prepare()
	r := &Run{plan: p, belief: p.Belief.New(), view: p.layout.NewView()}
	r.job = compute.NewJob(&p.Cell, r.belief)
	// The evidence is what a belief is formed from. The belief writes its memo into the run, so that checkpoints save
	// it.
	r.evidence.Memo = &r.memo
	r.evidence.Share = func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
		// The cache serves all cells and studies, and the belief's name keeps different beliefs apart.
		return share(ctx, p.BeliefName+name, size, compute)
	}
	return r
}

// Start begins a replication, counted from 1.
func (r *Run) Start(replication int) {
	p := r.plan
	*r = Run{
		plan:        p,
		replication: replication,
		method:      p.Method.New(setup.Address(p.Seed, setup.ForMethod, replication)),
		requestsKey: setup.Address(p.Seed, setup.ForSimulation, replication),

		// The last replication's memory serves again, except for its trace, which now belongs to its record.
		stats:    append(r.stats[:0], p.Belief.Prior...),
		trace:    make([]float64, 0, len(r.trace)),
		belief:   r.belief,
		evidence: r.evidence,
		job:      r.job,
		view:     r.view,
	}
	// The lists of points begin empty, and the view must not show the last replication's belief.
	r.restorePoints(nil, nil)
	r.job.Reset()
	r.view.ForgetBelief()
	if previewer, ok := r.method.(part.Previewer); ok {
		previewer.SetPreview(r.job.Preview(r.requestsKey.Child))
	}
}

// Replication returns the run's number in its cell, from 1.
func (r *Run) Replication() int { return r.replication }

// Step returns the step under way, from 1.
func (r *Run) Step() int { return r.steps + 1 }

// Decision returns the decision in force.
func (r *Run) Decision() []float64 { return r.method.Decision() }

// Job returns the request of a run that needs simulations. The caller computes its pending shards.
func (r *Run) Job() *compute.Job { return r.job }

// Nested reports whether the pending request is the method's and has rows of one size, as a nested estimate has.
// The user's execution.batches applies only to such requests.
func (r *Run) Nested() bool { return r.phase == stepping && len(r.job.Request.Counts) == 1 }

// Work returns a count that grows whenever the run gets on, and a guess at the fraction of the run that is done.
// The count puts a block's checkpoints in order, and the fraction goes into the study's progress.
func (r *Run) Work() (work int, fraction float64) {
	const almostDone = 0.99 // the plan's count of simulations is only an estimate
	spent := r.simulations + r.job.SpentSoFar()
	work = spent + r.clock.Observations + r.clock.Stage + r.steps
	return work, min(almostDone, float64(spent)/max(1, r.plan.Simulations()))
}

// Advance goes on until the run needs something. An error other than that of ctx means that the run has failed,
// and would fail again.
func (r *Run) Advance(ctx context.Context) (_ Status, err error) {
	defer compute.CatchPanic(&err)
	if len(r.trace) == 0 { // the trace begins with the start
		r.addTraceRow()
	}
	for {
		switch {
		case r.phase == observing:
			return NeedsData, nil
		case r.phase == finished:
			return Done, nil
		case r.phase == stageOver:
			return StageEnded, r.leaveStage(ctx)
		case !r.jobIsOpen:
			err = r.openJob(ctx)
		case !r.job.IsFilled():
			return NeedsSimulations, nil
		default:
			err = r.closeJob()
		}
		if err != nil {
			return Done, err
		}
	}
}

// openJob gets the next request from the follow-up under way or from the method. If the method has none, the stage
// is over.
func (r *Run) openJob(ctx context.Context) error {
	if r.phase == followingUp {
		r.askFollowUp()
	} else {
		hasRequest, err := r.askMethod(ctx)
		if err != nil {
			return err
		}
		if !hasRequest {
			r.phase = stageOver
			return nil
		}
	}
	if err := r.updateBelief(ctx); err != nil { // the job draws θ from it
		return err
	}
	r.job.Replication, r.job.Step = r.replication, r.Step()
	r.jobIsOpen = true
	return nil
}

// closeJob hands a complete reply to whoever asked for it.
func (r *Run) closeJob() error {
	r.jobIsOpen = false
	// Specimens are single shards, so they are taken before the job is closed.
	r.takeLastSpecimens()
	r.job.Close()
	r.notePoints()
	if samples, ok := r.job.TakeSeries(); ok {
		r.findings.Series = samples
	}
	if r.phase == followingUp {
		r.tellFollowUp()
		return nil
	}
	return r.tellMethod()
}

// askMethod opens the job on the method's next request, and reports whether it has one in this stage.
func (r *Run) askMethod(ctx context.Context) (hasRequest bool, err error) {
	p := r.plan
	if !r.hasEnoughData() {
		if r.clock.Last {
			return false, r.tooLittleData()
		}
		return false, nil
	}
	// A method that streams works in every stage. An excluded cell breaks a linear constraint, and is never simulated.
	waitsForAllData := !p.Method.Streams && !r.clock.Last
	if p.Problem.Excluded || waitsForAllData {
		return false, nil
	}

	if _, ok := r.method.(part.Previewer); ok { // it draws from the belief while it forms its request
		if err := r.updateBelief(ctx); err != nil {
			return false, err
		}
	}
	request := &r.job.Request
	hasRequest, err = r.method.Ask(r.clock, request)
	if err != nil {
		return false, fmt.Errorf("method.%w", err) // it begins with the name of one of the method's keys
	}
	if !hasRequest {
		return false, nil
	}
	// Only the series at the method's decision are shown, and not those of the decisions that it tries.
	isAtDecision := request.Scores || p.IsOneSimulation()
	r.job.Open(p.keyOf(request, r.requestsKey), compute.Options{KeepsSeries: isAtDecision})
	return true, nil
}

// keyOf returns the root of the random numbers of a method's request, given that of all its run's requests.
// A common request gets the same numbers in every replication, so that the runs' decisions can be compared.
func (p *Plan) keyOf(request *part.Request, ofRun random.Key) random.Key {
	if request.Common {
		return setup.Address(p.Seed, setup.ForCommon, setup.EveryReplication).Child(request.Address)
	}
	return ofRun.Child(request.Address)
}

// tellMethod gives the method its reply, which completes a step.
func (r *Run) tellMethod() error {
	request := &r.job.Request
	r.simulations += r.job.Spent(0, request.Rows)
	if request.Scores {
		// All the rows simulate the method's own decision, and had no part in choosing it. So they can give its ranges.
		r.plan.ranges.Update(&r.findings.Ranges, r.job, r.clock.Stage)
	}
	r.method.Tell(r.clock, request, &r.job.Reply)
	decision := r.method.Decision()
	for _, x := range decision {
		if !stats.IsFinite(x) {
			return fmt.Errorf("the decision became %g; set bounds or a smaller method.step_size", decision)
		}
	}
	r.steps++
	// A run may take millions of steps, so the trace's rows thin out as on a logarithmic axis.
	if isTraced(r.steps) {
		r.addTraceRow()
	}
	return nil
}

// leaveStage moves on from a stage in which the method wants no more.
func (r *Run) leaveStage(ctx context.Context) error {
	wantsTraceRow := r.clock.Last || isTraced(r.clock.Stage)
	// No row is added if the trace already has one for this moment.
	if wantsTraceRow && r.traced != r.now() {
		if err := r.updateBelief(ctx); err != nil {
			return err
		}
		r.addTraceRow()
	}
	if !r.clock.Last {
		r.phase = observing
		return nil
	}
	if r.plan.Problem.Excluded { // the cell is never simulated
		r.phase = finished
		return nil
	}
	// If the user has raised the budget, the method goes on with the difference; see increments.go.
	if r.beginNextIncrement() {
		r.phase = stepping
		return nil
	}
	r.beginNextFollowUp()
	return nil
}

// beginNextFollowUp moves on to the next follow-up that has a request. If none is left, the run is finished.
func (r *Run) beginNextFollowUp() {
	r.followUp = followup.Next(r.followUp, r.asSubject())
	if r.followUp == nil {
		r.phase = finished
	} else {
		r.phase = followingUp
	}
}

func (r *Run) askFollowUp() {
	request, options := r.followUp.Ask(r.asSubject())
	r.job.Request = request
	// Each follow-up has a purpose of its own, which keeps its random numbers apart from all others.
	r.job.Open(setup.Address(r.plan.Seed, r.followUp.Describe().Purpose, r.replication), options)
}

func (r *Run) tellFollowUp() {
	if r.followUp.Describe().SpendsBudget {
		spent := r.job.Spent(0, r.job.Request.Rows)
		r.simulations += spent
		r.followUpSimulations += spent
	}
	r.followUp.Tell(r.asSubject(), r.job)
	r.beginNextFollowUp()
}

// asSubject returns what a follow-up may know of the run.
func (r *Run) asSubject() *followup.Subject {
	r.subject = followup.Subject{
		Cell:        &r.plan.Cell,
		Ranges:      r.plan.ranges,
		Replication: r.replication,
		Stage:       r.clock.Stage,
		Decision:    r.method.Decision(),
		Findings:    &r.findings,
	}
	return &r.subject
}
