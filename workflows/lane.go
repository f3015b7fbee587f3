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

// laneInput starts a lane, or continues it as new while its shifts go on.
type laneInput struct {
	placement
	// Waiting is the work while no shift has it.
	Waiting *schedule.Dispatcher `json:"waiting,omitempty"`
	Latest  int                  `json:"latest,omitempty"`  // the number of a shift
	Open    []int                `json:"open,omitempty"`    // the shifts that have not ended
	Results []schedule.Result    `json:"results,omitempty"` // of earlier shifts, for the latest
	// Stalls are those of the open shifts that have one, by their number.
	Stalls map[int]schedule.Stall `json:"stalls,omitempty"`

	Demand    schedule.Demand `json:"demand"`
	Announced int             `json:"announced,omitempty"` // the tasks that the sharing was last told of
	Share     schedule.Share  `json:"share"`
	Checked   time.Time       `json:"checked"` // when all open shifts were last seen to be there
}

func newLane(queue schedule.Queue, p placement) laneInput {
	d := &schedule.Dispatcher{Queue: queue}
	return laneInput{placement: p, Waiting: d, Demand: schedule.Demand{Study: queue.Study, Priority: queue.Priority, Tasks: d.Demand()}}
}

const (
	// announceAfter spares the sharing the lanes that are over at once, such as those of a stage of live data.
	announceAfter = time.Second
	// checkEvery is long, since each check adds to the history of a shift that may wait for ever.
	checkEvery = time.Hour
)

type laneState struct {
	in       laneInput
	selector workflow.Selector

	announce     bool // the sharing should be told the demand
	shareChanged bool
	cancelled    int // the latest shift that has been asked to stop
	failure      string
	done         bool
	seconds      float64
}

// lane sees a queue of blocks through, and returns how long a block takes. Its
// shifts do the work, so that neither it nor they ever wait for a slow activity to start a new history.
func lane(ctx workflow.Context, in laneInput) (seconds float64, _ error) {
	l := &laneState{in: in, selector: workflow.NewSelector(ctx)}
	onCancel(ctx, l.selector, func() {})
	onSignal(ctx, l.selector, reportSignal, func(r report) { l.take(ctx, r) })
	onSignal(ctx, l.selector, shareSignal, func(share schedule.Share) {
		l.in.Share = understood(ctx, share)
		l.shareChanged = true
	})
	if in.Latest == 0 {
		l.in.Checked = workflow.Now(ctx)
	}
	l.announceIn(ctx, announceAfter)
	for {
		catchUp(ctx, l.selector)
		stopping := l.failure != "" || ctx.Err() != nil
		switch {
		case len(l.in.Open) == 0 && (stopping || l.done):
			return l.end(ctx)
		case len(l.in.Open) == 0 && l.in.Waiting == nil:
			l.failure = stoppedFromOutside
		case stopping && l.cancelled < l.in.Latest:
			l.cancelShifts(ctx)
		case !stopping && l.in.Waiting != nil:
			l.startShift(ctx)
		case !stopping && len(l.in.Results) > 0:
			l.passResults(ctx)
		case l.shareChanged && l.in.Share.Held:
			l.passShare(ctx, 0)
		case l.shareChanged:
			l.passShare(ctx, l.in.Latest-1) // earlier shifts have only stragglers
		case since(ctx, l.in.Checked) > checkEvery:
			l.in.Checked = workflow.Now(ctx)
			l.passShare(ctx, 0)
		case l.announce:
			l.announce = false
			l.in.Announced = l.in.Demand.Tasks
			announce(ctx, l.in.placement, claimant{Lane: ownID(ctx), Demand: l.in.Demand, Share: l.in.Share})
		case !stopping && historyExceeds(ctx, l.in.History):
			return 0, workflow.NewContinueAsNewError(ctx, laneWorkflow, l.in)
		default:
			l.selector.Select(ctx)
		}
	}
}

// announceIn has the demand announced after a delay, and then often enough for the sharing to keep it.
func (l *laneState) announceIn(ctx workflow.Context, delay time.Duration) {
	after(ctx, l.selector, delay, func() {
		l.announce = true
		l.announceIn(ctx, claimLife/3)
	})
}

// take takes in a shift's report.
func (l *laneState) take(ctx workflow.Context, r report) {
	l.in.Results = append(l.in.Results, r.Results...)
	l.in.Waiting = cmp.Or(r.Handover, l.in.Waiting)
	l.failure = cmp.Or(l.failure, r.Failure)
	if r.Stall != l.in.Stalls[r.Shift] && hasChange(ctx, holdsChange) {
		l.noteStall(r.Shift, r.Stall)
	}
	if r.Ended {
		l.close(r.Shift)
	}
	if r.Done {
		l.done = true
		l.seconds = r.Seconds
	}
	if r.Demand > 0 {
		const worthTelling = 0.25 // a relative change
		l.in.Demand.Tasks = r.Demand
		told := float64(l.in.Announced)
		l.announce = l.announce || told > 0 && math.Abs(float64(r.Demand)-told) > worthTelling*told
	}
}

// noteStall takes in a shift's new stall, and has the lane's announced.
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
	l.announce = true
	l.shareChanged = l.shareChanged || l.in.Share.Held // the shifts' parts of it have
}

func (l *laneState) close(shift int) {
	l.in.Open = slices.DeleteFunc(l.in.Open, func(open int) bool { return open == shift })
}

func shiftID(ctx workflow.Context, shift int) string { return shiftOf(ownID(ctx), shift) }

func shiftOf(lane string, shift int) string { return fmt.Sprint(lane, "/", shift) }

func (l *laneState) startShift(ctx workflow.Context) {
	l.in.Latest++
	number := l.in.Latest
	in := shiftInput{Lane: ownID(ctx), Number: number, Dispatcher: *l.in.Waiting, Share: l.in.Share, placement: l.in.placement}
	l.in.Waiting = nil
	l.in.Open = append(l.in.Open, number)
	child := workflow.ExecuteChildWorkflow(forDetached(ctx, shiftID(ctx, number)), shiftWorkflow, in)
	_ = child.GetChildWorkflowExecution().Get(ctx, nil) // the child's own future tells of a failure
	l.selector.AddFuture(child, func(f workflow.Future) {
		if f.Get(ctx, nil) != nil {
			l.noteGone(ctx, number)
			l.failure = cmp.Or(l.failure, stoppedFromOutside)
		}
	})
}

const stoppedFromOutside = "one of the study's workflows was stopped from outside"

// noteGone deals with a shift that is no longer running. If it ended by itself, its last report has arrived.
func (l *laneState) noteGone(ctx workflow.Context, shift int) {
	var r report
	for workflow.GetSignalChannel(ctx, reportSignal).ReceiveAsync(&r) {
		l.take(ctx, r)
		r = report{}
	}
	if slices.Contains(l.in.Open, shift) {
		l.close(shift)
		l.failure = cmp.Or(l.failure, stoppedFromOutside)
	}
}

// passResults sends the latest shift what earlier ones have reported. If it has just handed over, they wait for the next.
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

// passShare sends the share to the open shifts from a number on.
func (l *laneState) passShare(ctx workflow.Context, first int) {
	l.shareChanged = false
	earlier := 0 // overdue tasks
	for _, shift := range slices.Clone(l.in.Open) {
		share := l.in.Share
		if share.Held && shift < l.in.Latest { // only the latest counts the tasks of the others itself
			share.Window = max(share.Window-earlier, 0)
			share.Slots = share.Window
			earlier += l.in.Stalls[shift].Overdue
		}
		if shift >= first && !signal(ctx, shiftID(ctx, shift), shareSignal, share) {
			l.noteGone(ctx, shift)
		}
	}
}

func (l *laneState) cancelShifts(ctx workflow.Context) {
	l.cancelled = l.in.Latest
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	for _, shift := range slices.Clone(l.in.Open) {
		if workflow.RequestCancelExternalWorkflow(ctx, shiftID(ctx, shift), "").Get(ctx, nil) != nil {
			l.noteGone(ctx, shift)
		}
	}
}

// end gives up the lane's share, and returns its result.
func (l *laneState) end(ctx workflow.Context) (seconds float64, _ error) {
	if l.in.Announced > 0 {
		signal(ctx, sharingID(l.in.placement), demandSignal, claimant{Lane: ownID(ctx)})
	}
	if l.failure != "" && ctx.Err() == nil {
		return 0, temporal.NewNonRetryableApplicationError(l.failure, permanentError, nil)
	}
	return l.seconds, ctx.Err()
}
