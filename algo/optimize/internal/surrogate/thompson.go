package surrogate

import (
	"math"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/random"
)

// This file is the Thompson sampling of a round. Its winners show where the optimum may be. The next batch is planned
// to tell those winners apart, and the window narrows around them.

// A thompsonSample is a set of draws from the posterior of every response at some candidate points.
// Each draw is a world that the observations allow. The best candidate in a draw is its winner, so the winners are a
// sample from the posterior distribution of the optimum.
type thompsonSample struct {
	posteriors []*kriging.Joint // by response
	draws      [][][]float64    // latent values, by response, draw and candidate
	winners    []int            // the index of the best candidate, by draw
}

// thompsonSample draws the sample at some candidates. The metamodel has a Gaussian process for each response, which
// works in the window's unit cube.
func (m *metamodel) thompsonSample(candidates [][]float64, stream *random.Stream) (t thompsonSample) {
	const drawCount = 48 // enough to show the few places where the optimum may be
	var positions [][]float64
	for _, point := range candidates {
		positions = append(positions, m.toCube(point))
	}
	for _, process := range m.processes {
		posterior := process.At(positions)
		t.posteriors = append(t.posteriors, posterior)
		t.draws = append(t.draws, posterior.Draws(drawCount, stream))
	}
	for draw, costs := range t.draws[sample.Cost] {
		winner, best := 0, feasibility.Rating{Violation: math.Inf(1)}
		for c, cost := range costs {
			// Within one world the limits are known exactly, so they need no margin.
			rating := feasibility.Rating{Cost: cost}
			for limit, l := range m.limits {
				// The threshold is the latent value above which the limit is broken.
				rating.Violation += max(0, t.draws[sample.Excess(limit)][draw][c]-l.threshold)
			}
			if rating.Compare(best) < 0 {
				winner, best = c, rating
			}
		}
		t.winners = append(t.winners, winner)
	}
	return t
}

// targets returns what the next observations should reveal: how the winners differ in cost, and where each limit stands
// at each of them.
func (t thompsonSample) targets() (targets []kriging.Targets) {
	for response, posterior := range t.posteriors {
		if response == sample.Cost {
			targets = append(targets, posterior.Differences(t.winners, t.draws[response]))
		} else {
			targets = append(targets, posterior.Levels(t.winners, t.draws[response]))
		}
	}
	return targets
}

// regretOfFirst returns how much more the first candidate costs than the winner, on average over the draws.
// It is on the simulator's scale, to which the cost's process converts the latent values. When the search ends, the
// first candidate is its decision, and the run warns if this regret is large.
func (t thompsonSample) regretOfFirst(cost *kriging.Process) (regret float64) {
	for draw, winner := range t.winners {
		latent := t.draws[sample.Cost][draw]
		regret += max(0, cost.Value(latent[0])-cost.Value(latent[winner])) / float64(len(t.winners))
	}
	return regret
}
