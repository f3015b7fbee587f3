package run

import (
	"bytes"
	"encoding/gob"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// A run whose budget has been raised has a leg for each budget; see [part.Extender].

// Extends reports whether the plan's runs could go on under a higher budget.
func (p *Plan) Extends() bool {
	schedule := p.Problem.Schedule
	return p.Method.Budgets != nil && schedule[len(schedule)-1].Stage == 1
}

// extend begins the method's next leg, if it has one. What was found of the last decision goes.
func (r *Run) extend() bool {
	extender, ok := r.method.(part.Extender)
	if !ok || !extender.Extend() {
		return false
	}
	r.score = score{}
	return true
}

// GoOn is [Run.Restore] for a run that was saved under the plan's earlier budgets, at any point of its life.
// It then gives the numbers that it would have if it had had all the budgets from its start.
func (r *Run) GoOn(saved Saved) error {
	if s := &saved.State; phase(s.Phase) > closing { // what followed its method's end is left for the last leg
		s.Phase = int(closing)
		s.Simulations -= s.Comparing
		s.Rows, saved.Reply, saved.Series = 0, nil, nil
	}
	return r.Restore(saved)
}

// EndOf returns what [Run.GoOn] takes, for a run of an earlier revision that left only its record, in this plan's columns.
func (p *Plan) EndOf(r *Record) (Saved, error) {
	p.prepare()
	s := savedState{Replication: r.Replication, Stats: p.Belief.Prior, Trace: r.Trace}
	last := r.Trace[len(r.Trace)-len(p.trace):]
	x := slices.Clone(p.Problem.Region.Start) // a swept variable has no column
	for at, c := range p.trace {
		switch Columns[c.kind].Name {
		case "x#", "VARIABLE":
			x[c.coordinate] = last[at]
		case "step":
			s.Steps = int(last[at])
		case "simulations":
			s.Simulations = int(last[at])
		}
	}
	s.Traced = [2]int{1, s.Steps}
	var method bytes.Buffer
	err := gob.NewEncoder(&method).Encode(p.Method.EndedAt(x, s.Steps))
	return Saved{State: s, Method: method.Bytes(), Revisions: p.Revisions()}, err
}
