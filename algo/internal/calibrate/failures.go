package calibrate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A simulation fails if it has no number for something that was observed, as when a solver gives up. The real system
// did have one. So a failure says nothing against its unknowns, and the likelihood is fitted to the other simulations.
// This file finds where simulations fail, and what that leaves unknown.

// lacking returns the outputs for which a simulation's values have no number, although the case with index own has one.
// The values have one output after another, each with all its items if it is a series. A simulation keeps the result as
// its Lacking, from which failures judges it later.
func (d *design) lacking(own int, values []float64) (outputs []int) {
	actual, items := d.observed.Cases[d.cases[own].row].Values, max(len(d.observed.Items), 1)
	for at, v := range values {
		if math.IsNaN(v) && !math.IsNaN(actual[at]) {
			outputs = append(outputs, at/items)
		}
	}
	return slices.Compact(outputs)
}

// failures tells which of some simulations have failed. An output that none of them gives does not count, since that is
// a mistake in the study, which has a warning of its own.
func (d *design) failures(simulated []simulation) []bool {
	outputs, items := len(d.observed.Outputs), max(len(d.observed.Items), 1)
	// isWanted tells, by case and output, whether anything was observed. isGiven tells, by output, whether any
	// simulation has had all the numbers that were wanted of it.
	isWanted := make([][]bool, len(d.cases))
	for own, c := range d.cases {
		for values := range slices.Chunk(d.observed.Cases[c.row].Values, items) {
			isWanted[own] = append(isWanted[own], slices.ContainsFunc(values, isNumber))
		}
	}
	isGiven := make([]bool, outputs)
	for _, s := range simulated {
		for k := range outputs {
			isGiven[k] = isGiven[k] || isWanted[s.Case][k] && !slices.Contains(s.Lacking, k)
		}
	}
	failed := make([]bool, len(simulated))
	for i, s := range simulated {
		failed[i] = slices.ContainsFunc(s.Lacking, func(k int) bool { return isGiven[k] })
	}
	return failed
}

func isNumber(v float64) bool { return !math.IsNaN(v) }

// A box is a part of the unknowns' space, as normal scores, in which simulations fail at about one rate. The normal
// score of an unknown is its value on the scale on which its prior is a standard normal.
type box struct {
	low, high []float64
	members   []int // the simulations in it
	failures  int
}

// isFailing reports whether hardly any simulation in the box succeeds, so that nothing can be learnt there.
func (b *box) isFailing() bool {
	const nearlyAll = 0.9
	return float64(b.failures) >= nearlyAll*float64(len(b.members))
}

// isNear reports whether the box comes within some margins of the one with the given corners.
func (b *box) isNear(low, high, margins []float64) bool {
	for k, margin := range margins {
		if low[k] > b.high[k]+margin || high[k] < b.low[k]-margin {
			return false
		}
	}
	return true
}

// A failureMap is a classification tree of the simulations that failed: Breiman, Friedman, Olshen and Stone,
// "Classification and Regression Trees". Unlike a search of neighbours, a tree is not misled by idle unknowns.
type failureMap struct {
	simulated []simulation
	failed    []bool
	boxes     []*box // its leaves
}

func newFailureMap(simulated []simulation, failed []bool) *failureMap {
	m := &failureMap{simulated: simulated, failed: failed}
	size := len(simulated[0].Scores)
	all := make([]int, len(simulated))
	for i := range all {
		all[i] = i
	}
	m.grow(slices.Repeat([]float64{math.Inf(-1)}, size), slices.Repeat([]float64{math.Inf(1)}, size), all)
	return m
}

// grow adds the box with the given corners and simulations as a leaf of the tree. If a split of the box is worth
// making, it grows the two halves instead.
func (m *failureMap) grow(low, high []float64, members []int) {
	b := &box{low: low, high: high, members: members}
	for _, i := range members {
		if m.failed[i] {
			b.failures++
		}
	}
	unknown, at, found := m.bestSplit(b)
	if !found {
		m.boxes = append(m.boxes, b)
		return
	}
	var below, above []int
	for _, i := range members {
		if m.simulated[i].Scores[unknown] < at {
			below = append(below, i)
		} else {
			above = append(above, i)
		}
	}
	highOfBelow, lowOfAbove := slices.Clone(high), slices.Clone(low)
	highOfBelow[unknown], lowOfAbove[unknown] = at, at
	m.grow(low, highOfBelow, below)
	m.grow(lowOfAbove, high, above)
}

// bestSplit returns the unknown and the score that best part a box's failures from its successes.
func (m *failureMap) bestSplit(b *box) (unknown int, at float64, found bool) {
	const (
		// leastGain is in log likelihood. Among failures that strike at random, the best of all splits seldom gains 8.
		leastGain = 10
		fewest    = 5 // simulations on each side
	)
	count, order := len(b.members), slices.Clone(b.members)
	best := binomialFit(b.failures, count) + leastGain
	for k := range b.low {
		score := func(i int) float64 { return m.simulated[i].Scores[k] }
		slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(score(i), score(j)), i-j) })
		failuresBelow := 0
		for below := 1; below <= count-fewest; below++ {
			last, next := order[below-1], order[below]
			if m.failed[last] {
				failuresBelow++
			}
			fit := binomialFit(failuresBelow, below) + binomialFit(b.failures-failuresBelow, count-below)
			middle := (score(last) + score(next)) / 2
			if below >= fewest && fit > best && middle > score(last) {
				best, unknown, at, found = fit, k, middle, true
			}
		}
	}
	return unknown, at, found
}

// binomialFit returns the log likelihood of so many failures, at their own rate.
func binomialFit(failures, count int) float64 {
	rate := float64(failures) / float64(count)
	return -float64(count) * stat.Entropy([]float64{rate, 1 - rate})
}

// makeUpForFailures raises the log weight of each success to stand for the failures around it.
// Otherwise unknowns at which half of the simulations fail would seem half as likely.
func (m *failureMap) makeUpForFailures(logs []float64) {
	for _, b := range m.boxes {
		if b.isFailing() {
			continue
		}
		for _, i := range b.members {
			logs[i] -= math.Log1p(-float64(b.failures) / float64(len(b.members)))
		}
	}
}

// borderingRegion returns the failing boxes that border a posterior, which is given as weights of the successes,
// with the failing boxes that those lead on to. It also returns the posterior's weight along that border. The last wave
// uses them to widen the posterior's draws; see takeIn.
func (m *failureMap) borderingRegion(weights []float64) (region []*box, atBorder float64) {
	const (
		borderWidth = 0.5 // standard deviations of the posterior
		// leastAtBorder is the weight of a normal posterior in such a border, if that is 2 standard deviations away.
		// So a region counts about where the posterior's range would reach it.
		leastAtBorder = 0.04
	)
	margins, scores := make([]float64, len(m.simulated[0].Scores)), make([]float64, len(m.simulated))
	for k := range margins {
		for i, s := range m.simulated {
			scores[i] = s.Scores[k]
		}
		margins[k] = borderWidth * stat.PopStdDev(scores, weights)
	}
	for _, connected := range m.failingRegions() {
		weight := 0.0
		for i, s := range m.simulated {
			if slices.ContainsFunc(connected, func(b *box) bool { return b.isNear(s.Scores, s.Scores, margins) }) {
				weight += weights[i]
			}
		}
		if weight >= leastAtBorder {
			region, atBorder = append(region, connected...), atBorder+weight
		}
	}
	return region, atBorder
}

// failingRegions groups the failing boxes that touch one another.
func (m *failureMap) failingRegions() (regions [][]*box) {
	noMargins := make([]float64, len(m.simulated[0].Scores))
	for _, b := range m.boxes {
		if !b.isFailing() {
			continue
		}
		touches := func(other *box) bool { return b.isNear(other.low, other.high, noMargins) }
		joined := []*box{b}
		var apart [][]*box
		for _, region := range regions {
			if slices.ContainsFunc(region, touches) {
				joined = append(joined, region...)
			} else {
				apart = append(apart, region)
			}
		}
		regions = append(apart, joined) //nolint:gocritic // The regions that it touched have been joined.
	}
	return regions
}

// The truth may lie anywhere in a failing region, and no simulation can show how much weight it should have. It gets
// enough for the 90% range to cover most of it, and never so much that the range loses the values that could be tried.
const leastRegionShare, mostRegionShare = 0.25, 0.5

// regionShare returns the share of the draws that a failing region gets, given the posterior's weight at its border.
func regionShare(atBorder float64) float64 {
	return min(max(2*atBorder, leastRegionShare), mostRegionShare)
}

// takeIn moves a share of the posterior's weights to a failing region, and spreads that share over the region as the
// prior is spread. The unknowns' ranges then cover the values that no simulation could rule out. If the region is nil,
// takeIn does nothing.
func (c *Calibration) takeIn(region []*box, weights []float64, share float64) {
	if region == nil {
		return
	}
	priors, inRegion := c.priorLogWeights(), slices.Repeat([]float64{math.Inf(-1)}, len(weights))
	for _, b := range region {
		for _, i := range b.members {
			inRegion[i] = priors[i]
		}
	}
	// With 0 as its least sample size, tempered only turns the logarithms into weights that sum to 1.
	for i, own := range tempered(inRegion, 0) {
		weights[i] = (1-share)*weights[i] + share*own
	}
	c.Failing = spanOf(region)
}

// takeInAllFailures draws again, with every failing region. It is for a model that does not fit where it can be
// simulated. The truth may then lie deep in such a region, and the values that come nearest need not border it.
func (c *Calibration) takeInAllFailures() {
	if !slices.Contains(c.design.failures(c.Simulated), true) {
		return
	}
	weights, failures := c.weigh()
	if region := slices.Concat(failures.failingRegions()...); len(region) > 0 {
		c.takeIn(region, weights, mostRegionShare)
		c.Draws = c.resample(weights)
	}
}

// A failureSpan says where the simulations of a region fail, by the unknown that shows it best. Checkpoints hold it.
// The warning about the region quotes it.
type failureSpan struct {
	Unknown   int
	Low, High float64 // as normal scores
}

// spanOf returns the narrowest span of one unknown that holds a region.
func spanOf(region []*box) *failureSpan {
	var narrowest *failureSpan
	share := func(s *failureSpan) float64 { return distuv.UnitNormal.CDF(s.High) - distuv.UnitNormal.CDF(s.Low) }
	for k := range region[0].low {
		span := &failureSpan{Unknown: k, Low: math.Inf(1), High: math.Inf(-1)}
		for _, b := range region {
			span.Low, span.High = min(span.Low, b.low[k]), max(span.High, b.high[k])
		}
		if narrowest == nil || share(span) < share(narrowest) {
			narrowest = span
		}
	}
	return narrowest
}
