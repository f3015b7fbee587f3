package run

import (
	"bytes"
	"encoding/gob"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// A user may raise the budget of a study that has finished, say from 1,000 to 5,000. Its runs then go on from where
// they ended, and spend an increment of 4,000. No increment's numbers depend on a later one, so the result is that of
// a run that had both budgets from its start. See [part.Extender].

// Extends reports whether the plan's runs could go on under a higher budget. That takes a method that can, and data
// that comes in a single stage.
func (p *Plan) Extends() bool {
	lastStage := p.Problem.Schedule[len(p.Problem.Schedule)-1].Stage
	return p.Method.Budgets != nil && lastStage == 1
}

// beginNextIncrement lets the method go on to its next budget, and reports whether it has one.
func (r *Run) beginNextIncrement() bool {
	extender, ok := r.method.(part.Extender)
	if !ok || !extender.Extend() {
		return false
	}
	r.findings = followup.Findings{} // they are about a decision that is going to change
	return true
}

// GoOn is [Run.Restore] for a run that was saved under the plan's earlier budgets, at any point of its life.
func (r *Run) GoOn(saved Saved) error {
	s := &saved.State
	// A run that had had all the budgets from its start would not have begun its follow-ups yet. So they are undone.
	if s.hasMethodEnded() {
		// The run goes back to the point at which its method had asked for all that it wanted in the stage.
		s.Phase = int(stageOver)
		// Comparing is what the follow-ups had spent of the budget. Rows, Reply and Series are a half-answered request.
		s.Simulations -= s.Comparing
		s.Comparing, s.FollowUpPoints = 0, nil
		s.Rows, saved.Reply, saved.Series = 0, nil, nil
	}
	return r.Restore(saved)
}

// EndOf returns what [Run.GoOn] takes, for a finished run of which only the record was stored. Earlier revisions left
// no more than that. The record must be in this plan's columns.
//
// The state is that of a run that has yet to observe its data, with a method that ended at the record's decision.
// Package plan calls it when the budget of such a study is raised.
func (p *Plan) EndOf(r *Record) (Saved, error) {
	decision, steps, simulations := p.Layout().LastTraced(r.Trace)
	const onlyStage = 1
	// The belief's statistics are still those of its prior. Traced is the stage and the step of the trace's last row.
	state := savedState{
		Replication: r.Replication,
		Phase:       int(observing),
		Stats:       p.Belief.Prior,
		Steps:       steps,
		Simulations: simulations,
		Trace:       r.Trace,
		Traced:      [2]int{onlyStage, steps},
	}
	var method bytes.Buffer
	err := gob.NewEncoder(&method).Encode(p.Method.EndedAt(decision, steps))
	return Saved{State: state, Method: method.Bytes(), Revisions: p.Revisions()}, err
}
