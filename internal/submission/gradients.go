package submission

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/trial"
	"github.com/simsweep/simsweep/internal/study"
)

// This file chooses the cells in which a simulator's gradients are checked. That is the last part of its trial, since
// the objective can be worked out only when the outputs are known. If a result will rest on gradients that could not be
// checked, the study gets a warning, which makes its answer doubtful.

// A gradientUse is the way in which a cell takes its simulator's gradients. One check serves all cells with equal uses.
type gradientUse struct {
	// problem is equal for cells with the same simulator, parameters and objective, whose gradients are the same.
	problem string
	// searches tells that the gradients are needed away from the start too.
	searches bool
	// needsCheck tells that a search follows the gradients blindly, and that the user has not vouched for them.
	needsCheck bool
	// canSimulate tells that the trial may run the simulator on this machine.
	canSimulate bool
	// isOperators tells that the workers' operator chooses the program, so that no check here could speak for it.
	isOperators bool
}

// A gradientUser is a cell whose method takes its simulator's gradients, if it gives any.
type gradientUser struct {
	index int
	use   gradientUse
}

// noteGradientUser is called with each cell whose simulator may give gradients.
func (r *reading) noteGradientUser(c *study.Cell, m *simulator.Simulator) {
	if !trial.UsesGradients(c) || c.Plan.Problem.Excluded {
		return
	}
	r.gradientUsers = append(r.gradientUsers, gradientUser{index: c.Index, use: gradientUse{
		problem:    c.Problem,
		searches:   c.Plan.Method.Kind.Searches(),
		needsCheck: c.Plan.Method.Kind.Searches() && !trial.ComparesGradients(c) && !c.VouchesForGradients(),
		// The time is 0 if the simulator has had no trial, or no simulation has succeeded in it.
		canSimulate: m.Available() == nil && !m.SkipsTrial() && r.found.Seconds > 0,
		isOperators: m.SpeaksProtocol() && r.submitter.Settings.Clustered() && !r.sends(),
	}})
}

// These tell the user of gradients that are used without a check.
const (
	untriedGradients = "the simulator has had no trial, so any gradients that it gives are used unchecked; " +
		adviceOnUncheckedGradients
	unprovenGradients = "the simulator's gradients could not be shown to be right, since it is too slow or fails " +
		"too often; " + adviceOnUncheckedGradients
	adviceOnUncheckedGradients = "set method.gradient to central to do without gradients, or to pathwise if you " +
		"have checked them, as submit validate can on a quicker case"
	operatorsGradients = "note: any gradients that the workers' program gives are used unchecked; " +
		"submit validate checks those of the program on this machine"
)

// checkGradients checks the gradients in a few of the cells with the given indices, which are in order. A stored cell
// is not among those, since it must be able to finish.
func (r *reading) checkGradients(ctx context.Context, d *plan.Draft, newCells []int) error {
	var checkable []gradientUser
	hasOperators := false
	for _, user := range r.distinctGradientUsers(newCells) {
		switch {
		case user.use.canSimulate:
			checkable = append(checkable, user)
		case user.use.needsCheck && user.use.isOperators:
			hasOperators = true
		case user.use.needsCheck:
			r.warn(untriedGradients)
		}
	}
	if hasOperators && !r.Quiet && !r.Thorough {
		r.submitter.Say(operatorsGradients)
	}

	chosen := evenlySpaced(checkable)
	for _, user := range chosen {
		for c := range r.cellsAt([]int{user.index}) {
			isComplete, err := r.trier().CheckGradients(ctx, trial.GradientCheck{
				Cell: c, Cells: len(chosen),
				SimulationTime: time.Duration(r.found.Seconds * float64(time.Second)), StudySimulations: d.Simulations,
			})
			if err != nil {
				return cmp.Or(ctx.Err(), c.Errorf(simulatorOf(c).Key(), "fails: %v", secret.MaskError(err)))
			}
			if !isComplete && user.use.needsCheck {
				r.warn(unprovenGradients)
			}
		}
	}
	return nil
}

// distinctGradientUsers returns the first of the given cells for each use of gradients.
func (r *reading) distinctGradientUsers(indices []int) (distinct []gradientUser) {
	isSeen := map[gradientUse]bool{}
	for _, user := range r.gradientUsers {
		if _, isGiven := slices.BinarySearch(indices, user.index); isGiven && !isSeen[user.use] {
			isSeen[user.use] = true
			distinct = append(distinct, user)
		}
	}
	return distinct
}

// evenlySpaced returns the cells of a sweep that are checked. In a large one, those are the first, the last, and some
// that are evenly spaced between them.
func evenlySpaced(users []gradientUser) (chosen []gradientUser) {
	const mostChecked = 4
	if len(users) <= mostChecked {
		return users
	}
	for k := range mostChecked {
		chosen = append(chosen, users[k*(len(users)-1)/(mostChecked-1)])
	}
	return chosen
}
