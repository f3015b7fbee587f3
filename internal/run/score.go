package run

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A score is the mean cost of the final decision over the post-replications.
type score struct {
	mean, se   float64
	kept       posterior.Scores
	measured   []part.Measured
	shares     []float64 // of the inputs; see shares.go
	doubt      doubt
	comparison *Comparison
	comparing  int // the simulations behind that
	series     []SeriesSample
}

// scoresOutputs reports whether the outputs at the final decision are left to the post-replications.
func (p *Plan) scoresOutputs() bool {
	problem := &p.Problem
	return len(problem.Model.Outputs)+len(problem.Model.Series)+len(problem.Asides) > 0 && !p.Method.Measures
}

// scoringSimulations returns the post-replications, or without any the few that it takes to measure the outputs.
func (p *Plan) scoringSimulations() int {
	if p.Post == 0 && p.scoresOutputs() {
		return MeasuringSimulations(p.Method.Simulations)
	}
	return p.Post
}

// MeasuringSimulations returns those that measure the outputs after a method's own, if there are no post-replications.
func MeasuringSimulations(methods float64) int {
	const fraction, least, most = 10, 2, 200
	return int(min(max(methods/fraction, least), most))
}

// PostSample returns what is behind a mean over so many post-replications.
func PostSample(simulations int) part.Sample {
	return part.Sample{Simulations: simulations, Freedom: max(0, min(simulations, scoreRows)-1)}
}

// OutputSample returns the least that is behind a run's means of its outputs.
func (p *Plan) OutputSample() part.Sample {
	if p.Method.Measures {
		return p.Method.Measuring
	}
	return PostSample(p.scoringSimulations())
}

// ScoredReplications is how many of a cell's runs keep their post-replications θ by θ.
const ScoredReplications = 10

// KeepsScores reports whether the plan's post-replications can show what scarce
// data leaves unknown. That takes a belief that every replication shares, and
// two simulations at each θ, to tell its effect from noise.
func (p *Plan) KeepsScores() bool {
	uncertain := p.Problem.Model.Truth == nil && !p.Belief.Certain && (p.SharedData || p.Belief.Mean != nil)
	return uncertain && p.Post >= LeastScoredPost
}

// LeastScoredPost is the fewest post-replications that give two at each θ.
const LeastScoredPost = 2 * scoreRows

func (r *Run) keepsScores() bool { return r.replication <= ScoredReplications && r.plan.KeepsScores() }

// scoreRows is the most values of θ that the post-replications are spread over.
const scoreRows = 1000

// askForScore sets the request to the post-replications.
func (r *Run) askForScore() {
	total := r.plan.scoringSimulations()
	counts := make([]int, min(total, scoreRows))
	for i := range counts {
		counts[i] = (total + i) / len(counts) // as even as they can be
	}
	r.request = part.Request{Rows: len(counts), X: r.method.Decision(), Counts: counts, Outputs: r.plan.scoresOutputs()}
	if r.keepsScores() {
		r.request.Extra = part.Halves
	}
	r.requestKey = Address(r.plan.Seed, forScoring, r.replication)
}

// takeScore reduces the post-replications. Rows are independent, but the
// simulations within one share their θ, so the standard error is taken over rows.
func (r *Run) takeScore() {
	total := float64(r.plan.scoringSimulations())
	var mean, squares float64
	for i := range r.request.Rows {
		mean += r.reply.Row(i)[part.Mean] * float64(r.request.Count(i)) / total
	}
	for i := range r.request.Rows {
		off := (r.reply.Row(i)[part.Mean] - mean) * float64(r.request.Count(i)) / total
		squares += off * off
	}
	rows := float64(r.request.Rows)
	r.score = score{mean: mean, se: math.Sqrt(squares * rows / (rows - 1)), doubt: r.score.doubt, series: r.score.series}
	if r.plan.Problem.Model.Truth == nil { // else the rows were all at that θ
		r.findRanges()
	}
	if r.request.Outputs {
		r.score.measured = r.reply.Measure(&r.request, 0, r.request.Rows)
	}
	if r.keepsScores() {
		r.keepScores()
	}
}

func (r *Run) keepScores() {
	var stream random.Stream
	theta := make([]float64, r.plan.Problem.Model.ThetaSize())
	r.score.kept = posterior.NewScores(parameters(r.plan))
	for i := range r.request.Rows {
		r.drawTheta(r.requestKey.Child(i), &stream, theta)
		count := r.request.Count(i)
		evens, odds := float64((count+1)/2), float64(count/2)
		extra := r.reply.Extra(i)
		oddSum := r.reply.Row(i)[part.Mean]*float64(count) - extra[part.EvenSum]
		r.score.kept = r.score.kept.Append(theta, extra[part.EvenSum]/evens, oddSum/odds, extra[part.FirstCost])
	}
}
