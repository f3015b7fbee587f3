package optimize

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/random"
)

// surrogateSearch is the search for small budgets, which forgets no simulation.
//
// After a Latin hypercube, each round fits a Gaussian process to each measure, and draws plausible winners from
// those by Thompson sampling. It then simulates the points that tell most about which of them wins.
type surrogateSearch struct{}

// suitsSurrogate reports whether the stage's budget is one for that search.
func (o *Optimizer) suitsSurrogate() bool {
	most, d := surrogateBudget, len(o.space.free())
	hasWholeLimits := o.cannotSlide() && len(o.space.numbers) > 0
	switch {
	case o.settings.Risk.Kind != "":
	case d <= mostSurrogateCoordinates && hasWholeLimits:
		most *= d * wholeLimitsFactor
	case d <= mostSurrogateCoordinates, d <= mostWholeCoordinates && hasWholeLimits:
		most *= d
	}
	return o.Budget <= most && !o.favoursTrustRegion()
}

// favoursTrustRegion reports whether the first batch has shown gradients, or no noise.
// A trust region then closes in far faster than a surrogate, if it can pay for its rounds.
func (o *Optimizer) favoursTrustRegion() bool {
	isExact := o.Gradients.Trusted && o.Gradients.Seen || o.Evidence.Noiseless
	return isExact && o.space.continuous > 0 && o.Budget >= leastExactBudget*len(o.space.numbers)
}

func (o *Optimizer) planSurrogate() {
	if o.Surrogate.Box.Low == nil {
		o.Surrogate.Box = o.space.firstBox(o.Incumbent)
	}
	steps := o.surrogateSteps()
	if o.settings.Problem.Assurance == 0 {
		o.Agenda = append(o.Agenda, task{Kind: modelling, Steps: steps, Share: 1, IsFinal: true})
		return
	}
	// A premium differs from point to point, so it is taken where the search has got to, and again nearer its end.
	premium := task{Kind: assuring, Steps: 1, Budget: o.share(premiumShare)}
	quarter := (steps - 2*premium.Steps) / 4
	o.Agenda = append(o.Agenda,
		task{Kind: modelling, Steps: steps - 2*(premium.Steps+quarter), Share: 0.5}, premium,
		task{Kind: modelling, Steps: quarter, Share: 0.5}, premium,
		task{Kind: modelling, Steps: quarter, Share: 1, IsFinal: true},
	)
}

// surrogateSteps returns the batches that the search may take, its hypercube included, beside those that end a run.
func (o *Optimizer) surrogateSteps() int {
	left := mostBatches
	for _, t := range o.endTasks() {
		left -= t.Steps
	}
	if !o.settings.Problem.CertainTheta { // its inputs may be weighed, and its neighbours compared
		left -= 2
	}
	return min(1+surrogateRounds, left)
}

func (o *Optimizer) window() window { return window{space: o.space, box: &o.Surrogate.Box} }

func (surrogateSearch) begin(o *Optimizer, t *task) {
	if o.Surrogate.Observations == nil {
		o.setEffort(float64(t.Budget)/t.Share, o.mostObservations())
	}
}

// mostObservations returns how many a search may take. A fit's time grows as the cube of their number.
func (o *Optimizer) mostObservations() int {
	return min(observations+observationsPerCoordinate*len(o.space.free()), mostObservations)
}

// setEffort sets how many simulations make one observation, so that a budget pays for at most so many of those.
func (o *Optimizer) setEffort(budget float64, count int) {
	unit := o.unitEffort(&batch{})
	units := int(math.Ceil(budget / float64(count*unit)))
	o.Surrogate.Effort = max(units*unit, LeastEffort(o.settings.Risk))
}

func (surrogateSearch) propose(o *Optimizer, t *task) bool {
	s := &o.Surrogate
	affordable := int(o.left(t)) / s.Effort
	b := batch{Effort: s.Effort, Unassured: true, Slopes: o.Gradients.Trusted && o.Batches == 0}
	switch {
	case affordable == 0:
		return false
	case s.Observations == nil:
		count := max(int(hypercubeShare*float64(affordable)/cmp.Or(t.Share, 1)), leastHypercube)
		b.Points = o.hypercube(min(count, affordable))
	default:
		rounds := max(1, min(t.Steps-t.Step, affordable/leastRound))
		b.Points, b.Scenarios = o.nextRound(affordable / rounds)
	}
	o.Pending = b
	return true
}

func (surrogateSearch) learn(o *Optimizer, _ *task, r *results) {
	s := &o.Surrogate
	for p, point := range r.points {
		seen := observation{Point: point, Scenario: s.Scenarios + r.scenario(p)}
		for measure, units := range r.units[p] {
			value := mean(units)
			if r.lacks[p][measure] {
				value = math.NaN()
			}
			seen.Values = append(seen.Values, value)
		}
		s.Observations = append(s.Observations, seen)
	}
	s.Scenarios += len(r.points)
	if o.Batches == 1 && o.favoursTrustRegion() {
		o.handOver()
	}
}

// handOver replaces the surrogate search by a trust region. Its hypercube has been the first look.
func (o *Optimizer) handOver() {
	seen := o.Surrogate.Observations
	rate := func(a observation) (r rating) {
		for _, excess := range a.Values[1:] {
			r.breach += max(0, excess)
		}
		r.cost = a.Values[0]
		if math.IsNaN(r.cost + r.breach) {
			return rating{breach: math.Inf(1)}
		}
		return r
	}
	slices.SortStableFunc(seen, func(a, b observation) int { return rate(a).compare(rate(b)) })
	for _, a := range seen {
		o.Ranked = append(o.Ranked, a.Point)
	}
	o.Incumbent = o.Ranked[0]
	o.Surrogate.Observations, o.Agenda = nil, nil
	o.planTrustRegion(true)
	o.Agenda = slices.DeleteFunc(o.Agenda, func(t task) bool { return t.Kind == looking })
	o.startSearches()
	o.planEnd()
}

// end takes the best point that is safely inside the limits, and notes what the surrogate makes of it.
func (surrogateSearch) end(o *Optimizer) {
	m := o.fitSurrogate()
	if m == nil {
		return
	}
	stream := o.stream(forPoints)
	o.recommend(m, slices.Concat(o.Surrogate.Elite, m.observed), finalGenerations, stream)
	candidates := m.candidates(o.Surrogate.Elite, o.Surrogate.Winners, stream)
	o.Surrogate.Regret = m.sample(candidates, stream).regret(m)
	o.Surrogate.AtRim = o.window().widen(o.Incumbent)
	o.Visits = nil
	if o.hasLimits() {
		o.Visits = []visit{m.visit(o.Incumbent, o.Surrogate.Effort)}
		o.Evidence.Safest = m.safest()
	}
}

// hypercube returns so many points: the incumbent, and a Latin hypercube of the window.
func (o *Optimizer) hypercube(count int) [][]float64 {
	w, s := o.window(), o.stream(forPoints)
	own := w.toCube(o.Incumbent)
	// With many numbers, a random point is poor in some of them. One that treats them alike may be good in all.
	alike := 0
	if len(w.numbers) > 2 {
		alike = min(count/2, max(1, len(w.numbers)*len(w.numbers)/count))
	}
	// A start that is not simply the middle of the bounds may be right in some numbers already.
	isHinted := len(w.numbers) > 1 && slices.ContainsFunc(w.numbers, func(i int) bool { return math.Abs(2*o.Incumbent[i]-w.Lower[i]-w.Upper[i]) > 1 })
	points := [][]float64{o.Incumbent}
	for k, u := range latinHypercube(count-1, len(own), s) {
		for j := range w.numbers {
			// A start beside a bound hints at a scale that the bounds hide.
			gap := min(own[j], 1-own[j])
			switch {
			case k < alike:
				u[j] = (float64(k) + 1) / (float64(alike) + 0.5)
			case k%2 == 1 && isHinted && (k/2+j)%2 == 0:
				u[j] = own[j]
			case k%2 == 1 && gap > 0 && gap < windowRim && !w.IsWhole(w.numbers[j]):
				u[j] = own[j] + math.Copysign(math.Pow(gap, u[j]), 0.5-own[j])
			}
		}
		if point := w.fromCube(u); point != nil {
			points = append(points, point)
		}
	}
	return distinct(points)
}

func latinHypercube(count, dimension int, s *random.Stream) [][]float64 {
	cube := make([][]float64, count)
	for range dimension {
		for k, stratum := range s.Permutation(count) {
			cube[k] = append(cube[k], (float64(stratum)+s.Uniform())/float64(count))
		}
	}
	return cube
}

// nextRound moves the incumbent and the window by what has been seen. It returns so many points to simulate, and their scenarios.
func (o *Optimizer) nextRound(count int) (points [][]float64, scenarios []int) {
	s, stream := &o.Surrogate, o.stream(forPoints)
	m := o.fitSurrogate()
	if m == nil { // nothing has had a result yet
		return o.hypercube(count), nil
	}
	if s.Elite == nil {
		s.Elite = m.observed
	}
	o.recommend(m, slices.Concat(s.Elite, s.Winners), generations, stream)
	// A window may have closed in before any bad day was seen, and so hold no point that keeps the limits.
	keepsLimits := m.breach(m.toCube(o.Incumbent)) == 0
	if m.widen(o.Incumbent) || !keepsLimits && m.cover(s.Observations) {
		m = o.fitSurrogate()
	}
	candidates := m.candidates(s.Elite, s.Winners, stream)
	sample := m.sample(candidates, stream)
	s.Winners = nil
	for _, w := range sample.winners {
		s.Winners = append(s.Winners, candidates[w])
	}

	// Common random numbers sharpen differences, but fresh ones show more of the world. It takes whichever tells more.
	sharings := slices.Compact([]int{count, min(count, 2), 1})
	if o.isCrossed(&batch{}) { // whose points must have the same draws of θ
		count = min(count, len(candidates))
		sharings = sharings[:1]
	}
	var best kriging.Design
	for _, sharing := range sharings {
		if design := kriging.Choose(sample.questions(), count, sharing); best.Candidates == nil || design.Gain > best.Gain {
			best = design
		}
	}
	for _, c := range best.Candidates {
		points = append(points, candidates[c])
	}
	kept := max(leastKept+keptPerNumber*len(m.numbers), len(m.observed)/3)
	if keepsLimits {
		m.narrow(o.Incumbent, s.Winners, m.observed, kept)
	}
	return points, best.Scenarios
}

// recommend evolves some points towards the lowest mean cost among those safely inside the limits. The best becomes the incumbent.
func (o *Optimizer) recommend(m *metamodel, elite [][]float64, generations int, s *random.Stream) {
	elite = slices.DeleteFunc(slices.Clone(elite), func(point []float64) bool { return !m.holds(point) })
	elite = m.best(append([][]float64{o.Incumbent}, elite...))
	for range generations {
		elite = m.best(append(elite, m.mutants(elite, m.candidateCount()/2, s)...))
	}
	o.Surrogate.Elite = elite
	o.Incumbent = elite[0]
}

// premiumSample simulates the incumbent at many draws of θ, which shows what an assurance adds to each limit there.
type premiumSample struct{ idle }

func (premiumSample) propose(o *Optimizer, t *task) bool {
	return o.ask(t, batch{Points: [][]float64{o.Incumbent}, OfMean: true}, o.left(t), 2)
}
