// Package setup says what all the runs of one cell have in common: the model, the belief about θ and the method, and
// the addresses of their random numbers. It computes nothing. The loop in package run and the packages that the loop
// calls all read it.
package setup

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// A Cell is one setting of a study's sweep, ready to be run. Package study fills it in.
type Cell struct {
	Seed    int
	Model   part.Model
	Problem part.Problem
	Belief  *part.BeliefPlan
	Method  *part.MethodPlan
	// Post is the number of post-replications: fresh simulations of each run's final decision.
	Post int
	// SharedData tells that every replication sees the same data, as it does with a user's own file.
	// The runs can then share one belief, and the results can have ranges.
	SharedData bool
	// Swept lists the study's swept keys. Each has a column in the tables already, which a run must not repeat.
	Swept []string
	// BeliefName is equal for cells whose beliefs are the same function of the data, so that they can share the work.
	BeliefName string
}

// Dimension returns the number of coordinates in a decision.
func (c *Cell) Dimension() int { return len(c.Problem.Region.Start) }

// Parameters returns the number of coordinates of θ that the tables show.
func (c *Cell) Parameters() int { return len(c.Problem.Model.Parameters) }

// IsOneSimulation reports whether each run is a single simulation.
func (c *Cell) IsOneSimulation() bool { return c.Method.Kind.IsOneSimulation() }

// HasObjective reports whether there is one number by which a simulation is better or worse: a formula of the
// study's, or else the model's own value.
func (c *Cell) HasObjective() bool {
	if c.Method.Kind.Calibrates() {
		return false
	}
	// NoValue marks a model that gives only named outputs.
	return c.Problem.StatesObjective || !c.Problem.Model.NoValue
}

// CanHaveRanges reports whether θ is uncertain given data of the user's own, and has few enough coordinates for
// results to be regressed on it.
func (c *Cell) CanHaveRanges() bool {
	const mostCoordinates = 100
	return c.SharedData && !c.Belief.Certain && c.Parameters() > 0 && c.Parameters() <= mostCoordinates
}

// MustContainDecisions reports whether a decision must be cleared of rounding error before the model sees it.
// Projecting onto a limit on the sum can leave the sum a few bits too high, and a user's simulator may refuse that.
func (c *Cell) MustContainDecisions() bool {
	region := &c.Problem.Region
	if region.Linear != nil && c.Method.LinearConstraints {
		return true
	}
	// A plain region has no whole numbers, steps or linear constraints.
	if !region.IsPlain() {
		return false // the methods that accept any region see to this themselves
	}
	hasSumLimit := !math.IsInf(region.SumAtMost, 1)
	return hasSumLimit && c.Problem.Model.UserWritten
}

// SeriesSamples returns the most simulations whose series one run keeps. It is about a million numbers' worth, but
// enough for percentiles if the series are long, and no more than those need if they are short.
func (c *Cell) SeriesSamples() int {
	const numbers, fewest, most = 1 << 20, 20, 1000
	items := part.TotalItems(c.Problem.Model.Series)
	switch {
	case items == 0:
		return 0
	case c.IsOneSimulation():
		return 1
	}
	return min(max(numbers/items, fewest), most)
}

// LimitSpecs describes the cell's limits on outputs.
// A limit's spec is plain data without its formula, as a manifest stores it and as package ranges takes it.
func (c *Cell) LimitSpecs() []part.LimitSpec { return c.Problem.LimitSpecs() }

// Revisions returns the revisions that this program has of the cell's method and input models.
func (c *Cell) Revisions() part.Revisions {
	return part.Revisions{Method: c.Method.Revision, Inputs: c.Problem.Model.InputsRevision}.OrFirst()
}
