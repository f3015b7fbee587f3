package optimize

import (
	"cmp"
	"math"
	"slices"
)

// Where no number is continuous, a point cannot slide to just inside a limit. The same points
// come up again and again instead, so a ledger keeps all that has been seen of their limits.
type ledger []visit

func (l ledger) find(point []float64) int {
	return slices.IndexFunc(l, func(v visit) bool { return slices.Equal(v.Point, point) })
}

// add returns the ledger with a batch's results. It forgets the points that have gone longest unseen.
func (l ledger) add(r *results) ledger {
	const mostPoints = 500
	for p, point := range r.points {
		v := visitOf(r, p)
		if at := l.find(point); at >= 0 {
			for limit := range v.Excesses {
				v.Excesses[limit].merge(l[at].Excesses[limit])
			}
			l = slices.Delete(l, at, at+1)
		}
		l = append(l, v)
	}
	return l[max(0, len(l)-max(mostPoints, len(r.points))):]
}

// keepsLedger reports whether the run has limits, and no way to slide.
func (o *Optimizer) keepsLedger() bool {
	return o.settings.Problem.Limits != nil && o.space.continuous == 0
}

// breachInLedger returns how far a point breaks the limits under a margin, by all that has been seen of it.
func (e *evidence) breachInLedger(point []float64, margin float64) float64 {
	at := e.Ledger.find(point)
	if at < 0 {
		return math.Inf(1)
	}
	return e.breach(e.Ledger[at].Excesses, margin)
}

// breach returns how far some excesses break their limits under a margin, each as a share of its range.
func (e *evidence) breach(excesses []tally, margin float64) (total float64) {
	for limit, excess := range excesses {
		jump := e.Jumps[limit]
		total += max(0, excess.Mean+margin*excess.seWith(unseen(excess, jump))) / cmp.Or(jump, 1)
	}
	return total
}

// unseen returns the size of the event that a limit's results may have missed: none if they vary, or else a whole jump.
func unseen(excess tally, jump float64) float64 {
	if excess.Squares > 0 {
		return 0
	}
	return jump
}

// certain is the margin at which a hopeful point is taken, after several looks at it.
const certain = 2

// proposeCertificate spends a batch on one point alone: the hopeful one that is likeliest to
// keep the limits. It first takes any that is known to, and drops those that surely do not.
func (o *Optimizer) proposeCertificate(p *phase) bool {
	o.takeCertified()
	e := &o.Evidence
	if len(e.Hopeful) == 0 {
		return false
	}
	likeliest := slices.MinFunc(e.Hopeful, func(a, b []float64) int { return cmp.Compare(e.breachInLedger(a, 1), e.breachInLedger(b, 1)) })
	return o.ask(p, batch{Points: [][]float64{likeliest}, OfMean: true}, float64(o.Left-p.Floor)/float64(p.Steps-p.Step), 2)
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
