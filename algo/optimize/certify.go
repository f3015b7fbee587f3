package optimize

import (
	"cmp"
	"slices"
)

// certification is for limits where no number is continuous, so that a point cannot slide to just inside
// them. It tests the neighbours that would be better than the incumbent if they keep the limits.
type certification struct{ idle }

// cannotSlide reports whether the run has limits, and no way to slide.
func (o *Optimizer) cannotSlide() bool { return o.hasLimits() && o.space.continuous == 0 }

// propose spends a batch on one point alone: the hopeful one that is likeliest to
// keep the limits. It first takes any that is known to, and drops those that surely do not.
func (certification) propose(o *Optimizer, t *task) bool {
	o.takeCertified()
	e := &o.Evidence
	if len(e.Hopeful) == 0 || o.needsRepair() && t.Step >= t.Steps/2 {
		return false
	}
	return o.ask(t, batch{Points: [][]float64{e.likeliestHopeful()}, OfMean: true}, o.evenPart(t), 2)
}

func (e *evidence) likeliestHopeful() []float64 {
	return slices.MinFunc(e.Hopeful, func(a, b []float64) int { return cmp.Compare(e.breachInLedger(a, 1), e.breachInLedger(b, 1)) })
}

// end leaves the rest of its budget to a repair, if no point has been shown to keep the limits.
func (certification) end(o *Optimizer) {
	o.takeCertified()
	if !o.needsRepair() {
		return
	}
	if len(o.Evidence.Hopeful) > 0 {
		o.Incumbent = o.Evidence.likeliestHopeful()
	}
	o.putFirst(task{Kind: repairing, Steps: repairBatches, Share: 1})
}

func (o *Optimizer) takeCertified() {
	e := &o.Evidence
	if at := slices.IndexFunc(e.Hopeful, func(point []float64) bool { return e.breachInLedger(point, certain) == 0 }); at >= 0 {
		o.Incumbent = e.Hopeful[at]
		e.Hopeful = e.Hopeful[:at]
	}
	e.Hopeful = slices.DeleteFunc(e.Hopeful, func(point []float64) bool { return e.breachInLedger(point, -1) > 0 })
}

// noteHopeful keeps, the cheapest first, the entrants of a race that cost less than its winner and may yet keep the limits.
// If the winner is not known to keep them itself, any that may is hopeful.
func (o *Optimizer) noteHopeful(winner int) {
	r, e := &o.Race, &o.Evidence
	cost := axis(1+len(e.Jumps), 0)
	saving := func(i int) float64 { return r.lead(i, cost).Mean }
	isSafe := e.breachInLedger(r.Entrants[winner].Point, certain) == 0
	var hopeful []int
	for i, entrant := range r.Entrants {
		if (!isSafe || saving(i) > saving(winner)) && e.breachInLedger(entrant.Point, -1) == 0 {
			hopeful = append(hopeful, i)
		}
	}
	slices.SortStableFunc(hopeful, func(i, j int) int { return cmp.Compare(saving(j), saving(i)) })
	e.Hopeful = r.pointsOf(hopeful)
}
