package optimize

import (
	"math"
	"math/bits"
	"slices"
)

// A contest has several searches descend side by side, and drops the worse half, until one is left.
// It is the successive halving of Karnin, Koren and Somekh, "Almost Optimal Exploration in Multi-Armed Bandits".

// planContest puts one first on the agenda.
func (o *Optimizer) planContest() {
	halvings := bits.Len(uint(len(o.Searches) - 1))
	share := contestShare * min(1, float64(len(o.Searches))/fullContest) / float64(max(halvings, 1))
	if len(o.space.choices) > 1 { // there will be a second
		share /= 2
	}
	for range halvings {
		o.putFirst(
			task{Kind: descending, Steps: contestRounds, Budget: o.share(contestDescentShare * share), Growth: descentGrowth},
			task{Kind: picking, Steps: 1, Budget: o.share((1 - contestDescentShare) * share)},
		)
	}
}

// mostSearches returns how many can descend side by side.
func (o *Optimizer) mostSearches() int {
	round := 2 * (2*len(o.space.numbers) + 1) * max(1, o.leastEffort(&batch{})/2)
	return min(max(o.share(contestShare)/(leastContestRounds*round), 1), mostContestants)
}

func (o *Optimizer) addSearch(point []float64, radii []float64) {
	if len(o.Searches) < o.mostSearches() {
		o.Searches = append(o.Searches, o.newSearch(point, radii))
	}
}

// pick races the searches' points, and keeps the better half.
type pick struct{ racing }

func (pick) begin(o *Optimizer, _ *task) {
	var points [][]float64
	for _, s := range o.Searches {
		points = append(points, s.Point)
	}
	o.Race = newRace(points, -optimism)
}

func (p pick) propose(o *Optimizer, t *task) bool {
	return !o.Race.isDecided(o.meritWeights()) && p.racing.propose(o, t)
}

// end gives a close final a second, longer match, since no descent can undo a wrong choice.
func (pick) end(o *Optimizer) {
	if len(o.Searches) == 2 && !o.Race.isDecided(o.meritWeights()) && !o.Evidence.Rematched {
		o.Evidence.Rematched = true
		o.putFirst(
			task{Kind: descending, Steps: contestRounds, Budget: o.share(rematchDescentShare), Growth: rematchGrowth},
			task{Kind: picking, Steps: rematchBatches, Budget: o.share(rematchRaceShare)},
		)
		return
	}
	var kept []*search
	for _, i := range o.Race.Running[:(len(o.Searches)+1)/2] {
		kept = append(kept, o.Searches[i])
	}
	o.Searches = kept
	o.Incumbent = kept[0].Point
}

// choiceChallenge starts a contest with each single change of choice, since another choice may need other numbers to show its worth.
type choiceChallenge struct{ idle }

func (choiceChallenge) end(o *Optimizer) {
	leader := o.Searches[0]
	for _, point := range atMost(o.mostSearches()-1, o.space.otherChoices(leader.Point), o.stream(forPoints)) {
		o.addSearch(point, plusScaled(o.firstRadii(point), 1, leader.radii()))
	}
	o.planContest()
}

// ridgeTest starts a contest with the first look's good points that a ridge parts from the best.
type ridgeTest struct{ idle }

// propose asks for the best point, and then for pairs of another good one and the point halfway to it.
func (ridgeTest) propose(o *Optimizer, t *task) bool {
	best := o.Ranked[0]
	points := [][]float64{best}
	for _, other := range o.Ranked[1:] {
		if !o.space.sameChoices(best, other) || len(points)/2 == min(t.Budget/simulationsPerLook, mostRidges) {
			continue
		}
		other, halfway := o.space.halve(best, other)
		if other != nil && halfway != nil {
			points = append(points, other, halfway)
		}
	}
	if len(points) == 1 || o.mostSearches() == len(o.Searches) {
		return false
	}
	return o.ask(t, batch{Points: points, OfMean: true}, o.left(t), 2)
}

// halve returns a legal point near another, and the one halfway there, either of which may be nil.
// Whole numbers are an even distance apart, since a rounded halfway point could cost more than both ends of a straight line.
func (s *space) halve(from, to []float64) (end, halfway []float64) {
	half := plusScaled(make([]float64, len(from)), 0.5, minus(to, from))
	end = slices.Clone(to)
	for _, i := range s.numbers {
		if s.IsWhole(i) {
			half[i] = math.Trunc(half[i])
			end[i] = from[i] + 2*half[i]
		}
	}
	return s.legal(end, s.spans), s.legal(plusScaled(from, 1, half), s.spans)
}

func (ridgeTest) learn(o *Optimizer, _ *task, r *results) {
	var rises []tally // to each halfway point, from the best and from its other end
	var errors []float64
	for p := 1; p < len(r.points); p += 2 {
		for _, end := range []int{0, p} {
			rise := tallyOf(minus(r.units[p+1][0], r.units[end][0]), nil)
			rises = append(rises, rise)
			errors = append(errors, rise.se())
		}
	}
	slices.Sort(errors)
	typical := errors[len(errors)/2] // a few simulations may agree by chance
	isSure := func(rise tally) bool { return rise.Mean > sure*max(rise.se(), typical) }
	valleys := 0
	for p := 1; p < len(r.points) && valleys < mostValleys; p += 2 {
		if isSure(rises[p-1]) && isSure(rises[p]) {
			valleys++
			radii := o.firstRadii(r.points[p])
			for k, i := range o.space.numbers { // short of the ridge
				radii[k] = min(radii[k], max(math.Abs(r.points[p][i]-r.points[p+1][i])/2, radii[k]/4))
			}
			o.addSearch(r.points[p], radii)
		}
	}
}

func (ridgeTest) end(o *Optimizer) { o.planContest() }
