package followup

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file answers the question "could more data change the decision, and what would that gain?" for one search.
// neighbours.go has simulated the run's decision and some nearby ones at many draws of θ. Here their costs are
// regressed on θ, which shows the best decision at each draw. Package analysis reports the result.

// A Comparison is what a search's decision and its neighbours show of the value of more data.
// The store holds it as it is, so its fields keep their names.
type Comparison struct {
	// Decisions are the run's own, and then those of its neighbours that probably keep their limits.
	Decisions [][]float64
	// ChanceBest is the fraction of the draws of θ at which the run's decision is the best of those that keep their
	// limits at that draw.
	ChanceBest float64

	// Binds tells that a constraint decides the choice, and not the cost. Breaking a constraint has no price, so the
	// value of data cannot be put in the objective's units. There are then no worths and no tipping point.
	Binds bool
	// Limit is the index of the limit on outputs that binds, or −1 if none does or a linear constraint does.
	Limit int
	// Input is the one that most decides whether that limit holds, or "".
	Input string

	// DataWorth is the expected value of perfect information: the mean saving from choosing with θ known.
	// It is NaN if the simulations cannot tell.
	DataWorth   float64
	InputWorths []InputWorth
	// Tipping is how far one coordinate of θ must move for another of the Decisions to be the best. It is nil if no
	// coordinate can do that alone.
	Tipping *posterior.Tipping
}

// An InputWorth is an expected value of sample information: the mean saving from twice as much data on one input.
type InputWorth struct {
	Input string
	Gain  float64
}

// SlightChance is a chance of keeping or of breaking a limit that is too small for the limit to decide a choice.
// Package analysis applies the same threshold to the cells of a sweep.
const SlightChance = 0.05

// A contender is one of the compared decisions, with its results.
type contender struct {
	region.Neighbour
	costs      []float64        // at each draw of θ
	bounds     posterior.Bounds // its limits; nil if there are none, or too few results to judge them
	chanceKept float64          // the probability over θ that it keeps them
}

func (c *contender) mayBreakLimits() bool { return c.chanceKept < 1-SlightChance }

// A comparer works out a [Comparison].
type comparer struct {
	allowed    *region.Region
	inputs     []string
	design     *posterior.Design // the draws of θ
	contenders []contender       // the first is the run's own decision
}

// compare returns the comparison, or nil if there are too few results for one.
func (c *comparer) compare() *Comparison {
	contest := c.contest()
	if contest == nil {
		return nil
	}
	found := &Comparison{Limit: -1, DataWorth: math.NaN()}
	// The contest gives a chance for each contender, and the first is that of the run's own decision.
	keepsLimits := func(k, draw int) bool { return c.contenders[k].bounds.HoldAt(draw) }
	found.ChanceBest = contest.ChanceBest(keepsLimits)[0]

	if constrained := c.constrainedContender(); constrained != nil {
		found.Binds = true
		if constrained.mayBreakLimits() {
			// The user is told which limit it is, and which input to collect more data on.
			found.Limit = constrained.bounds.Tightest()
			found.Input = constrained.bounds[found.Limit].MainInput()
		}
		return found
	}

	// The limits do not decide the choice, so the cost does, among the decisions that keep them.
	// A contender is dropped if it is more likely to break its limits than to keep them.
	c.contenders = slices.DeleteFunc(c.contenders, func(other contender) bool { return other.chanceKept < 0.5 })
	for _, other := range c.contenders {
		found.Decisions = append(found.Decisions, slices.Clone(other.X))
	}
	found.Tipping = c.contest().Tipping()
	found.DataWorth, found.InputWorths = c.worths()
	return found
}

// contest regresses the contenders' costs on θ. It returns nil if there are too few.
func (c *comparer) contest() *posterior.Contest {
	var costs [][]float64
	for _, other := range c.contenders {
		costs = append(costs, other.costs)
	}
	return c.design.NewContest(costs)
}

// constrainedContender returns a contender that shows a constraint to decide the choice, or nil. It is one of these:
//
//   - the run's own decision, if it may break its limits;
//   - a neighbour that a linear constraint has pushed aside;
//   - a cheaper neighbour that may break its limits.
func (c *comparer) constrainedContender() *contender {
	own := &c.contenders[0]
	if own.mayBreakLimits() {
		return own
	}
	for k := 1; k < len(c.contenders); k++ {
		rival := &c.contenders[k]
		// A bent neighbour is one that a linear constraint has pushed aside.
		if rival.IsBent {
			return rival
		}
		// If the very next value surely breaks a limit, no data would change that. But a neighbour that is further
		// away leaves values in between, whose feasibility is open.
		isRuledOut := c.isAdjacent(rival) && rival.chanceKept <= SlightChance
		if isCheaper(rival, own) && rival.mayBreakLimits() && !isRuledOut {
			return rival
		}
	}
	return nil
}

// isAdjacent reports whether no allowed value lies between a neighbour and the run's own decision.
// That is never so for a continuous coordinate, whose step is 0.
func (c *comparer) isAdjacent(rival *contender) bool {
	const oneStep = 1.5 // with room for rounding
	k := rival.Coordinate
	distance := math.Abs(rival.X[k] - c.contenders[0].X[k])
	return c.allowed.IsChoice(k) || distance < oneStep*c.allowed.StepOf(k)
}

// isCheaper reports whether one contender costs less than another on average, over the draws at which both have a cost.
func isCheaper(one, other *contender) bool {
	var saving stats.Tally
	for draw, cost := range one.costs {
		saving.AddKnown(other.costs[draw] - cost)
	}
	return saving.Mean > 0
}

// worths returns the value of knowing θ, and that of more data on each input. A neighbour differs in one coordinate,
// so the saving from a better value is found for each coordinate with the others held fixed, and these are added up.
func (c *comparer) worths() (ofKnowingTheta float64, ofInputs []InputWorth) {
	own := &c.contenders[0]
	var contests []*posterior.Contest
	for coordinate := range own.X {
		if line := c.lineAlong(coordinate); line.Steps != nil {
			contests = append(contests, c.design.ContestAlong(own.costs, line))
		}
	}
	if slices.Contains(contests, nil) {
		// Some coordinate has too few results to be fitted, so the sum is unknown.
		return math.NaN(), nil
	}
	ofKnowingTheta = posterior.DataWorth(contests...)
	if math.IsNaN(ofKnowingTheta) {
		return ofKnowingTheta, nil
	}
	for _, input := range c.inputs {
		gain := 0.0
		for _, contest := range contests {
			gain += contest.InputWorth(input)
		}
		// Only noise can make some more data seem worth more than all of it.
		ofInputs = append(ofInputs, InputWorth{Input: input, Gain: min(gain, ofKnowingTheta)})
	}
	return ofKnowingTheta, ofInputs
}

// lineAlong returns the neighbours that differ in one coordinate. Their places are measured from the run's own
// decision, and counted in steps if the coordinate has those.
func (c *comparer) lineAlong(coordinate int) posterior.Line {
	own := c.contenders[0].X[coordinate]
	var line posterior.Line
	unit := 1.0
	if step := c.allowed.StepOf(coordinate); step > 0 {
		line.IsWhole, unit = true, step
	}
	if !c.allowed.IsChoice(coordinate) { // nothing lies between or beyond the values of a choice
		line.Least = (c.allowed.Lower[coordinate] - own) / unit
		line.Most = (c.allowed.Upper[coordinate] - own) / unit
	}
	for _, other := range c.contenders {
		if other.Coordinate == coordinate {
			line.Steps = append(line.Steps, (other.X[coordinate]-own)/unit)
			line.Costs = append(line.Costs, other.costs)
		}
	}
	return line
}
