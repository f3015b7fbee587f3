package workflows

import (
	"cmp"
	"slices"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// A task queue is first in, first out, unless its server has been told otherwise. So
// studies share a fleet by how many tasks each keeps in that queue. A study that is alone has no limit,
// and an autoscaler sees all its demand.
const (
	// tasksPerSlot is what all studies together may have in flight: one running and two waiting. A
	// newcomer then waits two or three slices, and an autoscaler that follows the backlog still doubles the fleet.
	tasksPerSlot = 3
	// mostSlack bounds how far that is raised while the studies that have the shares leave slots idle.
	mostSlack = 64

	// mostSignals are sent at once. By default, Temporal fails a workflow's task that would leave over 2,000 pending.
	mostSignals = 100

	censusEvery = 5 * time.Second
	// claimLife is how long a demand stands unless it is repeated, since a terminated lane does not withdraw it.
	claimLife = 3 * time.Minute
)

// A claimant is a lane that wants some of the fleet, or with no tasks one that no longer does.
type claimant struct {
	Lane   string          `json:"lane"` // the ID of its workflow
	Demand schedule.Demand `json:"demand"`
	Share  schedule.Share  `json:"share"` // that it has
	Heard  time.Time       `json:"heard"`
}

// sharingInput starts a fleet's sharing, or continues it as new.
type sharingInput struct {
	placement
	Claimants []claimant `json:"claimants"`
	Slack     int        `json:"slack"`
}

func sharingID(p placement) string { return "simsweep-sharing/" + p.Compute }

// announce tells the fleet's sharing of a demand, and starts it if need be. A lane repeats this, so a failure heals.
func announce(ctx workflow.Context, p placement, c claimant) {
	id := sharingID(p)
	if signal(ctx, id, demandSignal, c) {
		return
	}
	c.Heard = workflow.Now(ctx)
	child := workflow.ExecuteChildWorkflow(forDetached(ctx, id), sharingWorkflow, sharingInput{placement: p, Claimants: []claimant{c}, Slack: 1})
	if child.GetChildWorkflowExecution().Get(ctx, nil) != nil { // another lane was first
		signal(ctx, id, demandSignal, c)
	}
}

// sharing keeps the lanes' shares up to date for as long as any wants the fleet.
func sharing(ctx workflow.Context, in sharingInput) error {
	if err := workflow.SetQueryHandler(ctx, demandsQuery, func() ([]schedule.Demand, error) { return in.demands(), nil }); err != nil {
		return err
	}
	selector := workflow.NewSelector(ctx)
	onSignal(ctx, selector, demandSignal, func(c claimant) {
		in.Claimants = slices.DeleteFunc(in.Claimants, func(old claimant) bool { return old.Lane == c.Lane })
		if c.Demand.Tasks > 0 {
			c.Heard = workflow.Now(ctx)
			in.Claimants = append(in.Claimants, c)
		}
	})
	for settled := false; ; {
		in.Claimants = slices.DeleteFunc(in.Claimants, func(c claimant) bool { return since(ctx, c.Heard) > claimLife })
		in.divide(ctx, settled)
		switch {
		case selector.HasPending():
			catchUp(ctx, selector)
			// Thousands of lanes may never leave it a quiet moment.
			if historyExceeds(ctx, in.History) && ctx.Err() == nil && hasChange(ctx, manyLanesChange) {
				return workflow.NewContinueAsNewError(ctx, sharingWorkflow, in)
			}
			settled = false
			continue
		case len(in.Claimants) == 0 || ctx.Err() != nil:
			return ctx.Err()
		case historyExceeds(ctx, in.History):
			return workflow.NewContinueAsNewError(ctx, sharingWorkflow, in)
		}
		wait := claimLife
		if in.hasRivals() {
			wait = censusEvery
		}
		news, _ := workflow.AwaitWithTimeout(ctx, wait, selector.HasPending) // a cancellation is seen above
		catchUp(ctx, selector)
		settled = !news
	}
}

func (in *sharingInput) demands() []schedule.Demand {
	demands := make([]schedule.Demand, len(in.Claimants))
	for i, c := range in.Claimants {
		demands[i] = c.Demand
	}
	return demands
}

func (in *sharingInput) hasRivals() bool {
	return slices.ContainsFunc(in.Claimants, func(c claimant) bool { return c.Demand.Study != in.Claimants[0].Demand.Study })
}

// divide tells each lane whose share has changed. Settled tells that the last shares have had time to show in the backlog.
func (in *sharingInput) divide(ctx workflow.Context, settled bool) {
	var census schedule.Census
	if in.hasRivals() {
		counting := workflow.WithActivityOptions(ctx, workflow.ActivityOptions{StartToCloseTimeout: 2 * censusEvery})
		if workflow.ExecuteActivity(counting, censusActivity).Get(ctx, &census) != nil {
			return
		}
	}
	// A study that no worker is fit for holds its share and uses none of it.
	switch limited := slices.ContainsFunc(in.Claimants, func(c claimant) bool { return c.Share.Limits() }); {
	case census.Slots == 0:
		in.Slack = 1
	case settled && limited && census.Backlog == 0:
		in.Slack = min(2*in.Slack, mostSlack)
	case census.Backlog > 2*tasksPerSlot*census.Slots:
		in.Slack = max(in.Slack/2, 1)
	}

	in.tell(ctx, in.shares(ctx, census.Slots))
}

// shares returns each claimant's share of so many slots. It may reorder the claimants.
func (in *sharingInput) shares(ctx workflow.Context, slots int) []schedule.Share {
	shares := make([]schedule.Share, len(in.Claimants))
	if slots == 0 {
		return shares
	}
	if schedule.Hold(slots, in.demands()) != nil && hasChange(ctx, holdsChange) {
		// In a fixed order, the same lanes keep their overdue tasks each time.
		slices.SortFunc(in.Claimants, func(a, b claimant) int { return cmp.Compare(a.Lane, b.Lane) })
		shares = schedule.Hold(slots, in.demands())
	}
	demands := in.demands()
	for i, share := range shares {
		if share.Held {
			demands[i].Tasks = share.Window
		}
	}
	for i, window := range schedule.Divide(in.Slack*tasksPerSlot*slots, demands) {
		if !shares[i].Held {
			shares[i] = schedule.Share{Window: window, Slots: slots}
		}
	}
	return shares
}

// tell sends the claimants those of their shares that have changed.
func (in *sharingInput) tell(ctx workflow.Context, shares []schedule.Share) {
	var changed []*claimant
	for i, share := range shares {
		if c := &in.Claimants[i]; c.Share != share {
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
				c.Heard = time.Time{} // it has gone
			}
		}
	}
}
