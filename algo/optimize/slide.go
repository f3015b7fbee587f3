package optimize

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// slide moves the incumbent to just inside its limits, where some coordinate is continuous. It is the last phase of a
// search by trust regions.
//
// The descent ends near the limits, but its estimate of their levels rests on its model, which a curved limit biases.
// So each batch here measures the limits at the incumbent itself. The incumbent then takes a Newton step, along the
// model's slopes, to where each limit holds with a safe margin.
type slide struct {
	// idle supplies the steps of a phase in which this one has nothing to do.
	idle
	situation
	incumbent *incumbent
	search    *trustregion.Search
	limits    feasibility.Estimator
}

// slideWeights are the relative sizes of the batches. The later ones are nearer the decision, and so tell more about
// it.
var slideWeights = [...]float64{1, 1.5, 2.5, 5}

func (s slide) propose(a allowance) (sample.Batch, bool) {
	// Without a search that has fitted a model, there are no slopes to move along.
	if !hasModel(s.search) {
		return noBatch()
	}
	weight := func(step int) float64 { return slideWeights[step] }
	// The batch gets its weight's part of the budget. It needs enough units to show its own standard error.
	return a.spendByWeight(limitsBatch(s.incumbent.point), weight, unitsForNoise)
}

func (s slide) learn(a allowance, results *sample.Results) {
	// The estimate of each excess pools this batch with the earlier ones, which the model's slopes carry to the
	// incumbent.
	s.limits.AddVisit(results)
	bounds := make([]float64, s.limitCount()) // the upper confidence bound of each limit's excess
	for limit := range bounds {
		excess, se := s.limits.Excess(s.incumbent.point, limit)
		// Aim for the margin that will be needed at the end, so that the later moves are short. By then the standard
		// error will have shrunk by the root of the fraction of the task's budget that has been spent so far.
		if a.Step < a.Steps {
			se *= math.Sqrt(1 - float64(a.remaining)/float64(a.Budget))
		}
		// Safe is a little wider than the margin of 95% confidence, so that fresh simulations seldom fail to confirm
		// it.
		bounds[limit] = excess + feasibility.Safe*se
	}
	// The result is nil if the step leads to no legal point, and the incumbent then stays.
	if moved := s.search.Slide(s.incumbent.point, bounds); moved != nil {
		s.incumbent.point = moved
	}
}
