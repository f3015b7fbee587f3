package optimize

import (
	"cmp"
	"math"
	"slices"
)

// What is known of the limits is kept in two ways. The ledger has all that has been seen at each
// point. The visits have what tells of the incumbent's, also from points beside it or from a surrogate.

func visitOf(r *results, p int) visit {
	v := visit{Point: r.points[p]}
	weights := slices.Repeat([]float64{float64(r.layout.effort() / r.layout.units)}, r.layout.units)
	for _, units := range r.units[p][1:] {
		v.Excesses = append(v.Excesses, tallyOf(units, weights))
	}
	return v
}

// addVisit takes in a batch whose first point is the incumbent, if visits are kept of that.
func (o *Optimizer) addVisit(r *results) {
	if o.Visits != nil {
		o.Visits = append(o.Visits, visitOf(r, 0))
	}
}

func (l ledger) find(point []float64) int {
	return slices.IndexFunc(l, func(v visit) bool { return slices.Equal(v.Point, point) })
}

// record adds a batch's results to the ledger. It forgets the points that have gone longest unseen, but for the safest.
func (e *evidence) record(r *results) {
	for p, point := range r.points {
		v := visitOf(r, p)
		if at := e.Ledger.find(point); at >= 0 {
			for limit := range v.Excesses {
				v.Excesses[limit].merge(e.Ledger[at].Excesses[limit])
			}
			e.Ledger = slices.Delete(e.Ledger, at, at+1)
		}
		e.Ledger = append(e.Ledger, v)
	}
	if surplus := len(e.Ledger) - max(mostLedgerPoints, len(r.points)); surplus > 0 {
		e.Ledger = append(ledger{e.safestOf(e.Ledger[:surplus])}, e.Ledger[surplus:]...)
	}
}

// safestOf returns the visit that is surest to keep the limits.
func (e *evidence) safestOf(visits []visit) visit {
	worst := func(v visit) float64 {
		if e.isRuledOut(v.Point) {
			return math.Inf(1)
		}
		most := math.Inf(-1)
		for limit, excess := range v.Excesses {
			// A few simulations may all have missed a bad day.
			most = max(most, (excess.Mean+safety*excess.seWith(e.Jumps[limit]))/cmp.Or(e.Jumps[limit], 1))
		}
		return most
	}
	return slices.MinFunc(visits, func(a, b visit) int { return cmp.Compare(worst(a), worst(b)) })
}

// safest returns the point that has been seen that is surest to keep the limits, or nil.
func (o *Optimizer) safest() []float64 {
	if e := &o.Evidence; (e.Safest == nil || e.isRuledOut(e.Safest)) && e.Ledger != nil {
		return e.safestOf(e.Ledger).Point
	}
	return o.Evidence.Safest
}

// breachInLedger returns how far a point breaks the limits under a margin, by all that has been seen of it.
func (e *evidence) breachInLedger(point []float64, margin float64) (total float64) {
	if len(e.Jumps) == 0 {
		return 0
	}
	at := e.Ledger.find(point)
	if at < 0 || e.isRuledOut(point) {
		return math.Inf(1)
	}
	// Each limit counts as a share of its range.
	for limit, excess := range e.Ledger[at].Excesses {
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

// level estimates a limit's excess at the incumbent. Each visit is carried there along the slope, and counts for less the further that is.
func (o *Optimizer) level(limit int) (excess, se float64) {
	var pooled tally // for the variance of one simulation, which a single visit may be too short to show
	for _, v := range o.Visits[max(0, len(o.Visits)-pooledVisits):] {
		pooled.N += v.Excesses[limit].N - 1
		pooled.Weight += v.Excesses[limit].Weight
		pooled.Squares += v.Excesses[limit].Squares
	}
	variance := pooled.variance() + math.Pow(unseen(pooled, o.Evidence.Jumps[limit]), 2)/pooled.Weight
	var estimate tally
	for _, v := range o.Visits {
		own, change := v.Excesses[limit], 0.0
		if !slices.Equal(v.Point, o.Incumbent) {
			change = dot(o.Searches[0].Model.slope(1+limit), o.space.numbersOf(minus(o.Incumbent, v.Point)))
		}
		ownVariance := max(variance/own.Weight+slopeError*change*slopeError*change, leastVariance)
		// Fresh simulations of the incumbent itself overrule an estimate that they refute.
		if change == 0 && estimate.N > 0 && own.Mean-estimate.Mean > sure*math.Sqrt(ownVariance+1/estimate.Weight) {
			estimate = tally{}
		}
		estimate.add(own.Mean+change, 1/ownVariance)
	}
	return estimate.Mean, math.Sqrt(1 / estimate.Weight)
}

// keepsLimits reports whether all that tells of the incumbent shows each limit to hold by so many standard errors.
func (o *Optimizer) keepsLimits(margin float64) bool {
	if o.Visits == nil || o.Evidence.isRuledOut(o.Incumbent) {
		return o.Evidence.breachInLedger(o.Incumbent, margin) == 0
	}
	for limit := range o.Evidence.Jumps {
		// A limit that is met exactly, with no noise, holds.
		if excess, se := o.level(limit); excess+margin*se > safety*math.Sqrt(leastVariance) {
			return false
		}
	}
	return true
}

// limitsHold reports whether they do with 95% confidence.
func (o *Optimizer) limitsHold() bool { return o.keepsLimits(confidence) }
