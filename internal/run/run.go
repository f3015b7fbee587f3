package run

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Status is what a run needs next.
type Status int

// The statuses.
const (
	NeedsData        Status = iota // through Observe and EndStage
	NeedsSimulations               // through Compute and Filled
	StageEnded                     // it needs nothing, but its caller may want a Snapshot
	Done
)

// A phase is where a run is in the loop. Checkpoints hold these numbers.
type phase int

const (
	observing phase = iota // taking a stage's data
	stepping               // serving the method's requests
	closing                // the stage is over
	scoring                // serving the post-replications
	finished
	checking  // serving the check of the simulator's use of its seed
	weighing  // serving the request that shows each input's share
	comparing // serving the request that compares the decision with its neighbours
)

// A Run is one replication of one cell.
type Run struct {
	plan *Plan

	// A checkpoint holds these.
	replication int
	phase       phase
	clock       part.Clock
	stageRows   int // observed of the stage under way
	steps       int
	simulations int
	stats       []float64 // sufficient statistics of the data so far
	memo        []float64 // the belief's own
	method      part.Method
	reply       part.Reply
	filled      int // rows of the reply
	series      keptSeries
	score       score
	seedWarning string
	trace       []float64
	traced      moment // of the trace's last row

	// These follow from those above.
	belief          part.Belief
	beliefIsCurrent bool
	hadEnoughData   bool
	evidence        part.Evidence
	request         part.Request
	parts           []rowPart  // of the request; empty if its rows are whole
	hasRequest      bool       // request is the pending one
	requestKey      random.Key // the root of its random numbers
	requestsRoot    random.Key
	view            view
}

// A moment is a point in a run's life.
type moment struct{ stage, step int }

func (r *Run) now() moment { return moment{stage: r.clock.Stage, step: r.steps} }

// New returns a run of the plan. Call Start or Restore on it, as often as wanted.
func New(p *Plan, share Share) *Run {
	p.prepare()
	r := &Run{plan: p, belief: p.Belief.New(), view: newView(p)}
	r.evidence.Memo = &r.memo
	r.evidence.Share = func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
		return share(ctx, p.BeliefName+name, size, compute)
	}
	return r
}

// Start begins a replication, counted from 1.
func (r *Run) Start(replication int) {
	p := r.plan
	*r = Run{
		plan:         p,
		replication:  replication,
		method:       p.Method.New(Address(p.Seed, forMethod, replication)),
		requestsRoot: Address(p.Seed, forSimulation, replication),

		// The last replication's memory serves again, except its trace, which its record has.
		stats:    append(r.stats[:0], p.Belief.Prior...),
		trace:    make([]float64, 0, len(r.trace)),
		reply:    part.Reply{Data: r.reply.Data[:0]},
		parts:    r.parts[:0],
		belief:   r.belief,
		evidence: r.evidence,
		view:     r.view,
	}
	r.view.hasBelief = false
}

// Replication returns the run's number in its cell, from 1.
func (r *Run) Replication() int { return r.replication }

// Step returns the step under way, from 1.
func (r *Run) Step() int { return r.steps + 1 }

// Decision returns the decision in force.
func (r *Run) Decision() []float64 { return r.method.Decision() }

// Work returns a count that grows whenever the run gets on, and a guess at the share of it that is done.
func (r *Run) Work() (work int, share float64) {
	const almostDone = 0.99 // the plan's count is only an estimate
	spent := r.simulations + r.Spent(0, r.filled)
	work = spent + r.clock.Observations + r.clock.Stage + r.steps
	return work, min(almostDone, float64(spent)/max(1, r.plan.Simulations()))
}

// Advance goes on until the run needs something. An error other than that of
// ctx means that the run has failed, and would again.
func (r *Run) Advance(ctx context.Context) (_ Status, err error) {
	defer contain(&err)
	if len(r.trace) == 0 {
		r.addTrace()
	}
	for err == nil {
		switch {
		case r.phase == observing:
			return NeedsData, nil
		case r.phase == finished:
			return Done, nil
		case r.phase == closing:
			return StageEnded, r.closeStage(ctx)
		case !r.hasRequest:
			err = r.nextRequest(ctx)
		case r.filled < r.rows():
			return NeedsSimulations, nil
		default:
			err = r.deliverReply()
		}
	}
	return Done, err
}

// nextRequest sets the pending request, or closes the stage if there is none.
func (r *Run) nextRequest(ctx context.Context) error {
	switch r.phase {
	case scoring:
		r.askForScore()
	case checking:
		r.askForSeedCheck()
	case weighing:
		r.askForShares()
	case comparing:
		r.askForComparison()
	default:
		wants, err := r.askMethod()
		if err != nil {
			return err
		}
		if !wants {
			r.phase = closing
			return nil
		}
	}
	r.cutRequest()
	r.shapeReply()
	if err := r.updateBelief(ctx); err != nil {
		return err
	}
	r.hasRequest = true
	return nil
}

// askMethod sets the request to the method's next one, and reports whether it has any in this stage.
func (r *Run) askMethod() (wants bool, err error) {
	switch {
	case !r.hasEnoughData() && r.clock.Last && r.clock.Observations >= r.plan.Belief.Least:
		return false, fmt.Errorf("the data has %d rows, but some input has too few observations in them", r.clock.Observations)
	case !r.hasEnoughData() && r.clock.Last:
		return false, fmt.Errorf("the belief needs %d observations, and the data has %d", r.plan.Belief.Least, r.clock.Observations)
	case !r.hasEnoughData(), r.plan.Problem.Excluded, !r.plan.Method.Streams && !r.clock.Last:
		return false, nil
	}
	wants, err = r.method.Ask(r.clock, &r.request)
	if err != nil {
		return false, fmt.Errorf("method.%w", err)
	}
	r.requestKey = r.requestsRoot.Child(r.request.Address)
	if r.request.Common {
		r.requestKey = Address(r.plan.Seed, forCommon, 0).Child(r.request.Address)
	}
	return wants, nil
}

// shapeReply makes room for the reply to the request, keeping any rows that a checkpoint had.
func (r *Run) shapeReply() {
	reply := &r.reply
	restored, restoredWidth := reply.Numbers(0, r.filled), reply.Width()
	reply.Slopes, reply.Outputs = 0, 0
	if r.request.Gradient != part.NoGradient {
		reply.Slopes = r.plan.dimension()
	}
	if r.request.Outputs {
		reply.Outputs = r.plan.Problem.Measures()
	}
	reply.Extras = r.request.Extra.Width(&r.plan.Problem)
	if r.filled > 0 && reply.Width() != restoredWidth {
		// Another version of this program saved the rows, and measured other things in them. They are computed again.
		restored, r.filled = nil, 0
	}
	reply.Data = part.Grow(restored, r.rows()*reply.Width())
	if len(restored) > 0 {
		copy(reply.Data, restored)
	}
}

// deliverReply hands a complete reply to whoever asked for it.
func (r *Run) deliverReply() error {
	r.hasRequest = false
	r.filled = 0
	r.joinParts()
	r.takeSeries()
	switch r.phase {
	case scoring:
		r.takeScore()
		r.weighOrFinish()
		return nil
	case weighing:
		r.takeShares()
		r.compareOrFinish()
		return nil
	case comparing:
		r.takeComparison()
		r.finishOrCheck()
		return nil
	case checking:
		r.takeSeedCheck()
		r.phase = finished
		return nil
	}
	r.simulations += r.Spent(0, r.request.Rows)
	if r.request.Scores {
		r.findRanges()
	}
	r.method.Tell(r.clock, &r.request, &r.reply)
	for _, x := range r.method.Decision() {
		if !stats.IsFinite(x) {
			return fmt.Errorf("the decision became %g; set bounds or a smaller method.step_size", r.method.Decision())
		}
	}
	r.steps++
	if isTraced(r.steps) {
		r.addTrace()
	}
	return nil
}

func (r *Run) closeStage(ctx context.Context) error {
	if (r.clock.Last || isTraced(r.clock.Stage)) && r.traced != r.now() {
		if err := r.updateBelief(ctx); err != nil {
			return err
		}
		r.addTrace()
	}
	switch {
	case !r.clock.Last:
		r.phase = observing
	case r.plan.Problem.Excluded:
		r.phase = finished
	case r.extend():
		r.phase = stepping
	case r.plan.scoringSimulations() > 0:
		r.phase = scoring
	default:
		r.weighOrFinish()
	}
	return nil
}
