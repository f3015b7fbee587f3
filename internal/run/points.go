package run

import "github.com/simsweep/simsweep/internal/run/tried"

// A run of optimize or calibrate lists the points at which it spends its budget; see package tried.
//
// A higher budget undoes the run's follow-ups (see increments.go), and must then undo their points too. So a follow-up
// adds its points to a copy of the method's list, and the method's own list stays as the method left it.

// pointLists are those two lists. Both are nil if the run's cell keeps no points. The table of simulations is made of
// them.
type pointLists struct {
	ofMethod      *tried.List
	withFollowUps *tried.List // nil until a follow-up has spent some of the budget
}

// restorePoints sets the lists from their saved numbers, which are nil for a run that has just begun.
func (r *Run) restorePoints(ofMethod, withFollowUps []float64) {
	r.points = pointLists{}
	if !tried.AreKept(&r.plan.Cell) {
		return
	}
	r.points.ofMethod = tried.NewList(&r.plan.Cell, r.replication, ofMethod)
	if withFollowUps != nil {
		r.points.withFollowUps = tried.NewList(&r.plan.Cell, r.replication, withFollowUps)
	}
}

// notePoints adds the points of the job that has just been closed. A job is one request, of the method or of a
// follow-up. A follow-up's points count only if the method has left it a part of the budget.
func (r *Run) notePoints() {
	lists := &r.points
	switch {
	case lists.ofMethod == nil:
	case r.phase != followingUp:
		lists.ofMethod.Add(r.job)
	case r.followUp.Describe().SpendsBudget:
		if lists.withFollowUps == nil {
			lists.withFollowUps = tried.NewList(&r.plan.Cell, r.replication, lists.ofMethod.Numbers())
		}
		lists.withFollowUps.Add(r.job)
	}
}

// triedPoints returns the points of a run that is done, or nil if its cell keeps none. It passes the run's count of
// simulations, so that those at points which are not listed can be counted too.
func (r *Run) triedPoints() *tried.Points {
	switch {
	case r.points.withFollowUps != nil:
		return r.points.withFollowUps.Points(r.simulations)
	case r.points.ofMethod != nil:
		return r.points.ofMethod.Points(r.simulations)
	}
	return nil
}
