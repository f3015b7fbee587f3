package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// Settings are what all the runs of a cell have in common. Package method fills them in from the study's keys. The
// exported functions below tell that package what it must know before any run starts.
type Settings struct {
	Problem *part.Problem
	// Increments has the budget of each stage of data, followed by the amount that each higher budget has added.
	// Package method has already taken off what the run's follow-ups will need.
	Increments []int
	Risk       part.Risk
	Gradients  bool   // the model may give gradients
	Warning    string // a warning that every run is to give, or ""

	chart *region.Chart // between the user's decisions and the search's points
	space *space.Space
	tail  stats.Tail // the rarest of those that limits are on
}

// Prepare must be called once, before the settings are used. It derives the coordinates in which the runs search from
// the study's region.
func (s *Settings) Prepare() {
	s.chart = s.Problem.Region.Chart()
	s.space = space.New(s.chart.Region)
	s.tail = part.RarestTail(s.Problem.LimitSpecs())
}

// LeastEffort returns the fewest simulations of one decision that say anything about a risk measure. The least budget
// that a study may state is a multiple of it.
func LeastEffort(r part.Risk) int { return sample.LeastEffortFor(r) }

// LeastEffortForTail is [LeastEffort] for the tail that a limit is on.
func LeastEffortForTail(t stats.Tail) int { return sample.LeastEffortForTail(t) }

// Seconds returns a rough guess at the time that the method's own arithmetic takes in one stage, without the simulator.
// The guess goes into the estimate of how long a run will take.
func (s *Settings) Seconds() float64 {
	d := float64(s.space.Dimension())
	// A small budget gets a surrogate search, which fits a Gaussian process to the cost and to each limit. Any other
	// gets a trust region, which fits a Hessian.
	if s.situationAtStart(0).suitsSurrogate() {
		const perProcessAndCoordinate = 0.05
		return perProcessAndCoordinate * d * float64(1+len(s.Problem.Limits))
	}
	const perHessianElement = 1e-3
	return perHessianElement * (d*d + 1)
}

// LeastScoring returns the smallest sample on which a run's reported means can rest.
// The real one may be larger, because the score also gets whatever the search has not spent. The confidence intervals
// of a run's outputs take their degrees of freedom from this sample.
func (s *Settings) LeastScoring() part.Sample {
	last := s.situationAtStart(len(s.Increments) - 1)
	// Only the size of the batch matters here, so any one point will do.
	batch := sample.Batch{Points: [][]float64{s.Problem.Region.Start}, Effort: last.scoringBudget()}
	layout := last.sizer().LayoutOf(batch)
	return part.Sample{Simulations: layout.Effort(), Freedom: layout.Units - 1}
}

// situationAtStart returns the situation of a run that begins a budget increment, and has learnt nothing.
func (s *Settings) situationAtStart(increment int) situation {
	return situation{settings: s, space: s.space, increment: increment, budget: s.Increments[increment]}
}
