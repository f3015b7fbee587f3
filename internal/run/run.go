package run

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A Status is what a run needs next.
type Status int

// The statuses.
const (
	Hungry Status = iota // data, through Observe
	Asking               // simulations, through Compute and Filled
	Staged               // nothing: a stage has just ended
	Done
)

type phase int

const (
	observing phase = iota
	stepping
	closing // the stage is over
	scoring
	finished
)

// state is what a checkpoint holds of a run, apart from its method.
type state struct {
	Replication        int
	Phase              phase
	Clock              part.Clock
	Offset             int // rows seen of the stage being observed
	Steps, Simulations int
	Stats, Memo        []float64
	Rows               int // filled in the reply to the pending request
	Trace              []float64
	Traced             [2]int // the stage and step of the trace's last row
	Post, PostSE       float64
}

// A Run is one replication of one cell.
type Run struct {
	plan *Plan
	state
	method   part.Method
	belief   part.Belief
	evidence part.Evidence
	believed bool // belief is up to date
	asked    bool // request is
	request  part.Request
	reply    part.Reply
	root     random.Key // of this replication's simulations
	key      random.Key // of the request
	view     view
	place    atomic.Int64 // the step under way, for a caller that has lost patience
}

// New returns a run of the plan. Call Start or Restore on it, as often as wanted.
func New(p *Plan, share Share) *Run {
	p.prepare()
	r := &Run{plan: p, belief: p.Belief.New(), view: newView(p)}
	r.evidence.Memo = &r.Memo
	r.evidence.Share = func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error) {
		return share(ctx, p.BeliefName+name, size, compute)
	}
	return r
}

// Start begins a replication, counted from 1.
func (r *Run) Start(replication int) {
	p := r.plan
	r.state = state{Replication: replication, Stats: append(r.Stats[:0], p.Belief.Prior...), Trace: make([]float64, 0, len(r.Trace))}
	r.method, r.root = p.Method.New(Address(p.Seed, forMethod, replication)), Address(p.Seed, forSimulation, replication)
	r.believed, r.asked, r.view.summarised = false, false, false
	r.place.Store(0)
}

// A Position is where a run stands in its data.
type Position struct {
	Replication  int
	Stage        int // that is being observed
	Offset       int // rows seen of it
	Observations int // rows seen in all
}

// Position returns where a hungry run stands.
func (r *Run) Position() Position {
	return Position{r.Replication, r.Clock.Stage + 1, r.Offset, r.Clock.Observations}
}

// Decision returns the decision in force.
func (r *Run) Decision() []float64 { return r.method.Decision() }

// Step returns the step under way. Unlike the other methods it is safe to call at any time.
func (r *Run) Step() int { return int(r.place.Load()) }

// Work returns a count that grows whenever the run gets on, and a guess at the share of it that is done.
func (r *Run) Work() (work int, share float64) {
	spent := r.Simulations + r.Spent(0, r.Rows)
	work = spent + r.Clock.Observations + r.Clock.Stage + r.Steps
	return work, min(0.99, float64(spent)/max(1, r.plan.Method.Simulations+float64(r.plan.Post)))
}

// Observe gives a hungry run one row of data, made under the decision x.
func (r *Run) Observe(x, row []float64) {
	if r.plan.Belief.Least > 0 || r.plan.Belief.Prior != nil {
		r.Stats = r.plan.Problem.Model.Inputs.Add(r.Stats, x, row)
	}
	r.Offset++
	r.Clock.Observations++
}

// EndStage tells a hungry run that the stage has no more data.
func (r *Run) EndStage(last bool) {
	r.Clock.Stage++
	r.Clock.Last, r.Offset, r.Phase = last, 0, stepping
	r.believed, r.view.summarised = false, false
}

// Advance goes on until the run needs something. An error other than that of
// ctx means that the run has failed, and would again.
func (r *Run) Advance(ctx context.Context) (_ Status, err error) {
	defer contain(&err)
	if len(r.Trace) == 0 {
		r.addTrace()
	}
	for err == nil {
		switch {
		case r.Phase == observing:
			return Hungry, nil
		case r.Phase == finished:
			return Done, nil
		case r.Phase == closing:
			return Staged, r.closeStage(ctx)
		case !r.asked:
			err = r.ask(ctx)
		case r.Rows < r.request.Rows:
			return Asking, nil
		default:
			err = r.tell()
		}
	}
	return Done, err
}

func (r *Run) ready() bool { return r.Clock.Stage > 0 && r.Clock.Observations >= r.plan.Belief.Least }

// believe brings the belief up to date, if there is data enough.
func (r *Run) believe(ctx context.Context) error {
	if r.believed || !r.ready() {
		return nil
	}
	owner := r.Replication
	if r.plan.SharedData {
		owner = 0
	}
	if r.evidence.Stats = r.Stats; r.plan.Belief.Shares {
		r.evidence.Key = Address(r.plan.Seed, forBelief, owner).Child(r.Clock.Stage)
	}
	err := r.belief.Update(ctx, &r.evidence)
	r.believed = err == nil
	return err
}

func (r *Run) ask(ctx context.Context) error {
	wants := r.Phase == scoring
	switch {
	case wants:
		r.askScore()
	case !r.ready() && r.Clock.Last:
		return fmt.Errorf("the belief needs %d observations, and the data has %d", r.plan.Belief.Least, r.Clock.Observations)
	case r.ready() && (r.plan.Method.Streams || r.Clock.Last):
		r.place.Store(int64(r.Steps + 1))
		var err error
		if wants, err = r.method.Ask(r.Clock, &r.request); err != nil {
			return fmt.Errorf("method.%w", err)
		}
		r.key = r.root.Child(r.request.Address)
	}
	if !wants {
		r.Phase = closing
		return nil
	}
	if r.reply.Slopes = 0; r.request.Gradient != part.NoGradient {
		r.reply.Slopes = len(r.plan.Problem.Region.Start)
	}
	size, kept := r.request.Rows*r.reply.Width(), r.reply.Data[:r.Rows*r.reply.Width()]
	if r.reply.Data = part.Grow(kept, size); cap(kept) < size {
		copy(r.reply.Data, kept)
	}
	err := r.believe(ctx)
	r.asked = err == nil
	return err
}

func (r *Run) tell() error {
	r.asked, r.Rows = false, 0
	if r.Phase == scoring {
		r.tellScore()
		r.Phase = finished
		return nil
	}
	r.Simulations += r.Spent(0, r.request.Rows)
	r.method.Tell(r.Clock, &r.request, r.reply)
	for _, x := range r.method.Decision() {
		if !finite(x) {
			return fmt.Errorf("the decision became %g; set bounds or a smaller method.step_size", r.method.Decision())
		}
	}
	if r.Steps++; round(r.Steps) {
		r.addTrace()
	}
	return nil
}

func (r *Run) closeStage(ctx context.Context) error {
	if (r.Clock.Last || round(r.Clock.Stage)) && r.Traced != [2]int{r.Clock.Stage, r.Steps} {
		if err := r.believe(ctx); err != nil {
			return err
		}
		r.addTrace()
	}
	switch {
	case !r.Clock.Last:
		r.Phase = observing
	case r.plan.Post > 0:
		r.Phase = scoring
	default:
		r.Phase = finished
	}
	return nil
}

// round reports whether the trace has a row at n: thirteen numbers a decade.
func round(n int) bool {
	for n >= 10 && n%10 == 0 {
		n /= 10
	}
	return n < 10 || n < 50 && n%5 == 0
}

// askScore asks for the post-replications, spread over at most 1,000 rows.
func (r *Run) askScore() {
	post := r.plan.Post
	counts := make([]int, min(post, 1000))
	for i := range counts {
		counts[i] = (post + i) / len(counts)
	}
	r.request = part.Request{Rows: len(counts), X: r.method.Decision(), Counts: counts}
	r.key = Address(r.plan.Seed, forScoring, r.Replication)
}

func (r *Run) tellScore() {
	n, total := float64(r.request.Rows), float64(r.plan.Post)
	r.Post, r.PostSE = 0, 0
	for i := range r.request.Rows {
		r.Post += r.reply.Row(i)[part.Mean] * float64(r.request.Count(i)) / total
	}
	for i := range r.request.Rows {
		off := (r.reply.Row(i)[part.Mean] - r.Post) * float64(r.request.Count(i)) / total
		r.PostSE += off * off
	}
	r.PostSE = math.Sqrt(r.PostSE * n / (n - 1))
}
