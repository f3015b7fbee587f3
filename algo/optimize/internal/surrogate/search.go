// Package surrogate is a global search for small budgets, by Bayesian optimization. It forgets no simulation. The
// optimize method runs it, and decides how many observations each round may have.
//
// The search begins with a Latin hypercube (initial.go). Each later round goes as follows.
//
//  1. A Gaussian process is fitted to the cost and to each limit (metamodel.go and limit.go).
//  2. A short evolutionary search finds the point with the lowest posterior mean cost among those that safely keep the
//     limits. That point becomes the incumbent (candidates.go).
//  3. Thompson sampling draws many plausible worlds, and finds the winning candidate in each (thompson.go).
//  4. The next batch is the one that tells most about which of those winners is really the best ([kriging.Choose]).
//
// The processes cover only a window of the space, which follows the incumbent and zooms in on it (window.go).
package surrogate

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// A Problem is what the search needs to know beside its own observations. The search changes none of it.
type Problem struct {
	Space  *space.Space
	Limits int
	// SkipsMissing tells that the study skips simulations without an objective, so that they may occur by chance.
	SkipsMissing bool
	// NeedsCommonScenarios tells that all the points of a batch must share their scenarios, as under a risk over θ.
	NeedsCommonScenarios bool
	// IsRuledOut reports whether a point is known to break a limit, whatever the processes make of it.
	IsRuledOut func(point []float64) bool
	// Premium returns what must be added to a limit's mean excess for the study's assurance, or 0 if there is none.
	Premium func(limit int) float64
}

// A Search is the state of a surrogate search. Checkpoints hold it, so its fields, and those of the types that they
// hold, keep their names.
type Search struct {
	Observations []Observation
	Effort       int // the simulations behind each observation
	Scenarios    int // a scenario number above those of all the observations
	Box          box // the window
	// Fits has, by response, the hyperparameters from which the next round's fit starts.
	Fits    []warmStart
	Elite   [][]float64 // the few points with the best posterior means, the incumbent first
	Winners [][]float64 // the best candidate in each of the last round's Thompson draws

	// These are set by [Search.Conclude].
	Regret float64 // how much more than the best candidate the decision is expected to cost
	AtRim  bool    // the decision lies at a side of the window that is not a bound, so a better one may lie beyond
}

// An Observation is the mean of each response over some simulations of one point.
type Observation struct {
	Point    []float64
	Scenario int       // observations with the same number were made on common random numbers
	Values   []float64 // by response; NaN if the simulator gave no result
}

// HasWindow reports whether [Search.OpenWindow] has been called.
func (s *Search) HasWindow() bool { return s.Box.Low != nil }

// OpenWindow sets the window to the bounds. Where a bound is infinite, the window ends some way from the start.
func (s *Search) OpenWindow(sp *space.Space, start []float64) { s.Box = firstBox(sp, start) }

func (s *Search) window(sp *space.Space) window { return newWindow(sp, &s.Box) }

// Observe adds the results of a batch.
func (s *Search) Observe(results *sample.Results) {
	for p, point := range results.Points {
		// Each batch numbers its scenarios from 0. The offset keeps them apart from those of earlier batches.
		seen := Observation{Point: point, Scenario: s.Scenarios + results.Scenario(p)}
		for response, units := range results.Values[p] {
			value := vector.Mean(units)
			if results.Missing[p][response] {
				value = math.NaN()
			}
			seen.Values = append(seen.Values, value)
		}
		s.Observations = append(s.Observations, seen)
	}
	s.Scenarios += len(results.Points) // a batch has at most one scenario number for each point
}

// RankedPoints returns the observed points, the best first, by their raw observations and without any model. They serve
// to start a trust region, if the first batch shows that one would do better than this search.
func (s *Search) RankedPoints() (points [][]float64) {
	rate := func(seen Observation) feasibility.Rating {
		r := feasibility.Rating{Cost: seen.Values[sample.Cost]}
		for _, excess := range seen.Values[sample.Excess(0):] {
			r.Violation += max(0, excess)
		}
		// A point that lacks some response goes last.
		if math.IsNaN(r.Cost + r.Violation) {
			return feasibility.Rating{Violation: math.Inf(1)}
		}
		return r
	}
	ranked := slices.Clone(s.Observations)
	slices.SortStableFunc(ranked, func(a, b Observation) int { return rate(a).Compare(rate(b)) })
	for _, seen := range ranked {
		points = append(points, seen.Point)
	}
	return points
}

// A Round is what one round has decided.
type Round struct {
	Incumbent []float64
	Points    [][]float64 // to simulate next
	Scenarios []int       // of those points, as in [sample.Batch]
}

// NextRound fits the processes, finds the new incumbent, moves the window, and chooses up to count points to simulate.
func (s *Search) NextRound(p Problem, incumbent []float64, count int, stream *random.Stream) Round {
	m := s.fit(p, incumbent)
	if m == nil { // there is nothing to model yet, so go on exploring
		return Round{Incumbent: incumbent, Points: s.InitialDesign(p.Space, incumbent, count, stream)}
	}
	if s.Elite == nil {
		s.Elite = m.observed
	}
	const generations = 2 // few, because the elite carries over from round to round
	s.Elite = m.evolve(incumbent, slices.Concat(s.Elite, s.Winners), generations, stream)
	incumbent = s.Elite[0]

	isFeasible := m.violation(m.toCube(incumbent)) == 0
	// The metamodel's window points to the search's Box, so widening or narrowing it lasts into the next round.
	hasGrown := m.widenAround(incumbent)
	if !hasGrown && !isFeasible {
		// The window may have narrowed before any bad day was seen, and so hold no point that keeps the limits.
		hasGrown = m.cover(s.Observations)
	}
	// If the cube now stands for a larger part of the space, the processes must be fitted again.
	if hasGrown {
		m = s.fit(p, incumbent)
	}
	if m == nil { // The wider window has taken in values that are too large to model.
		return Round{Incumbent: incumbent, Points: s.InitialDesign(p.Space, incumbent, count, stream)}
	}

	candidates := m.candidates(s.Elite, s.Winners, stream)
	worlds := m.thompsonSample(candidates, stream)
	s.Winners = nil
	for _, winner := range worlds.winners {
		s.Winners = append(s.Winners, candidates[winner])
	}

	// The targets are what the batch should reveal: how the winners differ in cost, and where each limit stands at
	// them. The last argument of Choose is the number of observations that share one scenario.
	var design kriging.Design
	if p.NeedsCommonScenarios {
		count = min(count, len(candidates)) // on one scenario, no candidate can be simulated twice
		design = kriging.Choose(worlds.targets(), count, count)
	} else {
		design = mostInformativeDesign(worlds.targets(), count)
	}
	round := Round{Incumbent: incumbent, Scenarios: design.Scenarios}
	for _, c := range design.Candidates {
		round.Points = append(round.Points, candidates[c])
	}

	if isFeasible {
		m.narrowAround(incumbent, s.Winners, m.observed)
	}
	return round
}

// mostInformativeDesign returns the best design of count observations. Common random numbers sharpen the differences
// between points, but fresh ones show more of the world. So it tries one scenario for all the observations, one for
// each pair, and one for each.
func mostInformativeDesign(targets []kriging.Targets, count int) (best kriging.Design) {
	for k, perScenario := range slices.Compact([]int{count, min(count, 2), 1}) {
		if design := kriging.Choose(targets, count, perScenario); k == 0 || design.Gain > best.Gain {
			best = design
		}
	}
	return best
}

// A Conclusion is what the processes say when the search ends.
type Conclusion struct {
	Decision []float64

	// These are set only if the problem has limits.
	Visit  feasibility.Visit // what is known of the limits at the decision
	Safest []float64         // the observed point that is surest to keep them
}

// Conclude finds the best point that safely keeps the limits, and sets the search's Regret and AtRim.
// It reports false if the observations allow no model.
func (s *Search) Conclude(p Problem, incumbent []float64, stream *random.Stream) (c Conclusion, ok bool) {
	m := s.fit(p, incumbent)
	if m == nil {
		return Conclusion{}, false
	}
	const generations = 20 // many, because no later round will refine the answer
	s.Elite = m.evolve(incumbent, slices.Concat(s.Elite, m.observed), generations, stream)
	c.Decision = s.Elite[0]

	candidates := m.candidates(s.Elite, s.Winners, stream)
	// The decision is the first of the candidates.
	s.Regret = m.thompsonSample(candidates, stream).regretOfFirst(m.processes[sample.Cost])
	if p.Limits > 0 {
		// What the processes know of the limits is expressed as the simulations that would tell as much, so that later
		// phases can pool it with real ones.
		c.Visit = m.equivalentVisit(c.Decision, s.Effort)
		c.Safest = m.safest()
	}
	// The window widens only at a side that the decision is near and that is not a bound. This must come last, because
	// the processes were fitted to the window as it was, and would misplace every point of a wider one.
	s.AtRim = m.widenAround(c.Decision)
	return c, true
}
