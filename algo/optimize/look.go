package optimize

import (
	"cmp"
	"math"
	"slices"
)

// The purposes of a batch's own random numbers.
const (
	forPoints = iota
	forDesign // and on, for each search
)

// firstPoints returns those of the first look, which has the given budget. Bounds often say nothing of a
// problem's scale, so beside points that fill the box there are points at every distance from the start and from 0.
func (o *Optimizer) firstPoints(budget int) [][]float64 {
	const simulationsEach, fewest, most = 6, 4, 400
	sp, s := o.space, o.stream(forPoints)
	count := min(max(budget/simulationsEach, fewest), most, budget-1)
	cube := make([][]int, len(sp.Start)) // a Latin hypercube
	for i := range cube {
		cube[i] = s.Permutation(count)
	}
	points := [][]float64{o.Incumbent}
	for k := range count {
		shares := make([]float64, len(sp.Start))
		for i := range shares {
			shares[i] = (float64(cube[i][k]) + s.Uniform()) / float64(count)
		}
		// With many numbers, a random point is poor in some of them. One that treats them alike may be good in all.
		if alike := len(sp.numbers) > 2 && k%8 >= 4; alike {
			for _, i := range sp.numbers {
				shares[i] = shares[sp.numbers[0]]
			}
		}
		point := slices.Clone(o.Incumbent)
		for _, i := range sp.choices {
			point[i] = math.Floor(shares[i] * (sp.Upper[i] + 1))
		}
		for _, i := range sp.numbers {
			point[i] = sp.spread(i, o.Incumbent[i], k, shares[i], float64(k)/float64(count))
		}
		point = sp.legal(point, sp.spans)
		// Under an equation, many of these come back to the start.
		if point != nil && !isNear(point, o.Incumbent) {
			points = append(points, point)
		}
	}
	return distinct(points)
}

// rounding is the relative difference that arithmetic alone may make to a coordinate.
const rounding = 1e-9

// isNear reports whether two points differ by rounding at most.
func isNear(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(u, v float64) bool { return math.Abs(u-v) <= rounding*math.Abs(u) })
}

// spread returns the k-th of a family of values of a coordinate. Share places it within a reach, and depth, from 0 to 1, sets that reach.
func (s *space) spread(i int, start float64, k int, share, depth float64) float64 {
	lower, upper := s.Lower[i], s.Upper[i]
	if k%2 == 0 && s.isBounded(i) {
		return lower + share*(upper-lower)
	}
	// A simulator may take very long at a huge value, so an open range is tried less far up than down.
	const decadesDown, decadesUp = 4, 2
	reach := (upper - lower) * math.Pow(10, -decadesDown*depth*depth)
	if !s.isBounded(i) {
		reach = cmp.Or(math.Abs(start), 1) * math.Pow(10, decadesUp-(decadesUp+decadesDown)*depth*(1+depth)/2)
	}
	base := start
	if k%4 == 1 {
		base = min(max(0, lower), upper)
	}
	from, to := max(base-reach, lower), min(base+reach, upper)
	return from + share*(to-from)
}

// firstRadii returns those of a search that starts at a point: about as far as the look's other good points lie from it.
func (o *Optimizer) firstRadii(point []float64) []float64 {
	const good = 6
	others := o.Ranked[:min(good, len(o.Ranked))]
	radii := make([]float64, len(o.space.numbers))
	for k, i := range o.space.numbers {
		for _, other := range others {
			radii[k] += math.Abs(other[i]-point[i]) / float64(len(others)) / 2
		}
		if radii[k] <= rounding*math.Abs(point[i]) {
			radii[k] = min(max(math.Abs(point[i]), 1), o.space.spans[i]) / 10
		}
	}
	return radii
}

// mostSearches returns how many can descend side by side in a contest.
func (o *Optimizer) mostSearches() int {
	const leastRounds, most = 12, 8
	round := 2 * (2*len(o.space.numbers) + 1) * max(1, o.leastEffort(&batch{})/2)
	return min(max(o.share(contestShare)/(leastRounds*round), 1), most)
}

func (o *Optimizer) addSearch(point []float64, radii []float64) {
	if len(o.Searches) < o.mostSearches() {
		o.Searches = append(o.Searches, o.newSearch(point, radii))
	}
}

// startSearches starts one from the look's best point with each of its best few sets of choices.
func (o *Optimizer) startSearches() {
	for _, point := range o.Ranked {
		isNew := !slices.ContainsFunc(o.Searches, func(s *search) bool { return o.space.sameChoices(s.Point, point) })
		if isNew && len(o.space.numbers) > 0 {
			o.addSearch(point, o.firstRadii(point))
		}
	}
}

// addRivalChoices starts a search with each single change of choice, since another choice may need other numbers to show its worth.
func (o *Optimizer) addRivalChoices() {
	leader := o.Searches[0]
	for _, point := range atMost(o.mostSearches()-1, o.space.otherChoices(leader.Point), o.stream(forPoints)) {
		o.addSearch(point, plusScaled(o.firstRadii(point), 1, leader.radii()))
	}
}

// ridgePoints returns the look's best point, and then pairs of another good one and the point halfway to it.
func (o *Optimizer) ridgePoints(budget int) [][]float64 {
	const simulationsEach, mostPairs = 6, 16
	best := o.Ranked[0]
	points := [][]float64{best}
	for _, other := range o.Ranked[1:] {
		if !o.space.sameChoices(best, other) || len(points)/2 == min(budget/simulationsEach, mostPairs) {
			continue
		}
		if halfway := o.space.legal(plusScaled(best, 0.5, minus(other, best)), o.space.spans); halfway != nil {
			points = append(points, other, halfway)
		}
	}
	if len(points) == 1 || o.mostSearches() == len(o.Searches) {
		return nil
	}
	return points
}

// addValleys starts a search from each of the first few points that a ridge parts from the best.
func (o *Optimizer) addValleys(r *results) {
	const mostValleys, sure = 3, 3 // standard errors
	var rises []tally              // to each halfway point, from the best and from its other end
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

func (o *Optimizer) searchPoints() (points [][]float64) {
	for _, s := range o.Searches {
		points = append(points, s.Point)
	}
	return points
}

// keepBetterSearches keeps the half that did best in the race.
func (o *Optimizer) keepBetterSearches() {
	var kept []*search
	for _, i := range o.Race.Running[:(len(o.Searches)+1)/2] {
		kept = append(kept, o.Searches[i])
	}
	o.Searches = kept
	o.Incumbent = kept[0].Point
}
