package workflows

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// shiftInput starts a shift.
type shiftInput struct {
	Lane       string              `json:"lane"` // the ID of its workflow
	Number     int                 `json:"number"`
	Dispatcher schedule.Dispatcher `json:"dispatcher"`
	Share      schedule.Share      `json:"share"`
	placement
}

// A report is what a shift tells its lane.
type report struct {
	Shift  int `json:"shift"`
	Demand int `json:"demand,omitempty"` // the most since the last report; 0 after the handover
	// Handover is the rest of the work, for the next shift. Results are those that came after it.
	Handover       *schedule.Dispatcher `json:"handover,omitempty"`
	Results        []schedule.Result    `json:"results,omitempty"`
	Failure        string               `json:"failure,omitempty"`
	Ended          bool                 `json:"ended,omitempty"`
	schedule.Stall                      // of this shift, now
	// Done tells that every block is, and Seconds how long one takes.
	Done    bool    `json:"done,omitempty"`
	Seconds float64 `json:"seconds,omitempty"`
}

// How long a shift gathers news before it reports. A result holds a place in the window until it is passed on.
const (
	demandDelay  = 5 * time.Second
	resultsDelay = 250 * time.Millisecond
)

type shiftState struct {
	in         shiftInput
	job        schedule.Job
	dispatcher *schedule.Dispatcher // nil after the handover
	selector   workflow.Selector
	flights    []*flight // the oldest first, or after a hold the overdue
	started    int       // activities
	stopping   bool
	stalled    bool // see [schedule.Stall]

	news         report
	timed, isDue bool // the next report has a timer; it should go now
}

// A flight is an activity that has been scheduled and has not ended.
type flight struct {
	id        string
	task      schedule.Task
	cancel    workflow.CancelFunc
	withdrawn bool
	overdue   bool
}

// shift runs a dispatcher's tasks until they are done, or its history is long.
func shift(ctx workflow.Context, in shiftInput) error {
	s := &shiftState{in: in, job: in.Dispatcher.Queue.Job, dispatcher: &in.Dispatcher, selector: workflow.NewSelector(ctx)}
	s.in.Share = understood(ctx, in.Share)
	onCancel(ctx, s.selector, s.stop)
	onSignal(ctx, s.selector, shareSignal, func(share schedule.Share) { s.limit(understood(ctx, share)) })
	onSignal(ctx, s.selector, overdueSignal, func(activity string) { s.noteOverdue(ctx, activity) })
	onSignal(ctx, s.selector, releaseSignal, func(r release) { s.release(ctx, r) })
	onSignal(ctx, s.selector, resultsSignal, func(results []schedule.Result) {
		for _, r := range results {
			s.note(ctx, r)
		}
	})
	for {
		catchUp(ctx, s.selector)
		s.dispatch(ctx)
		ended := len(s.flights) == 0 && (s.stopping || s.dispatcher == nil || s.dispatcher.Done())
		if !ended && !s.isDue {
			s.selector.Select(ctx)
			continue
		}
		s.report(ctx, ended)
		if ended && !s.selector.HasPending() {
			return ctx.Err()
		}
	}
}

// dispatch fills the window, or hands the dispatcher over.
func (s *shiftState) dispatch(ctx workflow.Context) {
	if s.dispatcher == nil || s.stopping {
		return
	}
	if historyExceeds(ctx, 2*s.in.History) && !s.dispatcher.Done() {
		s.news.Handover = s.dispatcher
		s.dispatcher = nil
		s.isDue = true
		return
	}
	for task, ok := s.dispatcher.Take(s.in.Share); ok; task, ok = s.dispatcher.Take(s.in.Share) {
		s.start(ctx, task)
	}
	s.news.Demand = max(s.news.Demand, s.dispatcher.Demand())
}

func (s *shiftState) start(ctx workflow.Context, task schedule.Task) {
	s.started++
	f := &flight{id: strconv.Itoa(s.started), task: task}
	s.flights = append(s.flights, f)
	options := workflow.GetActivityOptions(onQueue(ctx, &s.job, s.in.Compute))
	options.ActivityID = f.id
	own, _ := workflow.NewDisconnectedContext(ctx)
	own, f.cancel = workflow.WithCancel(workflow.WithActivityOptions(own, options))
	var future workflow.Future
	if task.Batch != nil {
		future = workflow.ExecuteActivity(own, batchActivity, task.Batch)
	} else {
		future = workflow.ExecuteActivity(own, advanceActivity, task.Work)
	}
	s.selector.AddFuture(future, func(future workflow.Future) { s.land(ctx, f, future) })
}

// land takes in what came of an activity.
func (s *shiftState) land(ctx workflow.Context, f *flight, future workflow.Future) {
	s.flights = slices.DeleteFunc(s.flights, func(other *flight) bool { return other == f })
	f.cancel()
	if !f.withdrawn && s.overdue() == 0 {
		s.stalled = false
	}
	var result schedule.Result
	var err error
	if f.task.Batch != nil {
		var reach schedule.Reach
		err = future.Get(ctx, &reach)
		result = f.task.Reached(reach)
	} else {
		var outcome schedule.Outcome
		err = future.Get(ctx, &outcome)
		result = f.task.Advanced(outcome)
	}
	cause, _ := errors.AsType[*temporal.ApplicationError](err)
	switch {
	case err == nil:
		s.note(ctx, result)
	case f.withdrawn && (cause == nil || !cause.NonRetryable()):
		s.note(ctx, f.task.Withdrawn())
	default:
		s.news.Failure = cmp.Or(s.news.Failure, endingOf(err).Error, err.Error())
		s.isDue = true
		s.stop()
	}
}

func (s *shiftState) release(ctx workflow.Context, r release) {
	if f := s.flight(r.Activity); f != nil {
		s.note(ctx, f.task.Release(r.Blocks))
	}
}

// flight returns that of an activity, or nil if it has ended.
func (s *shiftState) flight(activity string) *flight {
	if at := slices.IndexFunc(s.flights, func(f *flight) bool { return f.id == activity }); at >= 0 {
		return s.flights[at]
	}
	return nil
}

// noteOverdue takes in that an activity has kept its slot far beyond a slice.
func (s *shiftState) noteOverdue(ctx workflow.Context, activity string) {
	if f := s.flight(activity); f != nil && hasChange(ctx, holdsChange) {
		f.overdue = true
		s.stalled = true
		s.reportIn(ctx, resultsDelay)
	}
}

// overdue counts such activities, without those that are being stopped.
func (s *shiftState) overdue() (count int) {
	for _, f := range s.flights {
		if f.overdue && !f.withdrawn {
			count++
		}
	}
	return count
}

// note gives a result to the dispatcher, or keeps it for the shift that has that now.
func (s *shiftState) note(ctx workflow.Context, r schedule.Result) {
	if s.dispatcher != nil {
		s.dispatcher.Report(r)
		s.reportIn(ctx, demandDelay)
		return
	}
	s.news.Results = append(s.news.Results, r)
	s.reportIn(ctx, resultsDelay)
}

func (s *shiftState) reportIn(ctx workflow.Context, delay time.Duration) {
	if !s.timed {
		s.timed = true
		after(ctx, s.selector, delay, func() { s.isDue = true })
	}
}

// limit takes a new share, and withdraws the waiting activities that exceed it, so that other studies need not wait behind them.
// A share that is held stops running ones too.
func (s *shiftState) limit(share schedule.Share) {
	s.in.Share = share
	if !share.Limits() {
		return
	}
	kept := max(share.Window, share.Slots)
	if s.dispatcher != nil { // those of earlier shifts are ahead of this one's
		kept -= s.dispatcher.InFlight - len(s.flights)
	}
	if share.Held {
		slices.SortStableFunc(s.flights, func(a, b *flight) int { return b.worthKeeping() - a.worthKeeping() })
	}
	s.withdrawAfter(max(kept, 0))
}

// worthKeeping ranks a flight by what stopping it would lose.
func (f *flight) worthKeeping() int {
	switch {
	case f.withdrawn:
		return 0
	case f.overdue:
		return 2
	}
	return 1
}

func (s *shiftState) stop() {
	s.stopping = true
	s.withdrawAfter(0)
}

// withdrawAfter cancels all but the first so many activities.
func (s *shiftState) withdrawAfter(kept int) {
	for _, f := range s.flights[min(kept, len(s.flights)):] {
		f.withdrawn = true
		f.cancel()
	}
}

// report sends the news. A lane that is not there to get it has been terminated, and the shift stops too.
func (s *shiftState) report(ctx workflow.Context, ended bool) {
	news := s.news
	s.news = report{}
	s.timed = false
	s.isDue = false
	news.Shift = s.in.Number
	news.Ended = ended
	news.Stall = schedule.Stall{Overdue: s.overdue(), Stalled: s.stalled && !ended}
	if d := s.dispatcher; d != nil {
		news.Done = d.Done() && !s.stopping
		news.Seconds = d.Queue.Seconds
		if !ended && news.Demand > d.Demand() { // it has fallen since
			s.reportIn(ctx, demandDelay)
		}
	}
	if !signal(ctx, s.in.Lane, reportSignal, news) {
		s.stop()
	}
}
