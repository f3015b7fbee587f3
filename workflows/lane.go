package workflows

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// A lane owns some of a study's blocks, but leaves the activities to its shifts.
//
// A workflow cannot continue as new while it has activities in flight. If the lane started them itself, then each time
// its history was full it would have to let its window run empty, and one slow simulation would idle the whole fleet.
// So a shift whose history is full hands its dispatcher back, and the lane starts the next shift with it at once.
// The earlier shift stays open until its own activities end. Their results reach the dispatcher by way of the lane.
//
// A shift also hands over when it has as many activities in flight as one workflow should. That is how a lane's window
// grows to thousands of tasks on a large fleet, and shrinks again, while one dispatcher still chooses them all.

// laneInput is the argument of a lane. It is also all the state that the lane keeps when it continues as new.
type laneInput struct {
	// The placement says on which fleet the activities run. Its History is how long a workflow's history may grow.
	placement
	// Waiting is the dispatcher of the remaining work while no shift has it, and otherwise nil.
	Waiting *schedule.Dispatcher `json:"waiting,omitempty"`
	// Latest is the number of the shift that was started last. Shifts are numbered from 1.
	Latest int `json:"latest,omitempty"`
	// Open has the numbers of the shifts that have not ended.
	Open []int `json:"open,omitempty"`
	// Results have been reported by earlier shifts, and have yet to be passed to the latest one.
	Results []schedule.Result `json:"results,omitempty"`
	// Stalls has an entry for each open shift that is stalled, under the shift's number.
	Stalls map[int]schedule.Stall `json:"stalls,omitempty"`
	// Pending has the number of activities that each open shift last reported, under the shift's number.
	Pending map[int]int `json:"pending,omitempty"`

	// Demand is what the lane wants of the fleet, and Share is what the sharing workflow allows it.
	Demand schedule.Demand `json:"demand"`
	// Announced is the number of tasks and sharers in the demand that the sharing workflow was last sent.
	Announced int            `json:"announced,omitempty"`
	Share     schedule.Share `json:"share"`
	// Checked is when the lane last made sure that all its open shifts are still running.
	Checked time.Time `json:"checked"`
}

// newLane returns the input of a lane that has yet to start its first shift. The dispatcher holds the lane's blocks,
// and decides which task is started next.
func newLane(queue schedule.Queue, p placement) laneInput {
	d := &schedule.Dispatcher{Queue: queue}
	demand := schedule.Demand{Study: queue.Study, Priority: queue.Priority, Tasks: d.Demand()}
	share := schedule.Share{Load: schedule.LoadOf(queue.Slots, demand.Tasks*queue.Stride)}
	return laneInput{placement: p, Waiting: d, Demand: demand, Share: share}
}

const (
	// announceAfter is how long a lane waits before it first announces its demand. Many lanes end sooner, such as
	// those that handle one stage of live data, and the sharing workflow need never hear of them.
	announceAfter = time.Second
	// checkEvery is how often a lane checks that nobody has terminated its shifts. It is long, because each check
	// adds to the history of a shift that may wait for days on one simulation.
	checkEvery = time.Hour
)

type laneState struct {
	in       laneInput
	selector workflow.Selector
	isSized  bool // The history has sizingChange.

	// The handlers of events only set these. The loop in lane then acts on them.
	mustAnnounce  bool    // The sharing workflow has to be told the demand.
	mustPassShare bool    // The shifts have to be told the share.
	failure       string  // The first error that a shift reported, or "".
	done          bool    // Every block is done.
	blockSeconds  float64 // How long one block took, once they are all done.

	cancelledUpTo int // The shifts up to this number have been asked to stop.
}

// lane is the workflow that gets a queue of blocks done. It returns how many seconds one block took.
func lane(ctx workflow.Context, in laneInput) (blockSeconds float64, _ error) {
	l := &laneState{in: in, selector: workflow.NewSelector(ctx), isSized: hasChange(ctx, sizingChange)}
	onCancel(ctx, l.selector, func() {}) // This only wakes the loop, which then sees ctx.Err.
	onSignal(ctx, l.selector, reportSignal, func(r report) { l.takeReport(ctx, r) })
	onSignal(ctx, l.selector, shareSignal, func(share schedule.Share) {
		// A workflow that began before there were holds must replay as it ran, so it gets the share without one.
		l.in.Share = shareForThisHistory(ctx, share)
		l.mustPassShare = true
	})
	if in.Latest == 0 {
		l.in.Checked = workflow.Now(ctx)
	}
	l.announceIn(ctx, announceAfter)
	// Each turn takes in the events that have come, and then does the one most urgent thing that they call for.
	for {
		catchUp(ctx, l.selector)
		stopping := l.failure != "" || ctx.Err() != nil
		switch {
		case len(l.in.Open) == 0 && (stopping || l.done):
			return l.end(ctx)
		case len(l.in.Open) == 0 && l.in.Waiting == nil:
			// The last shift has gone without finishing the work or handing it back.
			l.failure = stoppedFromOutside
		case stopping && l.cancelledUpTo < l.in.Latest:
			l.cancelShifts(ctx)
		case !stopping && l.in.Waiting != nil:
			l.startShift(ctx)
		case !stopping && len(l.in.Results) > 0:
			l.passResults(ctx)
		case l.mustPassShare && l.in.Share.Held:
			// A hold also stops tasks that have started, which any open shift may have.
			l.passShare(ctx, allShifts)
		case l.mustPassShare && l.isSized:
			l.passShare(ctx, l.in.Latest)
			l.trimEarlierShifts(ctx)
		case l.mustPassShare:
			// Any other limit concerns only tasks that wait for a slot. Before windows followed the fleet, those all
			// belonged to the last two shifts.
			l.passShare(ctx, l.in.Latest-1)
		case since(ctx, l.in.Checked) > checkEvery:
			l.in.Checked = workflow.Now(ctx)
			l.passShare(ctx, allShifts) // A signal that cannot be delivered shows that a shift has gone.
		case l.mustAnnounce:
			l.mustAnnounce = false
			l.in.Announced = l.in.Demand.Tasks + l.in.Demand.Sharers
			announce(ctx, l.in.placement, laneDemand{Lane: ownID(ctx), Demand: l.in.Demand, Share: l.in.Share})
		case !stopping && historyExceeds(ctx, l.in.History):
			return 0, workflow.NewContinueAsNewError(ctx, laneWorkflow, l.in)
		default:
			l.selector.Select(ctx)
		}
	}
}

// announceIn arranges for the demand to be announced after a delay, and from then on often enough not to expire.
func (l *laneState) announceIn(ctx workflow.Context, delay time.Duration) {
	after(ctx, l.selector, delay, func() {
		l.mustAnnounce = true
		// The sharing workflow forgets a demand after demandLife, since a lane that is terminated cannot withdraw it.
		l.announceIn(ctx, demandLife/3)
	})
}

// takeReport updates the lane's state from a shift's report.
func (l *laneState) takeReport(ctx workflow.Context, r report) {
	l.in.Results = append(l.in.Results, r.Results...)
	// A shift whose history is full hands its dispatcher back.
	l.in.Waiting = cmp.Or(r.Handover, l.in.Waiting)
	l.failure = cmp.Or(l.failure, r.Failure)
	// Here too, a history from before there were holds must replay without them.
	if r.Stall != l.in.Stalls[r.Shift] && hasChange(ctx, holdsChange) {
		l.noteStall(r.Shift, r.Stall)
	}
	if l.in.Pending == nil {
		l.in.Pending = map[int]int{}
	}
	l.in.Pending[r.Shift] = r.Pending
	if r.Ended {
		l.closeShift(r.Shift)
	}
	if r.Done {
		l.done = true
		l.blockSeconds = r.Seconds
	}
	if r.Demand > 0 {
		// A large change is announced at once. A small one waits for the next regular announcement.
		const largeChange = 0.25
		l.in.Demand.Tasks, l.in.Demand.Sharers = r.Demand, r.Sharers
		announced := float64(l.in.Announced)
		if announced > 0 && math.Abs(float64(r.Demand+r.Sharers)-announced) > largeChange*announced {
			l.mustAnnounce = true
		}
	}
}

// noteStall records a change in one shift's overdue tasks, and adds up those of the whole lane for the
// sharing workflow.
func (l *laneState) noteStall(shift int, stall schedule.Stall) {
	if l.in.Stalls == nil {
		l.in.Stalls = map[int]schedule.Stall{}
	}
	l.in.Stalls[shift] = stall
	if !stall.Stalled {
		delete(l.in.Stalls, shift)
	}
	l.in.Demand.Stall = schedule.Stall{Stalled: len(l.in.Stalls) > 0}
	for _, open := range l.in.Open {
		l.in.Demand.Overdue += l.in.Stalls[open].Overdue
	}
	l.mustAnnounce = true
	if l.in.Share.Held { // Under a hold, each shift's part depends on the overdue tasks of the shifts before it.
		l.mustPassShare = true
	}
}

func (l *laneState) closeShift(shift int) {
	l.in.Open = slices.DeleteFunc(l.in.Open, func(open int) bool { return open == shift })
	delete(l.in.Pending, shift)
}

// shiftID returns the workflow ID of one of this lane's shifts. shiftOf does the same from outside the lane.
func shiftID(ctx workflow.Context, shift int) string { return shiftOf(ownID(ctx), shift) }

func shiftOf(lane string, shift int) string { return fmt.Sprint(lane, "/", shift) }

// startShift gives the waiting dispatcher to a new shift. The shift is detached, so that the lane can continue as new.
func (l *laneState) startShift(ctx workflow.Context) {
	l.in.Latest++
	number := l.in.Latest
	in := shiftInput{
		Lane: ownID(ctx), Number: number, Dispatcher: *l.in.Waiting, Share: l.in.Share, placement: l.in.placement,
	}
	l.in.Waiting = nil
	l.in.Open = append(l.in.Open, number)
	child := workflow.ExecuteChildWorkflow(forDetached(ctx, shiftID(ctx, number)), shiftWorkflow, in)
	// Wait until it has started, so that it can be signalled. If it fails to start, the handler below hears of that.
	_ = child.GetChildWorkflowExecution().Get(ctx, nil)
	l.selector.AddFuture(child, func(f workflow.Future) {
		if f.Get(ctx, nil) != nil {
			l.noteGone(ctx, number)
			l.failure = cmp.Or(l.failure, stoppedFromOutside)
		}
	})
}

const stoppedFromOutside = "one of the study's workflows was stopped from outside"

// noteGone deals with a shift that turns out not to be running. A shift that ends by itself first sends a last report,
// so that report is read now. If the shift still counts as open after that, somebody has terminated it.
func (l *laneState) noteGone(ctx workflow.Context, shift int) {
	var r report
	for workflow.GetSignalChannel(ctx, reportSignal).ReceiveAsync(&r) {
		l.takeReport(ctx, r)
		r = report{}
	}
	if slices.Contains(l.in.Open, shift) {
		l.closeShift(shift)
		l.failure = cmp.Or(l.failure, stoppedFromOutside)
	}
}

// passResults sends the latest shift the results that earlier shifts have reported.
// If that shift has just handed its dispatcher back and ended, the results are kept for the next one.
func (l *laneState) passResults(ctx workflow.Context) {
	if signal(ctx, shiftID(ctx, l.in.Latest), resultsSignal, l.in.Results) {
		l.in.Results = nil
		return
	}
	l.noteGone(ctx, l.in.Latest)
	if l.in.Waiting == nil {
		l.failure = cmp.Or(l.failure, stoppedFromOutside)
	}
}

// allShifts is the first number to give passShare so that it reaches every open shift.
const allShifts = 0

// passShare sends the lane's share to the open shifts whose number is at least first.
func (l *laneState) passShare(ctx workflow.Context, first int) {
	l.mustPassShare = false
	earlierOverdue := 0
	for _, shift := range slices.Clone(l.in.Open) {
		share := l.in.Share
		// A hold limits the whole lane. The latest shift has the dispatcher, which counts the tasks of all the shifts.
		// An earlier shift knows only its own, so it is given what the shifts before it leave of the limit.
		if share.Held && shift < l.in.Latest {
			share.Window = max(share.Window-earlierOverdue, 0)
			share.Slots = share.Window
			earlierOverdue += l.in.Stalls[shift].Overdue
		}
		if shift >= first && !signal(ctx, shiftID(ctx, shift), shareSignal, share) {
			l.noteGone(ctx, shift)
		}
	}
}

// trimEarlierShifts has the shifts before the latest withdraw the activities that exceed the lane's share. The earliest
// keep theirs, since those are running or are first in the queue. The latest shift sees to its own; see applyShare.
func (l *laneState) trimEarlierShifts(ctx workflow.Context) {
	if !l.in.Share.Limits() {
		return
	}
	left := max(l.in.Share.Window, l.in.Share.Slots)
	for _, shift := range slices.Clone(l.in.Open) {
		pending := l.in.Pending[shift]
		kept := min(pending, left)
		left -= kept
		if shift < l.in.Latest && kept < pending && !signal(ctx, shiftID(ctx, shift), keepSignal, kept) {
			l.noteGone(ctx, shift)
		}
	}
}

// cancelShifts asks every open shift to stop. They are detached, so the lane's own cancellation does not reach them.
func (l *laneState) cancelShifts(ctx workflow.Context) {
	l.cancelledUpTo = l.in.Latest
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	for _, shift := range slices.Clone(l.in.Open) {
		if workflow.RequestCancelExternalWorkflow(ctx, shiftID(ctx, shift), "").Get(ctx, nil) != nil {
			l.noteGone(ctx, shift)
		}
	}
}

// end withdraws the lane's demand by announcing one with no tasks, and returns the lane's result.
func (l *laneState) end(ctx workflow.Context) (blockSeconds float64, _ error) {
	if l.in.Announced > 0 {
		signal(ctx, sharingID(l.in.placement), demandSignal, laneDemand{Lane: ownID(ctx)})
	}
	if l.failure != "" && ctx.Err() == nil {
		return 0, temporal.NewNonRetryableApplicationError(l.failure, permanentError, nil)
	}
	return l.blockSeconds, ctx.Err()
}
