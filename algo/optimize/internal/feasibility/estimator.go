package feasibility

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// An Estimator judges the limits at the incumbent, which is the best decision so far.
//
// Near the end of a search the incumbent moves by small corrections, so few simulations may have been made exactly
// there. The estimator therefore pools the record's recent visits, and carries each to the incumbent by a linear model.
type Estimator struct {
	*Record
	// PredictChange returns by how much a move changes a limit's mean excess. It is called only if some recent visit
	// was at another point than the incumbent.
	PredictChange func(limit int, move []float64) float64
}

// AddVisit adds the first point of a batch, which must be the incumbent, to the recent visits. A phase that measures
// the limits while it moves the incumbent, as the slide does, calls it after each batch.
func (r *Record) AddVisit(results *sample.Results) { r.Recent = append(r.Recent, VisitOf(results, 0)) }

// ContinueVisits is [Record.AddVisit] if there are recent visits. Otherwise it does nothing, and the incumbent goes on
// being judged by the ledger, which has all its simulations. The final check and the score call ContinueVisits, since
// they follow searches that leave visits and searches that leave none.
func (r *Record) ContinueVisits(results *sample.Results) {
	if r.Recent != nil {
		r.AddVisit(results)
	}
}

// BeginVisits starts the recent visits from the ledger's entry for the incumbent, if it has one. The repair calls it
// before it moves the incumbent, so that the simulations made so far still count afterwards.
func (r *Record) BeginVisits(incumbent []float64) {
	if at := r.indexOf(incumbent); at >= 0 {
		r.Recent = []Visit{r.Ledger[at]}
	}
}

// leastVariance is the floor of a visit's variance, so that a limit without noise gets a finite weight.
const leastVariance = 1e-200

// Excess estimates a limit's mean excess at the incumbent, and the standard error of that estimate.
// It is the inverse-variance weighted mean of the recent visits, of which there must be at least one.
func (e Estimator) Excess(incumbent []float64, limit int) (excess, se float64) {
	const (
		changeError = 0.3 // the standard error of a predicted change, as a fraction of that change
		refutation  = 3   // standard errors, by which a fresh visit must be worse to overrule the earlier ones
	)
	simulationVariance := e.simulationVariance(limit)
	var estimate sample.Tally
	for _, v := range e.Recent {
		seen, change := v.Excesses[limit], 0.0
		if !slices.Equal(v.Point, incumbent) {
			change = e.PredictChange(limit, vector.Sub(incumbent, v.Point))
		}
		variance := max(simulationVariance/seen.Weight+changeError*change*changeError*change, leastVariance)

		// The earlier visits may rest on a wrong model. If simulations that need no correction are surely worse than
		// those predict, the earlier visits are dropped.
		if change == 0 && estimate.N > 0 {
			seOfDifference := math.Sqrt(variance + 1/estimate.Weight)
			if seen.Mean-estimate.Mean > refutation*seOfDifference {
				estimate = sample.Tally{}
			}
		}
		estimate.Add(seen.Mean+change, 1/variance)
	}
	return estimate.Mean, math.Sqrt(1 / estimate.Weight)
}

// simulationVariance returns the variance of one simulation's excess near the incumbent. A single visit may be too
// short to show it, so it is pooled over the last few, which are near enough to have the same noise.
func (e Estimator) simulationVariance(limit int) float64 {
	const pooledVisits = 3
	var pooled sample.Tally
	for _, v := range e.Recent[max(0, len(e.Recent)-pooledVisits):] {
		seen := v.Excesses[limit]
		pooled.N += seen.N - 1 // each visit has a mean of its own
		pooled.Weight += seen.Weight
		pooled.Squares += seen.Squares
	}
	// If the excesses have never varied, the second term allows for one bad event that has not been seen yet.
	return pooled.Variance() + math.Pow(e.unseenEvent(limit, pooled), 2)/pooled.Weight
}

// KeepsLimits reports whether the incumbent keeps every limit under a margin.
func (e Estimator) KeepsLimits(incumbent []float64, margin float64) bool {
	// The ledger decides if there are no visits to pool, or if the point has once had an infinite excess.
	if e.Recent == nil || e.IsRuledOut(incumbent) {
		return e.Violation(incumbent, margin) == 0
	}
	// A limit that has no noise and is met exactly must count as kept, in spite of the floor on its variance. Safe is
	// the margin that a search aims for, in standard errors.
	tolerance := Safe * math.Sqrt(leastVariance)
	// Ranges has an entry for each limit.
	for limit := range e.Ranges {
		if excess, se := e.Excess(incumbent, limit); excess+margin*se > tolerance {
			return false
		}
	}
	return true
}

// IsShownFeasible reports whether the incumbent keeps each limit with 95% confidence.
func (e Estimator) IsShownFeasible(incumbent []float64) bool {
	return e.KeepsLimits(incumbent, Confident)
}
