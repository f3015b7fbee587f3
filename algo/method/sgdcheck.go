package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file judges whether a finished run of sgd has converged, and words the warning if it has not. It spends no
// simulation: all it has is the run's history (see history.go), with running statistics of the iterates, the estimates
// of the risk and the slopes. Of a central difference the history also has the step, Delta, and the rise: how far the
// cost at its two ends lay above the cost at the iterate.
//
// Most checks estimate a regret, which is how much better the optimum may be than the decision, and compare it with a
// tolerance. They are heuristics, and docs/methods.md reports how often they warn on hard and on easy problems.

// The warnings of sgd.
const (
	fewSteps = "the search took too few steps to settle, or to tell whether it has; raise method.steps, " +
		"which counts the steps in each stage"
	neverMoved = "the search never moved, because the cost is flat around the start; " +
		"start elsewhere, or raise method.delta until a difference shows a slope"
	stuckOnFlat = "the search stopped where the cost is flat in some coordinate, which need not be its best value; " +
		"start elsewhere, or raise method.delta until a difference shows a slope"
	endedWorse = "the search ended worse than it began, or than a point on its way, so its steps are too long, " +
		"or the cost has jumps that its slope does not show; " +
		"raise method.inner and method.delta, or lower method.step_size"
	stillMoving = "the search was still moving when it ended, so the optimum lies further on; " +
		"raise method.steps or method.step_size, or start nearer"
	outputLags = "the decision is a mean of iterates that includes the long way from the start, " +
		"where the search was still moving; " +
		"start nearer, raise method.steps, or set method.output: last"
	stillWandering = "the search was still moving at random when it ended, because its slopes are noisy; " +
		"raise method.steps or method.inner, or lower method.step_size"
	rareSlopes = "a handful of rare events decide the slope, so the search was still moving between them; " +
		"raise method.inner or method.delta"
)

const (
	leastSteps = 20  // With fewer steps, the last two quarters of the run cannot be compared.
	manySteps  = 100 // From this many steps, the checks have power even if the slopes are noisy.
	// mostLengths is how many times its latest displacement a search that is not slowing is taken to have before it.
	mostLengths = 1000
)

// An sgdCheck has what the checks of one run share.
type sgdCheck struct {
	method              *sgd
	late, third, fourth *period // The last half of the steps, and the third and fourth quarters that make it up.
	tolerance           float64 // The least regret that is worth a warning.
}

// Warnings returns a warning about the search and one about the estimate of the risk. Either may be "", for none.
func (m *sgd) Warnings() []string {
	n := m.settings.nesting
	if m.steps == 0 {
		return nil
	}
	c := sgdCheck{
		method: m,
		late:   m.history.between(0.5, 1),
		third:  m.history.between(0.5, 0.75),
		fourth: m.history.between(0.75, 1),
	}
	// The spread says how the rows of the late estimates varied, which shows whether noise has biased a VaR or a CVaR.
	spread := c.late.Spread
	return []string{c.searchWarning(), n.tailWarning(spread, spread.tolerance(m.value))}
}

// searchWarning returns the likeliest reason why the decision is not the optimum, or "".
func (c *sgdCheck) searchWarning() string {
	m := c.method
	if m.steps < leastSteps {
		if c.isFlat() && slices.Equal(m.x, m.region.Start) {
			return neverMoved
		}
		return fewSteps
	}
	c.tolerance = c.regretTolerance()
	switch {
	case c.endedWorse():
		return endedWorse
	case c.isFlat() && slices.Equal(m.x, m.region.Start):
		return neverMoved
	case c.isFlat():
		return stuckOnFlat
	case c.isCoarse():
		// This warning is shared with other methods. It says that method.delta is too long.
		return coarseDifference
	case c.hangsOnRareEvents():
		return rareSlopes
	case max(c.regretOfSlope(), c.regretOfDrift()) > c.tolerance:
		return stillMoving
	case c.regretOfLag() > c.tolerance:
		return outputLags
	case c.regretOfNoise() > c.tolerance:
		return stillWandering
	case m.steps < manySteps && c.hasNoisySlopes():
		return fewSteps
	}
	return ""
}

// regretTolerance returns the least regret that is worth a warning.
//
// That is a twentieth of the noise of a step's estimate. With little noise, no search would ever come so close.
// So a regret must also be noticeable beside the value or beside what the search has gained, and above rounding error.
func (c *sgdCheck) regretTolerance() float64 {
	const (
		ofStepNoise       = 0.05
		ofSimulationNoise = 0.01
		ofValue           = 0.002
		ofGain            = 0.001
	)
	value := c.fourth.Value
	size := math.Abs(value.Mean)
	gain := math.Abs(c.method.history.FirstValue - value.Mean)
	rounding := max(1e-9*gain, 1e-12*size)
	tolerance := max(ofStepNoise*value.SD(), min(ofValue*size, ofGain*gain), rounding)
	// A step that averages many simulations has far less noise than one simulation, which gives another floor.
	if noise := c.fourth.Spread.simulationSD(); !math.IsNaN(noise) {
		tolerance = max(tolerance, min(ofSimulationNoise*noise, ofValue*size))
	}
	return tolerance
}

// hasNoisySlopes reports whether the standard deviation of some coordinate's late slopes is over half the typical size
// of its slopes in the opening steps.
func (c *sgdCheck) hasNoisySlopes() bool {
	for i, late := range c.late.Coordinates {
		opening := c.method.history.Opening.Coordinates[i].Slope
		if c.method.region.IsFree(i) && late.Slope.SD() > 0.5*math.Hypot(opening.Mean, opening.SD()) {
			return true
		}
	}
	return false
}

// isFlat reports whether some coordinate had no slope and no curvature at all in the late steps.
func (c *sgdCheck) isFlat() bool {
	for i, late := range c.late.Coordinates {
		flat := late.SlopeFourths == 0 && late.Slope.Mean == 0 && late.Rise.Mean == 0
		if c.method.region.IsFree(i) && flat && !c.convergedExactly(i) {
			return true
		}
	}
	return false
}

// convergedExactly reports whether coordinate i has a zero slope because it has reached the optimum of a cost with no
// noise: no difference ever saw a curvature, the coordinate has left its start, and the late values are all equal.
func (c *sgdCheck) convergedExactly(i int) bool {
	m := c.method
	return m.history.Curvatures[i].N == 0 && m.x[i] != m.region.Start[i] && c.late.Value.Squares == 0
}

// endedWorse reports whether the risk in the last quarter is clearly above that at some earlier time.
func (c *sgdCheck) endedWorse() bool {
	h := &c.method.history
	if h.Streamed { // New data has changed the objective, so early and late values cannot be compared.
		return false
	}
	const clearSEs = 4.5 // A difference is believed from this many standard errors.
	end := c.fourth.Value
	betterThanEnd := func(earlier stats.Tally) bool {
		// Early steps may be far noisier than late ones, or may have missed the rare costs that late ones show.
		// So the earlier steps are given the larger of the two variances.
		variance := end.Variance()
		if earlier.N > 1 {
			variance = max(variance, earlier.Variance())
		}
		return end.Mean-earlier.Mean > clearSEs*math.Sqrt(variance/earlier.N+end.Variance()/end.N)+c.tolerance
	}
	// The first step counts by itself too, since one long step can leave a good start at once.
	startWasBetter := betterThanEnd(stats.Tally{N: 1, Mean: h.FirstValue}) &&
		h.FirstValue < end.Mean-clearSEs*h.Opening.Value.SD()
	if betterThanEnd(h.Opening.Value) || startWasBetter {
		return true
	}
	return slices.ContainsFunc(h.Periods, func(p period) bool { return p.Value.N > 1 && betterThanEnd(p.Value) })
}

// isCoarse reports whether the finite difference in some coordinate is so long that it leads to the wrong optimum.
func (c *sgdCheck) isCoarse() bool {
	m := c.method
	value := c.fourth.Value
	noise := c.late.Spread.simulationSD()
	if noise == 0 { // A step has only one row, so the noise shows only between steps.
		// The row is a mean of Inner simulations, so this recovers the standard deviation of one.
		noise = value.SD() * math.Sqrt(c.late.Spread.Inner)
	}
	for i, late := range c.late.Coordinates {
		// This is the test of central differences that all methods share, in nestedcheck.go.
		if isCoarse(late.Rise, m.history.Curvatures[i], noise, value.Mean) {
			return true
		}
		// A difference is one-sided if the study says so, or if a bound leaves no room on one side. It then shows no
		// curvature. But if it is nearly as noisy as the cost itself, it spans the whole curved part of the cost.
		forward := m.settings.nesting.gradient == part.Forward
		atBound := min(late.X.Mean-m.region.Lower[i], m.region.Upper[i]-late.X.Mean) < late.Delta/2
		oneSided := forward || atBound && m.history.Differenced
		differenceSD := late.Slope.SD() * late.Delta
		if oneSided && value.Squares > 0 && differenceSD > max(0.7*value.SD(), 14*c.tolerance) {
			return true
		}
		// A forward difference is zero half a step before the optimum, where the regret is curvature·(δ/2)²/2.
		if forward && c.curvature(i)*late.Delta*late.Delta/8 > c.tolerance {
			return true
		}
	}
	return false
}

// hangsOnRareEvents reports whether a few of many late steps have nearly all of some coordinate's slope.
// For slopes g, (Σg²)²/Σg⁴ is the effective number of steps that contribute to Σg².
func (c *sgdCheck) hangsOnRareEvents() bool {
	if c.method.settings.nesting.gradient == part.Score { // Such slopes have heavy tails whatever the cost.
		return false
	}
	for i, late := range c.late.Coordinates {
		g := late.Slope
		squares := g.Squares + g.N*g.Mean*g.Mean // This is Σg², about 0 and not about the mean.
		// A noiseless search that dies away looks alike, but its slopes are too small to matter.
		matters := math.Sqrt(squares/g.N)*max(late.X.SD(), late.Delta) > c.tolerance
		// A handful is the least effective number of terms for which a sum is taken to be about normal.
		fewDominate := squares*squares < handful*late.SlopeFourths
		if c.method.region.IsFree(i) && g.N >= manySteps && fewDominate && matters {
			return true
		}
	}
	return false
}

// curvature returns the second derivative along coordinate i. It comes from the rises of central differences if they
// are clearly above 0, or else from the secant of the slope between the opening and the late steps. It is 0 if neither
// shows a positive curvature by two standard errors.
func (c *sgdCheck) curvature(i int) float64 {
	late, opening := &c.late.Coordinates[i], &c.method.history.Opening.Coordinates[i]
	if late.Rise.Mean > 0 && late.Rise.Mean > 2*late.Rise.SE() {
		return 2 * late.Rise.Mean / (late.Delta * late.Delta)
	}
	change := opening.Slope.Mean - late.Slope.Mean
	displacement := opening.X.Mean - late.X.Mean
	if change*displacement > 0 && math.Abs(change) > 2*c.fourth.Coordinates[i].Slope.SD()/math.Sqrt(opening.Slope.N) {
		return change / displacement
	}
	return 0
}

// regretOfSlope returns what a Newton step would gain from the slopes that remain at the end, as far as the region lets
// it go. The cost is modelled as a separate parabola in each coordinate.
func (c *sgdCheck) regretOfSlope() (gain float64) {
	region := c.method.region
	d := len(region.Start)
	from, to, slopes, curvatures := make([]float64, d), make([]float64, d), make([]float64, d), make([]float64, d)
	// A slope counts if it is this many standard errors from 0.
	// The largest of d normal errors is about √(2·log d), so that term allows for testing d coordinates.
	threshold := 3.3 + math.Sqrt(2*math.Log(float64(d)))
	smallestStep := math.Inf(1)
	for i, late := range c.late.Coordinates {
		last := c.fourth.Coordinates[i]
		from[i], to[i] = last.X.Mean, last.X.Mean
		// Skip a slope that may be noise, or whose sign in the last quarter is not that of the last half.
		if math.Abs(late.Slope.Mean) <= threshold*late.Slope.SE() || last.Slope.Mean*late.Slope.Mean <= 0 {
			continue
		}
		slopes[i] = last.Slope.Mean
		curvatures[i] = c.curvature(i)
		// Newton's step size is 1/curvature. Where that is large or infinite, move by at most the coordinate's range.
		step := min(1/curvatures[i], region.Span(i)/math.Abs(slopes[i]))
		to[i] = min(max(from[i]-step*slopes[i], region.Lower[i]), region.Upper[i])
		smallestStep = min(smallestStep, step)
	}
	breaksConstraint := region.Slack(to) < 0 || region.Linear != nil && !region.Allows(to)
	if breaksConstraint && !math.IsInf(smallestStep, 1) {
		// The step breaks a constraint, such as a limit on the sum. Along that only the differences between slopes
		// count, and a projection keeps those only if all step sizes are equal. So step again with the smallest.
		for i, last := range c.fourth.Coordinates {
			slopes[i] = last.Slope.Mean
			to[i] = from[i] - smallestStep*slopes[i]
		}
		region.Project(to)
		for i, last := range c.fourth.Coordinates {
			gain -= 2 * math.Abs(to[i]-from[i]) * last.Slope.SE() // Noise alone might promise this much.
		}
	}
	for i := range to {
		move := to[i] - from[i]
		gain -= slopes[i]*move + curvatures[i]*move*move/2
	}
	return gain
}

// regretOfDrift returns what the search would gain by going on in the direction in which its iterates moved between the
// last two quarters. That finds a narrow valley, across which each coordinate alone looks settled.
func (c *sgdCheck) regretOfDrift() float64 {
	// before and after are the rates at which the cost falls along that displacement in the third and the fourth
	// quarter, in cost for each length of the displacement. variance is the squared standard error of after.
	var before, after, variance float64
	for i, third := range c.third.Coordinates {
		fourth := c.fourth.Coordinates[i]
		displacement := fourth.X.Mean - third.X.Mean
		before -= third.Slope.Mean * displacement
		after -= fourth.Slope.Mean * displacement
		variance += displacement * displacement * fourth.Slope.Variance() / fourth.Slope.N
	}
	if !(before > 0 && after > 0) {
		return 0
	}
	// If the rate goes on dropping by fall in each length, it reaches 0 after after/fall lengths, and the cost has then
	// gone down by after²/(2·fall). A rate that has not dropped at all is taken to last for mostLengths.
	fall := max(math.Abs(before-after)+math.Sqrt(variance), after/mostLengths)
	if c.method.region.OnBoundary(c.method.x) {
		// The boundary may be what the search was heading for, so count on one more length at most.
		fall = max(fall, after)
	}
	return after * after / (2 * fall)
}

// regretOfLag returns the regret of a decision that lies behind where the iterates have settled.
// A mean of the iterates can do so, because it includes the early ones. The method's output is the decision that it
// reports, and its x is the latest iterate.
func (c *sgdCheck) regretOfLag() (regret float64) {
	m := c.method
	for i, last := range c.fourth.Coordinates {
		lag := m.output[i] - last.X.Mean
		if math.Abs(lag) > 3*last.X.SD() {
			regret += c.curvature(i)*lag*lag/2 + max(0, last.Slope.Mean*lag)
		}
	}
	if m.history.Streamed {
		return regret
	}
	// The reported value is also a mean over the steps, and may lag behind the last quarter's by more than noise.
	return max(regret, m.value-c.fourth.Value.Mean-4*c.fourth.Value.SE())
}

// regretOfNoise returns the regret that noisy slopes cause.
// A coordinate whose error has some variance costs curvature·variance/2.
// For a single iterate, that is the variance of the late iterates. For a mean of iterates it is less.
func (c *sgdCheck) regretOfNoise() (regret float64) {
	m := c.method
	for i, last := range c.fourth.Coordinates {
		h := c.curvature(i)
		variance := last.X.Variance()
		averaged := m.settings.output == "recent" || m.settings.output == "average"
		if averaged && h > 0 {
			// The mean of n iterates has at best the variance Var(slope)/(n·h²), as in Polyak–Ruppert averaging.
			// But it removes all of the wandering only on a parabola, so a tenth is taken to stay.
			unknown := c.late.Coordinates[i].Slope.Variance() / float64(m.steps) / (h * h)
			variance = min(variance, max(unknown, variance/10))
		}
		cost := h * variance / 2
		if m.settings.stepSize != nil && !m.settings.adam {
			// With a fixed step size a, the regret settles at a·Var(slope)/4, and a schedule that restarts ends near
			// that. The estimate is capped at twice as much.
			cost = min(cost, m.size*last.Slope.Variance()/2)
		}
		regret += cost
	}
	return regret
}
