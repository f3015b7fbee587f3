package followup

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/stats"
)

// neighbours is the follow-up that asks whether more data could change a search's decision, and what that would gain.
// It simulates the decision and some nearby ones, all at the same draws of θ and on the same seeds. If a neighbour is
// better at some plausible θ, more data could make it the choice.
//
// This file makes the request and reads the reply. comparison.go draws the conclusions.
type neighbours struct{}

func (neighbours) Describe() Description {
	// Checkpoints know the follow-up by its ID, which must never change. The purpose selects its random numbers.
	// SpendsBudget tells that the method has left it a part of method.budget.
	return Description{ID: 7, Purpose: setup.ForNeighbours, SpendsBudget: true}
}

// ComparesNeighbours reports whether a cell's runs end with a [Comparison].
// The method's Comparing is the simulations of its budget that it has left for that.
func ComparesNeighbours(cell *setup.Cell) bool {
	return cell.Method.Comparing > 0 && !cell.Problem.Excluded
}

func (neighbours) Simulations(cell *setup.Cell) int { return cell.Method.Comparing }

// Begin reports whether there is anything to simulate for a run, which takes at least one neighbour.
func (neighbours) Begin(s *Subject) bool {
	return ComparesNeighbours(s.Cell) && len(comparedDecisions(s)) > 1
}

// noCoordinate is the coordinate in which the run's own decision differs from itself.
const noCoordinate = -1

// comparedDecisions returns the run's own decision, and then its neighbours.
func comparedDecisions(s *Subject) []region.Neighbour {
	allowed := &s.Cell.Problem.Region

	// A step is a fraction of the coordinate's value, so the neighbours of 100 are 70 and 130. Two sizes of step show
	// more of the cost's shape, but leave fewer draws for each decision. MostNeighbours(2) is the most neighbours that
	// two sizes can give, and the 1 is the decision itself.
	const enoughDraws = 600
	steps := []float64{0.3}
	if s.Cell.Method.Comparing >= enoughDraws*(1+allowed.MostNeighbours(2)) {
		steps = []float64{0.15, 0.45}
	}
	own := region.Neighbour{X: s.Decision, Coordinate: noCoordinate}
	return append([]region.Neighbour{own}, allowed.Neighbours(s.Decision, steps)...)
}

// Ask returns rows of one simulation each: all the draws of the first decision, then those of the second, and so on.
func (neighbours) Ask(s *Subject) (part.Request, compute.Options) {
	decisions := comparedDecisions(s)
	draws := min(s.Cell.Method.Comparing/len(decisions), ranges.MostDraws)
	// With Gaps and Probes, a neighbour whose objective is missing or infinite does not fail the run.
	request := part.Request{Rows: draws * len(decisions), Counts: []int{1}, Outputs: true, Gaps: true, Probes: true}
	for _, decision := range decisions {
		for draw := range draws {
			request.X = append(request.X, decision.X...)
			request.Thetas = append(request.Thetas, draw)
		}
	}
	// Each draw has its own seed, and all the decisions share both.
	request.Seeds = request.Thetas
	// A simulation that fails gives NaN, and does not fail a run that already has its decision.
	return request, compute.Options{ToleratesFailure: true}
}

// Tell regresses each decision's results on the draws of θ, and records the comparison among the run's findings.
func (neighbours) Tell(s *Subject, job *compute.Job) {
	// The independent rows are those of the first decision, which has each draw once.
	design := s.Ranges.Design(job, ranges.IndependentRows(&job.Request))
	c := comparer{
		allowed:    &s.Cell.Problem.Region,
		inputs:     posterior.InputsOf(s.Ranges.Regressors),
		design:     design,
		contenders: readContenders(s, job, design),
	}
	s.Findings.Comparison = c.compare()
}

// readContenders returns the compared decisions with their results, the run's own first.
func readContenders(s *Subject, job *compute.Job, design *posterior.Design) (contenders []contender) {
	problem, draws := &s.Cell.Problem, design.Draws()
	for k, decision := range comparedDecisions(s) {
		fits := ranges.Fits{Design: design, Results: resultsInRows(job, k*draws, draws)}
		isOwn := k == 0
		if !isOwn && isHopeless(problem, &fits) {
			continue
		}
		c := contender{Neighbour: decision, chanceKept: 1}
		c.costs, _ = fits.Results(measure.ObjectiveColumn)
		for draw := range c.costs {
			// The results are objectives, and the sign turns them into costs.
			c.costs[draw] *= problem.Region.Sign
		}
		// The bounds are the limits, applied to the fitted excesses. They give the chance over θ that the limits hold.
		c.bounds = fits.Bounds(s.Cell.LimitSpecs())
		if c.bounds != nil {
			c.chanceKept = c.bounds.Chance()
		}
		contenders = append(contenders, c)
	}
	return contenders
}

// resultsInRows returns a [ranges.Fits] Results function over so many consecutive rows of a job.
func resultsInRows(job *compute.Job, first, rows int) func(column string) ([]float64, stats.Interval) {
	return func(column string) ([]float64, stats.Interval) {
		meanIn := job.Means(column)
		results := make([]float64, rows)
		var tally stats.Tally
		for i := range results {
			results[i] = meanIn(first + i)
			tally.AddKnown(results[i])
		}
		// Each result is the mean of 1 simulation.
		return results, ranges.MeanOf(&tally, 1)
	}
}

// isHopeless reports whether a decision has had an infinite objective, or has been infinitely far over a limit.
// It is then no rival at any θ, and its results cannot be regressed.
func isHopeless(problem *part.Problem, fits *ranges.Fits) bool {
	_, objective := fits.Results(measure.ObjectiveColumn)
	if math.IsInf(objective.Mean, 0) {
		return true
	}
	for limit := range problem.Limits {
		_, excess := fits.Results(measure.ExcessColumn(limit))
		if math.IsInf(excess.Mean, 1) {
			return true
		}
	}
	return false
}
