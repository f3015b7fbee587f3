package optimize

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// ridgeTest looks for other valleys than that of the first look's best point, and starts a search in each.
// The searches then hold a contest.
//
// It is a hill-valley test. If the point halfway between the best point and another good one costs more than both, the
// cost is not convex between them: a ridge parts them, and a local search from the one would not find the other.
//
// Its one batch has the best point, followed by pairs of another point and the midpoint on the way to it.
type ridgeTest struct {
	// idle supplies the steps of a phase in which this one has nothing to do.
	idle
	situation
	local *localSearches
	// runNext puts tasks on the agenda, straight after this one.
	runNext func(...task)
}

// ridgeTask returns the test's item for the agenda, which may ask for one batch.
func (s situation) ridgeTask() task {
	const fraction = 0.02 // of the budget
	return task{Kind: ridgeKind, Steps: 1, Budget: s.ofBudget(fraction)}
}

func (r ridgeTest) propose(a allowance) (sample.Batch, bool) {
	const mostPairs = 16
	if len(r.local.searches) == r.mostSearches() { // no further search could be paid for
		return noBatch()
	}
	// The ranked points are those of the first look, the best first.
	best := r.local.ranked[0]
	points, pairs := [][]float64{best}, 0
	for _, other := range r.local.ranked[1:] {
		// A pair gets at least as many simulations as a point of the first look (look.go) does on average.
		if pairs == min(a.Budget/simulationsPerLook, mostPairs) {
			break
		}
		if !r.space.SameChoices(best, other) { // there is no point halfway between two choices
			continue
		}
		// Bisect may move the far end a little, so that the midpoint is whole where it must be. It gives nil for a
		// point that cannot be made legal.
		if end, midpoint := r.space.Bisect(best, other); end != nil && midpoint != nil {
			points = append(points, end, midpoint)
			pairs++
		}
	}
	if pairs == 0 {
		return noBatch()
	}
	// There are too few simulations of each point to show a risk measure. So OfMean asks for the plain mean. Each point
	// needs enough units to show its standard error.
	return a.spendAll(sample.Batch{Points: points, OfMean: true}, unitsForNoise)
}

// A crossing is the way from the best point to another, with how much more its midpoint costs than each of its ends.
type crossing struct {
	end, midpoint     []float64
	overBest, overEnd sample.Tally
}

func (r ridgeTest) learn(_ allowance, results *sample.Results) {
	const (
		significant = 3 // standard errors, for a finding among some dozens of comparisons
		mostValleys = 3
	)
	var crossings []crossing
	var errors []float64
	for end := 1; end < len(results.Points); end += 2 {
		midpoint := end + 1
		c := crossing{
			end: results.Points[end], midpoint: results.Points[midpoint],
			overBest: sample.PairedDifference(results.Costs(midpoint), results.Costs(0)),
			overEnd:  sample.PairedDifference(results.Costs(midpoint), results.Costs(end)),
		}
		crossings = append(crossings, c)
		errors = append(errors, c.overBest.SE(), c.overEnd.SE())
	}
	// A few simulations may agree by chance, so no standard error is believed to be below the median one.
	medianSE := vector.Sorted(errors)[len(errors)/2]
	isSure := func(rise sample.Tally) bool { return rise.Mean > significant*max(rise.SE(), medianSE) }

	valleys := 0
	for _, c := range crossings {
		if valleys < mostValleys && isSure(c.overBest) && isSure(c.overEnd) {
			r.local.add(r.situation, c.end, r.radiiShortOfRidge(c))
			valleys++
		}
	}
}

// radiiShortOfRidge returns the radii for a search that starts at the far end of a crossing. They reach at most halfway
// to the ridge, so that the search stays in its own valley, but are at least a quarter of the usual ones.
func (r ridgeTest) radiiShortOfRidge(c crossing) []float64 {
	radii := r.local.initialRadii(r.situation, c.end)
	for k, i := range r.space.Numeric {
		toRidge := math.Abs(c.end[i] - c.midpoint[i])
		radii[k] = min(radii[k], max(toRidge/2, radii[k]/4))
	}
	return radii
}

// end schedules the contest among the searches. A single search needs none.
func (r ridgeTest) end() { r.runNext(r.contestTasks(len(r.local.searches))...) }
