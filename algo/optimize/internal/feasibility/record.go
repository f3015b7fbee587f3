// Package feasibility keeps what a search has learnt about the limits, and judges whether a point keeps them.
//
// A limit is a constraint on the simulator's outputs. Its excess is the amount by which one simulation breaks it, and a
// point keeps the limit if the mean excess is at most 0. That mean is only ever estimated. So each judgement takes a
// margin, in standard errors: a limit counts as kept if its estimated excess plus the margin is at most 0. A positive
// margin asks for proof, and a negative one gives the benefit of the doubt.
package feasibility

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// The margins that several phases of a search share, in standard errors.
const (
	// Confident is one-sided 95% confidence. A run warns if its decision does not keep the limits by this margin.
	Confident = 1.645
	// Safe is what a search aims for. It is wider than Confident, so that fresh simulations seldom fail to confirm it.
	Safe = 2.4
	// Optimistic accepts any point that is not clearly infeasible.
	Optimistic = -2
)

// A Record is all that is known of the limits.
type Record struct {
	// Ranges has, for each limit, the widest range that the excesses of single simulations have had at any one point.
	// It is the limit's natural unit, and the size of a bad event that a short sample may have missed.
	// It is empty until the first batch.
	Ranges []float64
	// Ledger has one entry for each point, which pools all the simulations there. The latest point comes last.
	Ledger []Visit
	// Infinities lists the points at which some simulation has had an infinite excess.
	Infinities []Infinity

	// Recent has the visits that bear on the incumbent, the oldest first. They may be at points beside it, or come from
	// a surrogate model. It is nil if only the ledger knows of the incumbent. See [Estimator].
	Recent []Visit
	// SurrogateSafest is the point that a surrogate model is surest keeps the limits, or nil.
	SurrogateSafest []float64
}

// A Visit is what some simulations have shown of the limits at one point. Checkpoints hold it.
type Visit struct {
	Point    []float64
	Excesses []sample.Tally // by limit, with a weight of 1 for each simulation
}

// An Infinity is a point at which some simulation has broken a limit infinitely. Checkpoints hold it.
type Infinity struct {
	Point []float64
	Limit int
}

// mostPoints bounds the ledger and the list of infinities, and with them the size of a checkpoint.
const mostPoints = 500

// VisitOf returns what a batch has shown of the limits at its point p. Each unit is weighted by its number of
// simulations, so that batches of different efforts can be pooled.
func VisitOf(results *sample.Results, p int) Visit {
	v := Visit{Point: results.Points[p]}
	weights := vector.Filled(results.Layout.Units, float64(results.Layout.PerUnit()))
	for limit := range results.Limits() {
		v.Excesses = append(v.Excesses, sample.WeightedTally(results.Excesses(p, limit), weights))
	}
	return v
}

// ObserveRanges widens the limits' ranges by a batch. Only a batch whose units are single simulations can show them.
func (r *Record) ObserveRanges(results *sample.Results) {
	if r.Ranges == nil {
		r.Ranges = make([]float64, results.Limits())
	}
	if results.Layout.PerUnit() > 1 {
		return
	}
	for p := range results.Points {
		for limit := range r.Ranges {
			excesses := results.Excesses(p, limit)
			r.Ranges[limit] = max(r.Ranges[limit], slices.Max(excesses)-slices.Min(excesses))
		}
	}
}

// Unit returns the amount of a limit's excess that counts as 1 when different limits are added up or compared. It is 1
// for a limit whose excess has never varied.
func (r *Record) Unit(limit int) float64 { return cmp.Or(r.Ranges[limit], 1) }

// AddToLedger pools a batch's results into the ledger.
// If the ledger is then too long, it forgets the points that have gone longest unseen, except the safest of them.
func (r *Record) AddToLedger(results *sample.Results) {
	for p, point := range results.Points {
		v := VisitOf(results, p)
		if at := r.indexOf(point); at >= 0 {
			for limit := range v.Excesses {
				v.Excesses[limit].Merge(r.Ledger[at].Excesses[limit])
			}
			r.Ledger = slices.Delete(r.Ledger, at, at+1)
		}
		r.Ledger = append(r.Ledger, v)
	}
	// The batch's own points always stay, even if they are more than mostPoints, since a race may be about to judge
	// them.
	if surplus := len(r.Ledger) - max(mostPoints, len(results.Points)); surplus > 0 {
		r.Ledger = append([]Visit{r.safestOf(r.Ledger[:surplus])}, r.Ledger[surplus:]...)
	}
}

// indexOf returns the position of a point in the ledger, or −1.
func (r *Record) indexOf(point []float64) int {
	return slices.IndexFunc(r.Ledger, func(v Visit) bool { return slices.Equal(v.Point, point) })
}

// Trim drops every entry of the ledger but those of the decision and of the safest point. A run does so when its agenda
// ends, to keep its stored state small.
func (r *Record) Trim(decision []float64) {
	safest := r.Safest()
	r.Ledger = slices.DeleteFunc(r.Ledger, func(v Visit) bool {
		return !slices.Equal(v.Point, decision) && !slices.Equal(v.Point, safest)
	})
}

// Safest returns the point, of those that have been seen, that is surest to keep the limits. It is nil if there is
// none. A run falls back towards that point if its decision is not shown to keep the limits.
func (r *Record) Safest() []float64 {
	surrogateKnows := r.SurrogateSafest != nil && !r.IsRuledOut(r.SurrogateSafest)
	if surrogateKnows || len(r.Ledger) == 0 {
		return r.SurrogateSafest
	}
	return r.safestOf(r.Ledger).Point
}

// safestOf returns the visit whose worst limit has the lowest upper confidence bound.
func (r *Record) safestOf(visits []Visit) Visit {
	worstBound := func(v Visit) float64 {
		if r.IsRuledOut(v.Point) {
			return math.Inf(1)
		}
		worst := math.Inf(-1)
		for limit, excess := range v.Excesses {
			// A few simulations may all have missed a bad day, so the standard error always allows for one.
			bound := excess.Mean + Safe*excess.SEWithOutlier(r.Ranges[limit])
			worst = max(worst, bound/r.Unit(limit))
		}
		return worst
	}
	return slices.MinFunc(visits, func(a, b Visit) int { return cmp.Compare(worstBound(a), worstBound(b)) })
}

// Violation returns how far a point breaks the limits under a margin, by its entry in the ledger. It is the sum over
// the limits, each in its own unit, and is 0 if the point keeps them all.
// It is +Inf for a point that is not in the ledger or is ruled out. A race judges its entrants by their violations.
func (r *Record) Violation(point []float64, margin float64) (total float64) {
	if len(r.Ranges) == 0 { // there are no limits, or nothing has been simulated yet
		return 0
	}
	at := r.indexOf(point)
	if at < 0 || r.IsRuledOut(point) {
		return math.Inf(1)
	}
	for limit, excess := range r.Ledger[at].Excesses {
		se := excess.SEWithOutlier(r.unseenEvent(limit, excess))
		total += max(0, excess.Mean+margin*se) / r.Unit(limit)
	}
	return total
}

// unseenEvent returns the size of the bad event that some excesses may have missed. If they vary, their own variance is
// trusted. If they are all equal, as when a rare event has not happened yet, it is the limit's whole range.
func (r *Record) unseenEvent(limit int, excesses sample.Tally) float64 {
	if excesses.Squares > 0 {
		return 0
	}
	return r.Ranges[limit]
}

// NoteInfinity remembers that a limit's mean excess is infinite at a point. One simulation proves that for good,
// although most other batches at the point may have no infinity.
func (r *Record) NoteInfinity(point []float64, limit int) {
	if !r.HasInfinity(point, limit) {
		r.Infinities = append(r.Infinities, Infinity{Point: point, Limit: limit})
		r.Infinities = r.Infinities[max(0, len(r.Infinities)-mostPoints):]
	}
}

// HasInfinity reports whether a point is known to break a given limit infinitely.
func (r *Record) HasInfinity(point []float64, limit int) bool {
	return slices.ContainsFunc(r.Infinities, func(known Infinity) bool {
		return known.Limit == limit && slices.Equal(known.Point, point)
	})
}

// IsRuledOut reports whether a point is known to break any limit infinitely. Such a point never counts as feasible,
// whatever a later batch or a surrogate model says of it.
func (r *Record) IsRuledOut(point []float64) bool {
	return slices.ContainsFunc(r.Infinities, func(known Infinity) bool { return slices.Equal(known.Point, point) })
}
