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

// firstLook races the start against points all over the region, and starts a search from the best.
type firstLook struct{ racing }

// begin has the start run to the end, since one bad scenario may put it behind points that are far worse.
func (firstLook) begin(o *Optimizer, t *task) {
	o.Race = newChallenge(o.Incumbent, o.firstPoints(t.Budget), 0)
}

// propose goes by the mean if it cannot pay for a risk. Its first batch also shows whether the simulator gives gradients.
func (firstLook) propose(o *Optimizer, t *task) bool {
	b := batch{Points: o.Race.points(), Slopes: o.Gradients.Trusted && o.Batches == 0}
	b.OfMean = len(o.Race.Entrants)*o.leastEffort(&batch{})*t.Steps > 2*t.Budget
	return len(b.Points) > 1 && o.ask(t, b, o.evenPart(t), 1)
}

func (firstLook) end(o *Optimizer) {
	o.Ranked = o.Race.ranked()
	o.Incumbent = o.Ranked[0]
	o.startSearches()
}

// firstPoints returns those of the first look, which has the given budget. Bounds often say nothing of a
// problem's scale, so beside points that fill the box there are points at every distance from the start and from 0.
func (o *Optimizer) firstPoints(budget int) [][]float64 {
	sp, s := o.space, o.stream(forPoints)
	count := min(max(budget/simulationsPerLook, leastLookPoints), mostLookPoints, budget-1)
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
	others := o.Ranked[:min(goodPoints, len(o.Ranked))]
	radii := make([]float64, len(o.space.numbers))
	for k, i := range o.space.numbers {
		for _, other := range others {
			radii[k] += math.Abs(other[i]-point[i]) / float64(len(others)) / 2
		}
		// The other points may lie on a plateau far off. A region that reached them would hide the valley around this one.
		if size := max(point[i], o.space.Start[i]); o.space.Lower[i] >= 0 && size > 0 {
			radii[k] = min(radii[k], widestFirstRadius*size)
		}
		if radii[k] <= rounding*math.Abs(point[i]) {
			radii[k] = min(max(math.Abs(point[i]), 1), o.space.spans[i]) / 10
		}
	}
	return radii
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
