package optimize

import (
	"cmp"
	"slices"
)

// scan races the incumbent against far values of each coordinate.
type scan struct{ racing }

func (scan) begin(o *Optimizer, t *task) {
	o.Race = newChallenge(o.Incumbent, o.farPoints(t.Budget), -optimism)
}

// farPoints returns points that differ from the incumbent in one coordinate, by far more than a search would try.
// They find a coordinate that was left on a plateau, or in a poor valley.
func (o *Optimizer) farPoints(budget int) [][]float64 {
	sp, s := o.space, o.stream(forPoints)
	affordable := budget / 3 / o.leastEffort(&batch{})
	each := min(max(affordable/len(sp.numbers), 2), mostScanPoints)
	var points [][]float64
	for _, i := range sp.numbers {
		for k, stratum := range s.Permutation(each) {
			share := (float64(k) + s.Uniform()) / float64(each)
			value := sp.spread(i, o.Incumbent[i], k, share, (float64(stratum)+s.Uniform())/float64(each)*0.8)
			points = append(points, sp.legal(with(o.Incumbent, i, value), sp.spans))
		}
	}
	return atMost(affordable-1, distinct(append(points, sp.otherChoices(o.Incumbent)...)), s)
}

// meritWeights returns the weights of the measures in the merit of a point: its cost, and its limits at their multipliers.
func (o *Optimizer) meritWeights() []float64 {
	if o.Searches == nil {
		return axis(1+len(o.settings.Problem.Limits), 0)
	}
	return o.Searches[0].meritWeights()
}

// end moves the search to a far point that has surely done better. If several have, each in its own coordinate, it takes them all.
func (scan) end(o *Optimizer) {
	r := &o.Race
	if r.Weights == nil {
		return
	}
	breach := r.breach(0, r.Margin, &o.Evidence)
	moved := slices.Clone(o.Incumbent)
	for _, i := range r.Running {
		if i == 0 {
			break
		}
		lead := r.lead(i, o.meritWeights())
		mendsLimits := breach > 0 && r.breach(i, 0, &o.Evidence) < breach/2
		if !mendsLimits && (lead.N < 2 || lead.Mean <= sure*lead.se()) {
			continue
		}
		if !o.adoptChange(moved, r.Entrants[i].Point) || len(o.Evidence.Jumps) > 0 {
			break
		}
	}
	moved = o.space.legal(moved, o.space.spans)
	if moved != nil && !slices.Equal(moved, o.Incumbent) {
		o.Searches[0].jump(o.space, moved)
		o.Incumbent = moved
	}
}

// adoptChange gives a point what a rival has changed of the incumbent, unless it has changed any of that itself.
// It reports whether further changes may be added, which they may while all are of single coordinates.
func (o *Optimizer) adoptChange(point, rival []float64) bool {
	changed := 0
	for i, v := range rival {
		if v != o.Incumbent[i] && point[i] != o.Incumbent[i] {
			return true
		}
	}
	for i, v := range rival {
		if v != o.Incumbent[i] {
			point[i] = v
			changed++
		}
	}
	return changed == 1
}

// polish races the incumbent against its neighbours in whole numbers and choices.
type polish struct{ racing }

// planPolishing adds its races, each larger than the last. If there are only choices, they are the whole search.
func (o *Optimizer) planPolishing() {
	discrete := len(o.space.numbers) - o.space.continuous + len(o.space.choices)
	if discrete == 0 {
		return
	}
	total := polishShare
	if len(o.space.numbers) == 0 {
		total = 1 - lookShare - 2*checkShare - recheckShare - tailScoreShare
	}
	if len(o.space.numbers) == 0 && o.hasLimits() {
		total -= limitShare + retreatShare
	}
	races := min(1+discrete, mostPolishes)
	for k := 1; k <= races; k++ {
		share := total * float64(2*k) / float64(races*(races+1))
		o.Agenda = append(o.Agenda, task{Kind: polishing, Steps: raceBatches, Budget: o.share(share)})
	}
}

func (polish) begin(o *Optimizer, t *task) {
	o.Race = newChallenge(o.Incumbent, o.neighbours(t.Budget), o.polishMargin())
}

// neighbours returns the points next to the incumbent: with another choice, or with a step in one or two whole numbers.
func (o *Optimizer) neighbours(budget int) [][]float64 {
	sp := o.space
	scale := sp.spans
	if o.Searches != nil {
		scale = o.Searches[0].scale(sp)
	}
	var singles, pairs [][]float64
	for k, i := range sp.numbers {
		for _, by := range []float64{1, -1} {
			stepped := with(o.Incumbent, i, o.Incumbent[i]+by)
			if !sp.IsWhole(i) || stepped[i] < sp.Lower[i] || stepped[i] > sp.Upper[i] {
				continue
			}
			singles = append(singles, sp.legal(o.refit(stepped), scale))
			for _, j := range sp.numbers[k+1:] {
				for _, second := range []float64{stepped[j] + 1, stepped[j] - 1} {
					if pair := with(stepped, j, second); sp.IsWhole(j) && second >= sp.Lower[j] && second <= sp.Upper[j] && sp.Allows(pair) {
						pairs = append(pairs, pair)
					}
				}
			}
		}
	}
	points := distinct(slices.Concat(o.Evidence.Promising, sp.otherChoices(o.Incumbent), singles))
	pairs = o.likeliest(pairs, len(singles)+2)
	for i, pair := range pairs {
		pairs[i] = sp.legal(pair, scale)
	}
	points = distinct(append(points, pairs...))
	affordable := max(budget/3/o.leastEffort(&batch{})-1, 1)
	if len(sp.choices) == 0 {
		return o.likeliest(points, affordable)
	}
	return atMost(affordable, points, o.stream(forPoints))
}

// refit returns a point whose continuous numbers have followed its change of whole ones, as far as the search's model says that they should.
func (o *Optimizer) refit(point []float64) []float64 {
	if o.space.continuous == 0 || o.Searches[0].Model == nil {
		return point
	}
	return o.Searches[0].Model.follow(o.space, o.Incumbent, point, o.meritWeights())
}

// likeliest returns so many of the points: those that the search's model expects most of.
func (o *Optimizer) likeliest(points [][]float64, n int) [][]float64 {
	if len(points) <= n || o.Searches == nil || o.Searches[0].Model == nil {
		return points[:min(n, len(points))]
	}
	type rated struct {
		point []float64
		merit float64
	}
	var all []rated
	for _, point := range points {
		all = append(all, rated{point: point, merit: dot(o.meritWeights(), o.Searches[0].Model.predict(o.space.numbersOf(point)))})
	}
	slices.SortStableFunc(all, func(a, b rated) int { return cmp.Compare(a.merit, b.merit) })
	for i := range n {
		points[i] = all[i].point
	}
	return points[:n]
}

// polishMargin returns that of a race of neighbours. If a slide follows, that will see to the limits.
func (o *Optimizer) polishMargin() float64 {
	if o.space.continuous > 0 {
		return -optimism
	}
	return safety
}

// end takes the race's winner. It keeps the other improvements, all together, for the next race to try.
func (polish) end(o *Optimizer) {
	r := &o.Race
	if r.Weights == nil {
		return
	}
	winner := r.Running[0]
	if o.space.continuous > 0 && len(o.Evidence.Jumps) > 0 { // the slide pays for a limit at its multiplier
		winner = slices.MinFunc(r.Running, func(i, j int) int {
			return cmp.Compare(r.lead(j, o.meritWeights()).Mean, r.lead(i, o.meritWeights()).Mean)
		})
	}
	lead := r.lead(winner, o.meritWeights())
	if o.cannotSlide() {
		lead = r.lead(winner, axis(len(o.meritWeights()), 0))
	}
	if lead.Mean < hair*lead.se() && (!o.cannotSlide() || r.breach(0, r.Margin, &o.Evidence) == 0) {
		winner = 0
	}
	together := slices.Clone(o.Incumbent)
	for _, i := range slices.Concat(r.Running, r.Dropped) {
		if other := r.lead(i, o.meritWeights()); other.Mean > other.se() {
			o.adoptChange(together, r.Entrants[i].Point)
		}
	}
	further := plusScaled(o.Incumbent, 3, minus(r.Entrants[winner].Point, o.Incumbent))
	o.Evidence.Promising = [][]float64{o.space.legal(together, o.space.spans)}
	if o.space.sameChoices(further, o.Incumbent) {
		o.Evidence.Promising = append(o.Evidence.Promising, o.space.legal(further, o.space.spans))
	}
	o.Evidence.Promising = distinct(o.Evidence.Promising)
	o.Evidence.PolishGain = 0
	if winner != 0 && len(o.Evidence.Jumps) == 0 {
		o.Evidence.PolishGain = lead.Mean - 3*lead.se()
	}
	if o.cannotSlide() {
		o.noteHopeful(winner)
	}
	o.Incumbent = r.Entrants[winner].Point
}
