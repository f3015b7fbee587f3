package followup

import (
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/stats"
)

// varianceShares is the follow-up that tells a user which input to collect more data on. The mean cost of the final
// decision varies over the belief about θ, and each input accounts for a share of that variance.
//
// It simulates pairs that have one seed and two draws of θ. Most of the noise cancels within a pair, so the difference
// in cost shows the effect of θ. [posterior.Shares] regresses the one difference on the other.
type varianceShares struct{}

func (varianceShares) Describe() Description {
	// The ID is what a checkpoint holds while this follow-up is under way, so it can never change. The purpose gives it
	// random numbers of its own.
	return Description{ID: 6, Purpose: setup.ForVarianceShares}
}

// HasVarianceShares reports whether a cell's runs find them. Package tabulate then gives each input a column for its
// share.
func HasVarianceShares(cell *setup.Cell) bool {
	// A user's model has one sampler for each input.
	inputs := len(cell.Problem.Model.Samplers)
	switch {
	case cell.Belief.Certain, !cell.HasObjective(), inputs == 0:
		return false
	case inputs == 1:
		return true
	}
	return sharesBudget(cell) > 0
}

// sharesBudget returns the simulations that may go to the pairs, or 0 if they would be too few to tell anything.
// Nobody asked for them, so they are kept small beside the simulations that the study did ask for.
func sharesBudget(cell *setup.Cell) int {
	const (
		most               = 4000
		methodPerPaired    = 20 // so they add 5% to the method's simulations
		postPerPaired      = 2  // or half to the post-replications, if that is more
		leastPerCoordinate = 8  // of θ, for the regression
	)
	besideMethod := int(min(cell.Method.Simulations/methodPerPaired, most))
	if cell.Method.Budgeted { // nothing may be added to its budget, but it has set some of that aside
		besideMethod = cell.Method.Reserved
	}
	besidePost := min(cell.Post/postPerPaired, most)
	budget := max(besideMethod, besidePost)

	// A reply carries only so many coordinates of θ, which are called its features. The regression needs them all.
	replyHoldsTheta := cell.Problem.Model.Features() >= cell.Parameters()
	if budget < leastPerCoordinate*cell.Parameters() || !replyHoldsTheta {
		return 0
	}
	return budget - budget%2 // whole pairs
}

// Simulations returns how many the follow-up takes in one run. A lone input needs none.
func (varianceShares) Simulations(cell *setup.Cell) int {
	if len(cell.Problem.Model.Samplers) < 2 || !HasVarianceShares(cell) {
		return 0
	}
	return sharesBudget(cell)
}

// Begin reports whether the run needs simulations for its shares.
func (varianceShares) Begin(s *Subject) bool {
	if !HasVarianceShares(s.Cell) {
		return false
	}
	if len(s.Cell.Problem.Model.Samplers) == 1 { // a lone input accounts for all of the variance
		s.Findings.VarianceShares = []float64{1}
		return false
	}
	return true
}

// Ask returns rows of one simulation each. Every row has a θ of its own, and rows 2k and 2k+1 share a seed.
func (f varianceShares) Ask(s *Subject) (part.Request, compute.Options) {
	seeds := make([]int, f.Simulations(s.Cell))
	for row := range seeds {
		seeds[row] = row / 2
	}
	request := part.Request{Rows: len(seeds), X: s.Decision, Counts: []int{1}, Seeds: seeds, Extra: part.Features}
	return request, compute.Options{ToleratesFailure: true}
}

// Tell finds the shares from the pairs. Each row's extra numbers are its θ.
func (varianceShares) Tell(s *Subject, job *compute.Job) {
	reply := &job.Reply
	var pairs []posterior.Pair
	for row := 0; row < job.Request.Rows; row += 2 {
		rise := reply.Row(row + 1)[part.Mean] - reply.Row(row)[part.Mean]
		if stats.IsFinite(rise) { // otherwise one of the two has failed
			pairs = append(pairs, posterior.Pair{From: reply.Extra(row), To: reply.Extra(row + 1), Rise: rise})
		}
	}
	var ends []int // where each input's coordinates end in θ
	for _, sampler := range s.Cell.Problem.Model.Samplers {
		ends = append(ends, sampler.End)
	}
	s.Findings.VarianceShares = posterior.Shares(pairs, ends)
}
