package run

import (
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A run ends by weighing its inputs: it finds how much of the doubt about its decision's
// mean cost comes from each. That takes pairs of simulations that share a seed and differ in θ.

// hasShares reports whether the plan has a column for each input's share.
func (p *Plan) hasShares() bool {
	inputs := len(p.Problem.Model.Samplers)
	switch {
	case p.Belief.Certain, withObjective(p) == 0:
		return false
	case inputs <= 1: // a lone input has all of it, which takes no simulation to tell
		return inputs == 1
	}
	return p.weighingBudget() > 0
}

// weighingBudget returns the simulations that may go to it: a little beside what the method or the post-replications take.
func (p *Plan) weighingBudget() int {
	const most, methodsPart, postsPart = 4000, 20, 2
	own := int(min(p.Method.Simulations/methodsPart, most))
	if p.Method.Budgeted {
		own = p.Method.Reserved
	}
	budget := max(own, min(p.Post/postsPart, most))
	const leastForEach = 8 // coordinate of θ
	if budget < leastForEach*parameters(p) || p.Problem.Model.Features() < parameters(p) {
		return 0
	}
	return budget - budget%2
}

func (p *Plan) weighingSimulations() int {
	if len(p.Problem.Model.Samplers) < 2 || !p.hasShares() {
		return 0
	}
	return p.weighingBudget()
}

// shareColumns names those of the inputs, but leaves a name that is taken to its older meaning.
func shareColumns(p *Plan) (names []string) {
	for i := 0; i < len(p.Problem.Model.Samplers) && p.hasShares(); i++ {
		name := p.unlessTaken(p.Problem.Model.Samplers[i].Name + "_share")
		if name == "input_share" {
			name = ""
		}
		names = append(names, name)
	}
	return names
}

func (r *Run) weighOrFinish() {
	if r.plan.weighingSimulations() > 0 {
		r.phase = weighing
		return
	}
	if r.plan.hasShares() { // of its only input
		r.score.shares = []float64{1}
	}
	r.compareOrFinish()
}

func (r *Run) askForShares() {
	seeds := make([]int, r.plan.weighingSimulations())
	for row := range seeds {
		seeds[row] = row / 2
	}
	r.request = part.Request{Rows: len(seeds), X: r.method.Decision(), Counts: []int{1}, Seeds: seeds, Extra: part.Features}
	r.requestKey = Address(r.plan.Seed, forShares, r.replication)
}

func (r *Run) takeShares() {
	var pairs []posterior.Pair
	for row := 0; row < r.request.Rows; row += 2 {
		rise := r.reply.Row(row + 1)[part.Mean] - r.reply.Row(row)[part.Mean]
		if stats.IsFinite(rise) {
			pairs = append(pairs, posterior.Pair{From: r.reply.Extra(row), To: r.reply.Extra(row + 1), Rise: rise})
		}
	}
	var ends []int
	for _, s := range r.plan.Problem.Model.Samplers {
		ends = append(ends, s.End)
	}
	r.score.shares = posterior.Shares(pairs, ends)
}
