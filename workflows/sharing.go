package workflows

import (
	"cmp"
	"slices"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file has the workflow that divides one fleet of workers among the studies that want it.
//
// Temporal's task queue is first in, first out by default. A large study could fill it, and a small one would then
// wait behind all those tasks. So while several studies run, each lane gets a limit on the tasks that it has in flight.
// A study that is alone has no such limit.
//
// The workflow also measures the fleet's load, and sends that with the shares; see [schedule.Load].
//
// Each class of needs has a task queue of its own, and so a sharing workflow of its own. The workers themselves see to
// it that no class starves another.

const (
	// mostSlack bounds the factor by which the tasks for each slot are raised while slots stand idle; see adjustSlack.
	mostSlack = 64

	// mostSignals is the most signals that are sent before waiting for their delivery.
	// By default, Temporal fails a workflow task that would leave over 2,000 signals pending.
	mostSignals = 100

	// censusEvery is how often the fleet's slots and backlog are counted, while that can make a difference.
	censusEvery = 5 * time.Second
	// demandLife is how long a demand counts unless its lane repeats it. A lane that is terminated cannot withdraw it.
	demandLife = 3 * time.Minute
)

// A laneDemand is what the sharing workflow knows of one lane. A lane sends one with no tasks to withdraw its demand.
type laneDemand struct {
	Lane   string          `json:"lane"` // The ID of the lane's workflow.
	Demand schedule.Demand `json:"demand"`
	Share  schedule.Share  `json:"share"` // The share that the lane has now.
	Heard  time.Time       `json:"heard"` // When the lane last announced its demand.
}

// sharingInput is the argument of the sharing workflow, and all the state that it keeps when it continues as new. Its
// placement has the name of the task queue, in Compute, and the History of events after which a workflow continues as
// new.
type sharingInput struct {
	placement
	Lanes []laneDemand `json:"claimants"`
	// Slack multiplies [schedule.TasksPerSlot]. It is 1 unless the limits have been leaving slots idle.
	Slack int `json:"slack"`
	// Load is what the lanes size their tasks by.
	Load schedule.Load `json:"load,omitzero"`

	// These are not kept when the workflow continues as new.
	isSized bool            // The history has sizingChange.
	census  schedule.Census // The latest count of the fleet.
	counted time.Time       // When that was made.
}

func sharingID(p placement) string { return "simsweep-sharing/" + p.Compute }

// announce sends a lane's demand to the fleet's sharing workflow, and starts that workflow if it is not running.
// It ignores a failure, because the lane announces its demand again a minute later.
func announce(ctx workflow.Context, p placement, c laneDemand) {
	id := sharingID(p)
	if signal(ctx, id, demandSignal, c) {
		return
	}
	c.Heard = workflow.Now(ctx)
	in := sharingInput{placement: p, Lanes: []laneDemand{c}, Slack: 1}
	// The child is detached, so that it outlives the lane that starts it.
	child := workflow.ExecuteChildWorkflow(forDetached(ctx, id), sharingWorkflow, in)
	if child.GetChildWorkflowExecution().Get(ctx, nil) != nil { // Another lane has started it meanwhile.
		signal(ctx, id, demandSignal, c)
	}
}

// sharing is the workflow that keeps the lanes' shares up to date. It ends when no lane wants the fleet.
func sharing(ctx workflow.Context, in sharingInput) error {
	// A worker asks this query to tell an autoscaler how many slots the fleet could use.
	answerQuery := func() ([]schedule.Demand, error) { return in.demands(), nil }
	if err := workflow.SetQueryHandler(ctx, demandsQuery, answerQuery); err != nil {
		return err
	}
	in.isSized = hasChange(ctx, sizingChange)
	selector := workflow.NewSelector(ctx)
	onSignal(ctx, selector, demandSignal, func(c laneDemand) {
		in.Lanes = slices.DeleteFunc(in.Lanes, func(old laneDemand) bool { return old.Lane == c.Lane })
		if c.Demand.Tasks > 0 {
			c.Heard = workflow.Now(ctx)
			in.Lanes = append(in.Lanes, c)
		}
	})
	settled := false // whether a whole wait has passed with no new demand
	for {
		in.Lanes = slices.DeleteFunc(in.Lanes, func(c laneDemand) bool { return since(ctx, c.Heard) > demandLife })
		in.divide(ctx, settled)
		switch {
		case selector.HasPending():
			// catchUp handles every signal that has come, without waiting for more.
			catchUp(ctx, selector)
			// With thousands of lanes some signal is always pending, so the case below would never be reached.
			// hasChange is false only while a history from before that behaviour is replayed; see versions.go.
			if historyExceeds(ctx, in.History) && ctx.Err() == nil && hasChange(ctx, manyLanesChange) {
				return workflow.NewContinueAsNewError(ctx, sharingWorkflow, in)
			}
			settled = false
			continue
		case len(in.Lanes) == 0 || ctx.Err() != nil:
			return ctx.Err()
		case historyExceeds(ctx, in.History):
			return workflow.NewContinueAsNewError(ctx, sharingWorkflow, in)
		}
		wait := demandLife
		if in.needsCensus() {
			wait = censusEvery
		}
		// The error would only tell of a cancellation, which the next turn sees for itself.
		news, _ := workflow.AwaitWithTimeout(ctx, wait, selector.HasPending)
		catchUp(ctx, selector)
		settled = !news
	}
}

func (in *sharingInput) demands() []schedule.Demand {
	demands := make([]schedule.Demand, len(in.Lanes))
	for i, c := range in.Lanes {
		demands[i] = c.Demand
	}
	return demands
}

// hasRivals reports whether the lanes belong to more than one study.
func (in *sharingInput) hasRivals() bool {
	isOfAnotherStudy := func(c laneDemand) bool { return c.Demand.Study != in.Lanes[0].Demand.Study }
	return slices.ContainsFunc(in.Lanes, isOfAnotherStudy)
}

// tasks adds up the demands of all the lanes.
func (in *sharingInput) tasks() (tasks int) {
	for _, c := range in.Lanes {
		tasks += c.Demand.Tasks
	}
	return tasks
}

// needsCensus reports whether the size of the fleet can make a difference to any lane. It can if the fleet has to be
// divided, or if there is work for a large one.
func (in *sharingInput) needsCensus() bool {
	return in.hasRivals() || in.isSized && in.tasks() > schedule.SmallFleet
}

// count brings the census and the load up to date, and reports whether it could.
func (in *sharingInput) count(ctx workflow.Context, settled bool) (ok bool) {
	// A census of no slots lifts every limit, and gives no load.
	var census schedule.Census
	switch {
	case !in.needsCensus():
		in.counted = time.Time{}
	case in.isSized && in.census.Slots > 0 && since(ctx, in.counted) < censusEvery:
		// Studies may come and go many times a second, and the fleet is not counted again for each.
		return true
	default:
		counting := workflow.WithActivityOptions(ctx, workflow.ActivityOptions{StartToCloseTimeout: 2 * censusEvery})
		if workflow.ExecuteActivity(counting, censusActivity, in.Compute).Get(ctx, &census) != nil {
			return false
		}
		in.counted = workflow.Now(ctx)
	}
	in.census = census
	in.adjustSlack(census, settled)
	if in.isSized {
		in.Load = in.Load.Next(census, in.tasks())
	}
	return true
}

// divide works out every lane's share, and tells the lanes whose share has changed.
// The flag settled says that the previous shares have had time to show in the task queue's backlog.
func (in *sharingInput) divide(ctx workflow.Context, settled bool) {
	if !in.count(ctx, settled) {
		return // The shares stay as they are until the next turn.
	}
	shares := in.shares(ctx, in.census.Slots)
	for i := range shares {
		shares[i].Load = in.Load
	}
	in.tell(ctx, shares)
}

// adjustSlack loosens all the limits while they leave the task queue empty, and tightens them again when it fills.
// That is needed because a study which no worker can run keeps its share, and uses none of it.
func (in *sharingInput) adjustSlack(census schedule.Census, settled bool) {
	limited := slices.ContainsFunc(in.Lanes, func(c laneDemand) bool { return c.Share.Limits() })
	switch {
	case census.Slots == 0 || !in.hasRivals():
		in.Slack = 1
	case settled && limited && census.Backlog == 0:
		in.Slack = min(2*in.Slack, mostSlack)
	case census.Backlog > 2*schedule.TasksPerSlot*census.Slots:
		in.Slack = max(in.Slack/2, 1)
	}
}

// shares returns the share of each lane in a fleet with the given number of slots. It may reorder the lanes.
// The studies that are stalled by overdue tasks get their hold first, and all the others then divide the rest.
func (in *sharingInput) shares(ctx workflow.Context, slots int) []schedule.Share {
	shares := make([]schedule.Share, len(in.Lanes))
	if slots == 0 {
		return shares
	}
	if schedule.Hold(slots, in.demands()) != nil && hasChange(ctx, holdsChange) {
		// The order of the lanes decides which of them keep their overdue tasks. It must not change from turn to turn,
		// or each lane's tasks would be stopped sooner or later.
		slices.SortFunc(in.Lanes, func(a, b laneDemand) int { return cmp.Compare(a.Lane, b.Lane) })
		shares = schedule.Hold(slots, in.demands())
	}
	demands := in.demands()
	for i, share := range shares {
		// A held lane asks for no more than its hold allows, and keeps that share whatever the division gives it.
		if share.Held {
			demands[i].Tasks = share.Window
		}
	}
	for i, window := range schedule.Divide(in.Slack*schedule.TasksPerSlot*slots, demands) {
		if !shares[i].Held {
			shares[i] = schedule.Share{Window: window, Slots: slots}
		}
	}
	return shares
}

// tell sends each lane its new share, unless the one that the lane has is near enough.
func (in *sharingInput) tell(ctx workflow.Context, shares []schedule.Share) {
	var changed []*laneDemand
	for i, share := range shares {
		c := &in.Lanes[i]
		mayStand := c.Share == share || in.isSized && c.Share.IsCloseTo(share, len(in.Lanes))
		if !mayStand {
			c.Share = share
			changed = append(changed, c)
		}
	}
	atOnce := mostSignals
	if len(changed) > atOnce && !hasChange(ctx, manyLanesChange) {
		atOnce = len(changed)
	}
	for group := range slices.Chunk(changed, atOnce) {
		sent := make([]workflow.Future, len(group))
		for i, c := range group {
			sent[i] = workflow.SignalExternalWorkflow(ctx, c.Lane, "", shareSignal, c.Share)
		}
		for i, c := range group {
			if sent[i].Get(ctx, nil) != nil {
				c.Heard = time.Time{} // The lane has ended, so its demand expires in the next turn.
			}
		}
	}
}
