package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/vector"
)

// repair moves an incumbent inside its limits by whole steps. It runs when no coordinate is continuous, and no point
// near the incumbent has been shown to keep the limits. The certification (certify.go) then puts it on the agenda.
//
// Each batch measures the limits at the incumbent. The slopes of the search's model then say which numbers to step.
// So a rota gains staff only in the hours that lack them. A repair is a phase; see phase.go. The embedded idle supplies
// the methods in which it has nothing to do.
type repair struct {
	idle
	situation
	incumbent *incumbent
	search    *trustregion.Search // which has a model
	limits    feasibility.Estimator
}

// repairBatches is how many batches the task of a repair is given.
const repairBatches = 4

// begin starts the estimate of the limits from all the earlier simulations of the incumbent. Each batch is then pooled
// with those, and the model's slopes carry the results along as the incumbent moves.
func (r repair) begin(task) { r.limits.BeginVisits(r.incumbent.point) }

func (r repair) propose(a allowance) (sample.Batch, bool) {
	// Each batch takes an even part of the budget, and at least the two units that show a standard error.
	return a.spendEvenly(limitsBatch(r.incumbent.point), unitsForNoise)
}

func (r repair) learn(a allowance, results *sample.Results) {
	r.limits.AddVisit(results)
	// A step is never taken back. So the margin starts small, while later batches may yet show that no step is needed,
	// and reaches its full size with the last batch. That size is Safe standard errors. The batch is number a.Step of
	// a.Steps.
	margin := feasibility.Safe * float64(a.Step) / float64(a.Steps)

	// Each limit is measured in its own unit, so that their violations can be added up.
	var bounds []float64 // the upper confidence bound of each limit's excess
	var gradients [][]float64
	for limit := range r.limitCount() {
		excess, se := r.limits.Excess(r.incumbent.point, limit)
		unit := r.limits.Unit(limit)
		bounds = append(bounds, (excess+margin*se)/unit)
		gradients = append(gradients, vector.Scaled(1/unit, r.search.Gradient(sample.Excess(limit))))
	}
	// StepInside takes the whole steps that bring those bounds to 0 most cheaply, by the gradients.
	r.incumbent.point = r.space.StepInside(r.incumbent.point, r.search.Gradient(sample.Cost), bounds, gradients)
}
