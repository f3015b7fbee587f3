package optimize

import "slices"

// A trust region is the more precise search where equal seeds cancel the noise, and it can follow a long, bent valley.
// But where they do not, it needs many times the budget of a surrogate, and by itself would do worse than a lower budget does.
// So it then gets a surrogate search as its rival, and the final check takes the better of their decisions.

// mayNeedRival reports whether a surrogate search could serve. Limits leave no budget for one, since their levels take so much.
func (o *Optimizer) mayNeedRival() bool {
	isPlain := o.settings.Risk.Kind == "" && !o.hasLimits()
	return isPlain && len(o.space.numbers) > 0 && len(o.space.free()) <= mostSurrogateCoordinates
}

// seedTest simulates the incumbent and a point right beside it on the same seeds, to see how much noise those cancel.
type seedTest struct{ idle }

func (seedTest) propose(o *Optimizer, t *task) bool {
	if o.favoursTrustRegion() {
		return false
	}
	points := distinct([][]float64{o.Incumbent, o.twin(1), o.twin(-1)}) // a bound may block one side
	return len(points) > 1 && o.ask(t, batch{Points: points[:2]}, o.left(t), 2)
}

// twin returns a legal point right beside the incumbent, on one side, or nil.
func (o *Optimizer) twin(side float64) []float64 {
	point, radii := slices.Clone(o.Incumbent), o.firstRadii(o.Incumbent)
	for k, i := range o.space.numbers {
		switch {
		case !o.space.IsWhole(i):
			point[i] += side * twinDistance * radii[k]
		case o.space.continuous == 0: // a whole step is a long one, so it is the last resort
			point[i] += side
		}
		side = -side // so that a limit on a sum does not take the move back
	}
	return o.space.legal(point, o.space.spans)
}

func (seedTest) learn(o *Optimizer, _ *task, r *results) {
	own, other := r.units[0][0], r.units[1][0]
	ifIndependent := tallyOf(own, nil).Squares + tallyOf(other, nil).Squares
	if tallyOf(minus(own, other), nil).Squares > unsharedNoise*ifIndependent {
		o.Agenda = slices.Insert(o.Agenda, 1, task{Kind: rivalling, Steps: rivalBatches, Budget: o.share(rivalShare)})
	}
}

// rivalSearch is a surrogate search of which only the conclusions are kept.
type rivalSearch struct{ surrogateSearch }

func (rivalSearch) begin(o *Optimizer, t *task) {
	o.Surrogate.Box = o.space.firstBox(o.Incumbent)
	o.setEffort(float64(t.Budget), min(o.mostObservations(), mostRivalObservations))
}

// end leaves the trust region to start from the first look's point, so that the two do not share a mistake.
func (s rivalSearch) end(o *Optimizer) {
	s.surrogateSearch.end(o)
	o.Evidence.Rival = o.Incumbent
	o.Incumbent = o.Ranked[0]
	o.Surrogate = surrogate{Regret: o.Surrogate.Regret, AtRim: o.Surrogate.AtRim}
}
