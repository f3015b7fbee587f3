package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// The warnings of sgd.
const (
	fewSteps   = "the search took too few steps to settle, or to tell whether it has; raise method.steps, which counts the steps in each stage"
	neverMoved = "the search never moved, because the cost is flat around the start; " +
		"start elsewhere, or raise method.delta until a difference shows a slope"
	stuckOnFlat = "the search stopped where the cost is flat in some coordinate, which need not be its best value; " +
		"start elsewhere, or raise method.delta until a difference shows a slope"
	endedWorse = "the search ended worse than it began, or than a point on its way, so its steps are too long, or the cost has jumps that its slope does not show; " +
		"raise method.inner and method.delta, or lower method.step_size"
	stillMoving = "the search was still moving when it ended, so the optimum lies further on; " +
		"raise method.steps or method.step_size, or start nearer"
	outputLags = "the decision is a mean of iterates that includes the long way from the start, where the search was still moving; " +
		"start nearer, raise method.steps, or set method.output: last"
	stillWandering = "the search was still moving at random when it ended, because its slopes are noisy; " +
		"raise method.steps or method.inner, or lower method.step_size"
	rareSlopes = "a handful of rare events decide the slope, so the search was still moving between them; raise method.inner or method.delta"
)

const (
	leastSteps = 20  // whose last two quarters can be compared
	manySteps  = 100 // from which the checks have power although the slopes are noisy
)

// An sgdCheck judges a finished search by its own steps, and spends no simulation.
// Each check estimates a regret: how much better the optimum may be than the decision.
type sgdCheck struct {
	method              *sgd
	late, third, fourth *period // the last half of the steps, and its two quarters
	tolerance           float64 // the regret that matters
}

func (m *sgd) Warnings() []string {
	n := m.settings.nesting
	if m.steps == 0 {
		return nil
	}
	c := sgdCheck{method: m, late: m.history.between(0.5, 1), third: m.history.between(0.5, 0.75), fourth: m.history.between(0.75, 1)}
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
	// A regret matters if it is a twentieth of the noise of a step's estimate. With little noise,
	// it must also be noticeable beside the value or beside the gain, or a search could never end.
	value := c.fourth.Value
	gain := math.Abs(m.history.FirstValue - value.Mean)
	c.tolerance = max(0.05*value.SD(), min(0.002*math.Abs(value.Mean), 0.001*gain), 1e-9*gain, 1e-12*math.Abs(value.Mean))
	if noise := c.fourth.Spread.simulationSD(); !math.IsNaN(noise) {
		c.tolerance = max(c.tolerance, min(0.01*noise, 0.002*math.Abs(value.Mean)))
	}
	switch {
	case c.endedWorse():
		return endedWorse
	case c.isFlat() && slices.Equal(m.x, m.region.Start):
		return neverMoved
	case c.isFlat():
		return stuckOnFlat
	case c.isCoarse():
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

// hasNoisySlopes reports whether some coordinate's late slopes vary by a good part of its first ones.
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
		if c.method.region.IsFree(i) && late.SlopeFourths == 0 && late.Slope.Mean == 0 && late.Rise.Mean == 0 && !c.convergedExactly(i) {
			return true
		}
	}
	return false
}

// convergedExactly reports whether a zero slope is that of the model's own gradient at the end of a journey.
func (c *sgdCheck) convergedExactly(i int) bool {
	m := c.method
	return m.history.Curvatures[i].N == 0 && m.x[i] != m.region.Start[i] && c.late.Value.Squares == 0
}

func (c *sgdCheck) endedWorse() bool {
	h := &c.method.history
	if h.Streamed {
		return false
	}
	// Early steps may be far noisier than late ones, or may have missed the rare costs that late ones show.
	end := c.fourth.Value
	betterThanEnd := func(earlier stats.Tally) bool {
		variance := end.Variance()
		if earlier.N > 1 {
			variance = max(variance, earlier.Variance())
		}
		return end.Mean-earlier.Mean > 4.5*math.Sqrt(variance/earlier.N+end.Variance()/end.N)+c.tolerance
	}
	if betterThanEnd(h.Opening.Value) || betterThanEnd(stats.Tally{N: 1, Mean: h.FirstValue}) && h.FirstValue < end.Mean-4.5*h.Opening.Value.SD() {
		return true
	}
	return slices.ContainsFunc(h.Periods, func(p period) bool { return p.Value.N > 1 && betterThanEnd(p.Value) })
}

func (c *sgdCheck) isCoarse() bool {
	m := c.method
	value := c.fourth.Value
	noise := c.late.Spread.simulationSD()
	if noise == 0 { // a step has one row
		noise = value.SD() * math.Sqrt(c.late.Spread.Inner)
	}
	for i, late := range c.late.Coordinates {
		if isCoarse(late.Rise, m.history.Curvatures[i], noise, value.Mean) {
			return true
		}
		// A one-sided difference shows no curvature, but one that is as noisy as the cost itself spans the whole bend.
		forward := m.settings.nesting.gradient == part.Forward
		atBound := min(late.X.Mean-m.region.Lower[i], m.region.Upper[i]-late.X.Mean) < late.Delta/2
		if (forward || atBound && m.history.Differenced) && value.Squares > 0 && late.Slope.SD()*late.Delta > max(0.7*value.SD(), 14*c.tolerance) {
			return true
		}
		// A forward difference is zero half a step before the optimum.
		if forward && c.curvature(i)*late.Delta*late.Delta/8 > c.tolerance {
			return true
		}
	}
	return false
}

// hangsOnRareEvents reports whether a few of many late steps have nearly all of some coordinate's slope.
func (c *sgdCheck) hangsOnRareEvents() bool {
	if c.method.settings.nesting.gradient == part.Score { // its slopes have heavy tails whatever the cost
		return false
	}
	for i, late := range c.late.Coordinates {
		g := late.Slope
		squares := g.Squares + g.N*g.Mean*g.Mean
		// A noiseless search that dies away looks alike, but its slopes are too small to matter.
		matters := math.Sqrt(squares/g.N)*max(late.X.SD(), late.Delta) > c.tolerance
		if c.method.region.IsFree(i) && g.N >= manySteps && squares*squares < handful*late.SlopeFourths && matters {
			return true
		}
	}
	return false
}

// curvature returns the second derivative along a coordinate: as differences saw it,
// or else from how the slope has changed since the start. It is 0 if neither shows one.
func (c *sgdCheck) curvature(i int) float64 {
	late, opening := &c.late.Coordinates[i], &c.method.history.Opening.Coordinates[i]
	if late.Rise.Mean > 0 && late.Rise.Mean > 2*late.Rise.SE() {
		return 2 * late.Rise.Mean / (late.Delta * late.Delta)
	}
	change := opening.Slope.Mean - late.Slope.Mean
	way := opening.X.Mean - late.X.Mean
	if change*way > 0 && math.Abs(change) > 2*c.fourth.Coordinates[i].Slope.SD()/math.Sqrt(opening.Slope.N) {
		return change / way
	}
	return 0
}

// regretOfSlope is what a Newton step would gain on the slopes that remain, as far as the region lets it go.
func (c *sgdCheck) regretOfSlope() (gain float64) {
	region := c.method.region
	d := len(region.Start)
	from, to, slopes, curvatures := make([]float64, d), make([]float64, d), make([]float64, d), make([]float64, d)
	threshold := 3.3 + math.Sqrt(2*math.Log(float64(d))) // standard errors; it allows for trying d coordinates
	smallestStep := math.Inf(1)
	for i, late := range c.late.Coordinates {
		last := c.fourth.Coordinates[i]
		from[i], to[i] = last.X.Mean, last.X.Mean
		if math.Abs(late.Slope.Mean) <= threshold*late.Slope.SE() || last.Slope.Mean*late.Slope.Mean <= 0 {
			continue
		}
		slopes[i] = last.Slope.Mean
		curvatures[i] = c.curvature(i)
		step := min(1/curvatures[i], region.Span(i)/math.Abs(slopes[i]))
		to[i] = min(max(from[i]-step*slopes[i], region.Lower[i]), region.Upper[i])
		smallestStep = min(smallestStep, step)
	}
	if region.Slack(to) < 0 && !math.IsInf(smallestStep, 1) {
		// Along the limit on the sum only the differences between slopes count, and a projection keeps those only for equal steps.
		for i, last := range c.fourth.Coordinates {
			slopes[i] = last.Slope.Mean
			to[i] = from[i] - smallestStep*slopes[i]
		}
		region.Project(to)
		for i, last := range c.fourth.Coordinates {
			gain -= 2 * math.Abs(to[i]-from[i]) * last.Slope.SE() // what noise alone might promise
		}
	}
	for i := range to {
		move := to[i] - from[i]
		gain -= slopes[i]*move + curvatures[i]*move*move/2
	}
	return gain
}

// regretOfDrift extrapolates the way that the iterates went between the last two quarters.
// It finds a narrow valley, across which each coordinate alone looks settled.
func (c *sgdCheck) regretOfDrift() float64 {
	// The slopes along that way, in cost for its whole length.
	var before, after, variance float64
	for i, third := range c.third.Coordinates {
		fourth := c.fourth.Coordinates[i]
		way := fourth.X.Mean - third.X.Mean
		before -= third.Slope.Mean * way
		after -= fourth.Slope.Mean * way
		variance += way * way * fourth.Slope.Variance() / fourth.Slope.N
	}
	if !(before > 0 && after > 0) {
		return 0
	}
	const mostWays = 1000 // a slope that has not fallen at all promises this many more
	fall := max(math.Abs(before-after)+math.Sqrt(variance), after/mostWays)
	if c.method.region.OnBoundary(c.method.x) { // which may be what it was heading for
		fall = max(fall, after)
	}
	return after * after / (2 * fall)
}

// regretOfLag is the cost of a decision that lies behind where the iterates have settled.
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
	return max(regret, m.value-c.fourth.Value.Mean-4*c.fourth.Value.SE())
}

// regretOfNoise is what the noise in the slopes leaves unknown, or what the last iterate's wandering costs if that is the decision.
func (c *sgdCheck) regretOfNoise() (regret float64) {
	m := c.method
	for i, last := range c.fourth.Coordinates {
		h := c.curvature(i)
		variance := last.X.Variance()
		if averaged := m.settings.output == "recent" || m.settings.output == "average"; averaged && h > 0 {
			// A mean removes all of the wandering only on a parabola. Elsewhere a tenth is taken to stay.
			unknown := c.late.Coordinates[i].Slope.Variance() / float64(m.steps) / (h * h)
			variance = min(variance, max(unknown, variance/10))
		}
		cost := h * variance / 2
		if m.settings.stepSize != nil && !m.settings.adam {
			// Steps of a fixed size a settle at a cost of a·Var(slope)/4. A schedule that restarts ends near that.
			cost = min(cost, m.size*last.Slope.Variance()/2)
		}
		regret += cost
	}
	return regret
}
