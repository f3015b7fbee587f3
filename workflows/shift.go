package workflows

// This file has the shift, the workflow that starts a lane's activities; lane.go says why the lane does not do that
// itself. The lane's dispatcher chooses the tasks. Its window is the most tasks that may be in flight, and the share
// is a further limit while other studies want the fleet.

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

// shiftInput is the argument of a shift.
type shiftInput struct {
	Lane       string              `json:"lane"`   // The ID of the workflow that the shift reports to.
	Number     int                 `json:"number"` // The shift's number within that lane.
	Dispatcher schedule.Dispatcher `json:"dispatcher"`
	Share      schedule.Share      `json:"share"`
	placement
}

// A report is what a shift tells its lane. It covers the time since the shift's last report.
type report struct {
	Shift int `json:"shift"`
	// Demand is the most tasks that the lane could have had in flight. It is 0 after the shift has handed over.
	Demand int `json:"demand,omitempty"`
	// Sharers is the dispatcher's count of that name. It counts only beside a demand.
	Sharers int `json:"sharers,omitempty"`
	// Pending is how many activities the shift has now.
	Pending int `json:"pending,omitempty"`
	// Handover is the dispatcher of the remaining work, when the shift gives that back for the next shift to take.
	Handover *schedule.Dispatcher `json:"handover,omitempty"`
	// Results are of activities that ended after the handover. The dispatcher has yet to hear of them.
	Results []schedule.Result `json:"results,omitempty"`
	Failure string            `json:"failure,omitempty"`
	// Ended tells that this is the shift's last report.
	Ended bool `json:"ended,omitempty"`
	// Stall describes the overdue tasks that the shift has now.
	schedule.Stall
	// Done tells that all of the lane's blocks are done. Seconds is how long one block takes.
	Done    bool    `json:"done,omitempty"`
	Seconds float64 `json:"seconds,omitempty"`
}

// A shift gathers news for a while before it reports, since every signal lengthens two histories.
// Results go soon, because each keeps a place in the window occupied until the dispatcher hears of it.
const (
	demandDelay  = 5 * time.Second
	resultsDelay = 250 * time.Millisecond
	// On a large fleet many shifts report results, and a slice's worth of tasks waits in the queue. So each shift
	// reports only this often in a slice.
	reportsPerSlice = 10
)

type shiftState struct {
	in         shiftInput
	job        schedule.Job
	dispatcher *schedule.Dispatcher // It is nil once the shift has handed it back to the lane.
	selector   workflow.Selector
	// pending has the oldest activities first, except that a hold moves the overdue ones to the front.
	// When there are too many, those at the end are withdrawn.
	pending  []*pendingActivity
	started  int  // The number of activities so far, from which each gets its ID.
	stopping bool // The shift has been cancelled, or an activity has failed. No further activity is started.
	stalled  bool // See [schedule.Stall].
	isSized  bool // The history has sizingChange.

	// These are the demand, the sharers and the stall that the lane knows of.
	toldDemand  int
	toldSharers int
	toldStall   schedule.Stall

	nextReport     report
	hasReportTimer bool
	isReportDue    bool
}

// A pendingActivity has been scheduled and has not ended. It either runs on a worker or waits in the task queue.
type pendingActivity struct {
	id        string
	task      schedule.Task
	cancel    workflow.CancelFunc
	withdrawn bool // The shift has cancelled it.
	overdue   bool // It has kept its slot far longer than a slice.
}

// shift is the workflow that starts an activity for each of a dispatcher's tasks. It ends when all the work is done,
// or when it has handed the remaining work back to its lane and its own activities have ended.
func shift(ctx workflow.Context, in shiftInput) error {
	s := &shiftState{
		in: in, job: in.Dispatcher.Queue.Job, dispatcher: &in.Dispatcher, selector: workflow.NewSelector(ctx),
		isSized: hasChange(ctx, sizingChange),
	}
	if !s.isSized { // A worker of an earlier release began this shift, and kept to the usual settings.
		s.dispatcher.Queue.Automatic = schedule.Automatic{}
	}
	s.toldDemand, s.toldSharers = s.dispatcher.Demand(), s.dispatcher.Sharers()
	// A workflow that began before there were holds must replay as it ran, so it gets the share without one.
	s.setShare(shareForThisHistory(ctx, in.Share))
	onCancel(ctx, s.selector, s.stop)
	onSignal(ctx, s.selector, shareSignal, func(share schedule.Share) { s.applyShare(shareForThisHistory(ctx, share)) })
	onSignal(ctx, s.selector, keepSignal, s.withdrawAfter)
	// A running activity sends the next two signals: that it is overdue, and that it gives back blocks which it has not
	// begun.
	onSignal(ctx, s.selector, overdueSignal, func(id string) { s.noteOverdue(ctx, id) })
	onSignal(ctx, s.selector, releaseSignal, func(r release) { s.release(ctx, r) })
	onSignal(ctx, s.selector, resultsSignal, func(results []schedule.Result) {
		for _, r := range results {
			s.noteResult(ctx, r)
		}
	})
	for {
		catchUp(ctx, s.selector)
		s.dispatch(ctx)
		s.reportNews(ctx)
		ended := len(s.pending) == 0 && (s.stopping || s.dispatcher == nil || s.dispatcher.Done())
		if !ended && !s.isReportDue {
			s.selector.Select(ctx)
			continue
		}
		s.report(ctx, ended)
		// A signal may have come while the report was being sent. It must be handled before the workflow ends.
		if ended && !s.selector.HasPending() {
			return ctx.Err()
		}
	}
}

// dispatch starts as many activities as the window and the share allow.
// If the shift's history is full, or it has all the activities that it may have, it hands the dispatcher back to the
// lane instead.
func (s *shiftState) dispatch(ctx workflow.Context) {
	if s.dispatcher == nil || s.stopping {
		return
	}
	// History is the number of events at which other workflows continue as new. A shift may have twice as many.
	if historyExceeds(ctx, 2*s.in.History) && !s.dispatcher.Done() {
		s.handOver()
		return
	}
	for s.dispatcher.HasTask(s.in.Share) {
		if len(s.pending) >= laneWindow {
			s.handOver()
			return
		}
		task, _ := s.dispatcher.Take(s.in.Share)
		s.start(ctx, task)
	}
	s.nextReport.Demand = max(s.nextReport.Demand, s.dispatcher.Demand())
}

// handOver puts the dispatcher into a report that is due at once.
func (s *shiftState) handOver() {
	if s.isSized { // The next shift takes the lane to know the demand that it starts with.
		s.nextReport.Demand, s.nextReport.Sharers = s.dispatcher.Demand(), s.dispatcher.Sharers()
	}
	s.nextReport.Handover = s.dispatcher
	s.dispatcher = nil
	s.isReportDue = true
}

// reportNews arranges for a report if the demand or the stall has changed in a way that bears on the shares, or on an
// autoscaler. Without news none is sent. Among many studies each one's tasks end far apart, and a report would cost
// more than the task.
func (s *shiftState) reportNews(ctx workflow.Context) {
	if !s.isSized || s.hasReportTimer || s.dispatcher == nil || s.dispatcher.Done() {
		return
	}
	demand := s.dispatcher.Demand()
	haveSharersChanged := s.in.Share.IsNews(demand+s.toldSharers, demand+s.dispatcher.Sharers())
	if s.in.Share.IsNews(s.toldDemand, demand) || haveSharersChanged || s.stall() != s.toldStall {
		s.nextReport.Demand = demand // The report gives the highest demand from now on.
		s.reportIn(ctx, demandDelay)
	}
}

// stall describes the shift's overdue activities.
func (s *shiftState) stall() schedule.Stall {
	return schedule.Stall{Overdue: s.countOverdue(), Stalled: s.stalled}
}

// start schedules the activity that does a task.
func (s *shiftState) start(ctx workflow.Context, task schedule.Task) {
	s.started++
	activity := &pendingActivity{id: strconv.Itoa(s.started), task: task}
	s.pending = append(s.pending, activity)
	// The activity goes to the study's compute queue, and is tried until it succeeds or fails permanently.
	options := workflow.GetActivityOptions(withActivityQueue(ctx, &s.job, s.in.Compute))
	options.HeartbeatTimeout = s.job.HeartbeatUnder(task.Pace())
	// The activity names itself by this ID in its signals.
	options.ActivityID = activity.id
	// The activity is cancelled only through withdrawAfter, so that the shift knows which ones it has withdrawn.
	own, _ := workflow.NewDisconnectedContext(ctx)
	own, activity.cancel = workflow.WithCancel(workflow.WithActivityOptions(own, options))
	var future workflow.Future
	if task.Batch != nil {
		future = workflow.ExecuteActivity(own, batchActivity, task.Batch)
	} else {
		future = workflow.ExecuteActivity(own, advanceActivity, task.Work)
	}
	s.selector.AddFuture(future, func(future workflow.Future) { s.takeOutcome(ctx, activity, future) })
}

// takeOutcome handles the end of an activity, whether it succeeded, was withdrawn or failed.
func (s *shiftState) takeOutcome(ctx workflow.Context, activity *pendingActivity, future workflow.Future) {
	s.pending = slices.DeleteFunc(s.pending, func(other *pendingActivity) bool { return other == activity })
	activity.cancel()
	// A stall is over once a task has ended by itself and no other is overdue.
	if !activity.withdrawn && s.countOverdue() == 0 {
		s.stalled = false
	}
	var result schedule.Result
	var err error
	if activity.task.Batch != nil {
		var reach schedule.Reach
		err = future.Get(ctx, &reach)
		result = activity.task.Reached(reach)
	} else {
		var outcome schedule.Outcome
		err = future.Get(ctx, &outcome)
		result = activity.task.Advanced(outcome)
	}
	cause, _ := errors.AsType[*temporal.ApplicationError](err)
	switch {
	case err == nil:
		s.noteResult(ctx, result)
	case activity.withdrawn && (cause == nil || !cause.NonRetryable()):
		// The error only says that it was cancelled. Its work goes back into the queue.
		s.noteResult(ctx, activity.task.Withdrawn())
	default:
		// Temporal retries every error that may pass, so this one is permanent and fails the study.
		s.nextReport.Failure = cmp.Or(s.nextReport.Failure, endingOf(err).Error, err.Error())
		s.isReportDue = true
		s.stop()
	}
}

// release puts back into the queue the blocks that a slow activity has not begun, so that idle slots can take them.
func (s *shiftState) release(ctx workflow.Context, r release) {
	if activity := s.findPending(r.Activity); activity != nil {
		s.noteResult(ctx, activity.task.Release(r.Blocks))
	}
}

// findPending returns the pending activity with an ID, or nil if that has ended.
func (s *shiftState) findPending(id string) *pendingActivity {
	for _, activity := range s.pending {
		if activity.id == id {
			return activity
		}
	}
	return nil
}

// noteOverdue records that an activity has kept its slot far longer than a slice, and arranges to tell the lane soon.
func (s *shiftState) noteOverdue(ctx workflow.Context, id string) {
	// A history from before there were holds must replay without them.
	if activity := s.findPending(id); activity != nil && hasChange(ctx, holdsChange) {
		activity.overdue = true
		s.stalled = true
		s.reportIn(ctx, resultsDelay)
	}
}

// countOverdue counts the overdue activities that have not been withdrawn.
func (s *shiftState) countOverdue() (count int) {
	for _, activity := range s.pending {
		if activity.overdue && !activity.withdrawn {
			count++
		}
	}
	return count
}

// noteResult gives a task's result to the dispatcher. After the handover, it keeps the result for the next report.
func (s *shiftState) noteResult(ctx workflow.Context, r schedule.Result) {
	if s.dispatcher != nil {
		s.dispatcher.Report(r)
		if !s.isSized { // Otherwise reportNews decides.
			s.reportIn(ctx, demandDelay)
		}
		return
	}
	s.nextReport.Results = append(s.nextReport.Results, r)
	delay := resultsDelay
	// A run waits for the results that concern its batches, so those go as soon as on a small fleet.
	if isAwaited := r.Batch != nil || r.Outcome.Split != nil; !isAwaited {
		delay = max(delay, s.job.PaceUnder(s.in.Share.Load).Slice/reportsPerSlice)
	}
	s.reportIn(ctx, delay)
}

// reportIn makes a report due after a delay, unless a timer for one is already running.
func (s *shiftState) reportIn(ctx workflow.Context, delay time.Duration) {
	if !s.hasReportTimer {
		s.hasReportTimer = true
		after(ctx, s.selector, delay, func() { s.isReportDue = true })
	}
}

// setShare notes the lane's share, and sizes the dispatcher's further tasks to the load that comes with it.
func (s *shiftState) setShare(share schedule.Share) {
	if !s.isSized {
		share.Load = schedule.Load{}
	}
	s.in.Share = share
	if s.dispatcher != nil {
		s.dispatcher.Queue.Resize(share)
	}
}

// applyShare takes a new share of the fleet. It withdraws the activities that exceed the share and are probably still
// in the task queue, so that other studies need not wait behind them. Under a hold it withdraws running ones too.
func (s *shiftState) applyShare(share schedule.Share) {
	s.setShare(share)
	if !share.Limits() {
		return
	}
	// As many activities as the fleet has slots may be running. Stopping one of those would gain nothing.
	kept := max(share.Window, share.Slots)
	if s.dispatcher != nil {
		// The activities of earlier shifts count against the share too, and are ahead of this shift's in the queue.
		kept -= s.dispatcher.InFlight - len(s.pending)
	}
	if share.Held {
		slices.SortStableFunc(s.pending, func(a, b *pendingActivity) int {
			return b.lossIfStopped() - a.lossIfStopped()
		})
	}
	s.withdrawAfter(max(kept, 0))
}

// lossIfStopped ranks an activity by the work that stopping it would lose. An overdue one is in the middle of a long
// simulation, which has no checkpoint. Any other can store a checkpoint, and a withdrawn one is being stopped already.
func (activity *pendingActivity) lossIfStopped() int {
	switch {
	case activity.withdrawn:
		return 0
	case activity.overdue:
		return 2
	}
	return 1
}

// stop starts no further activity, and cancels those that are pending. The shift ends once they have.
func (s *shiftState) stop() {
	s.stopping = true
	s.withdrawAfter(0)
}

// withdrawAfter keeps the given number of pending activities, from the front of the list, and cancels the others.
func (s *shiftState) withdrawAfter(kept int) {
	for _, activity := range s.pending[min(kept, len(s.pending)):] {
		activity.withdrawn = true
		activity.cancel()
	}
}

// report sends the lane what has happened since the last report.
// If the lane is not there to receive it, somebody has terminated the lane, and the shift stops too.
func (s *shiftState) report(ctx workflow.Context, ended bool) {
	news := s.nextReport
	s.nextReport = report{}
	s.hasReportTimer = false
	s.isReportDue = false
	news.Shift = s.in.Number
	news.Ended = ended
	news.Pending = len(s.pending)
	news.Stall = s.stall()
	news.Stalled = news.Stalled && !ended
	s.toldDemand, s.toldStall = news.Demand, news.Stall
	if d := s.dispatcher; d != nil {
		news.Done = d.Done() && !s.stopping
		news.Seconds = d.Queue.Seconds
		if s.isSized {
			news.Sharers, s.toldSharers = d.Sharers(), d.Sharers()
		}
		// The report gives the highest demand of its period. If the demand has fallen since, another must follow.
		if !s.isSized && !ended && news.Demand > d.Demand() {
			s.reportIn(ctx, demandDelay)
		}
	}
	if !signal(ctx, s.in.Lane, reportSignal, news) {
		s.stop()
	}
}
