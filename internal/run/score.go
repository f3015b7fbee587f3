package run

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// A score is the mean cost of the final decision over the post-replications.
type score struct{ mean, se float64 }

// scoreRows is the most values of θ that the post-replications are spread over.
const scoreRows = 1000

// askForScore sets the request to the post-replications.
func (r *Run) askForScore() {
	counts := make([]int, min(r.plan.Post, scoreRows))
	for i := range counts {
		counts[i] = (r.plan.Post + i) / len(counts) // as even as they can be
	}
	r.request = part.Request{Rows: len(counts), X: r.method.Decision(), Counts: counts}
	r.requestKey = Address(r.plan.Seed, forScoring, r.replication)
}

// takeScore reduces the post-replications. Rows are independent, but the
// simulations within one share their θ, so the standard error is taken over rows.
func (r *Run) takeScore() {
	total := float64(r.plan.Post)
	var mean, squares float64
	for i := range r.request.Rows {
		mean += r.reply.Row(i)[part.Mean] * float64(r.request.Count(i)) / total
	}
	for i := range r.request.Rows {
		off := (r.reply.Row(i)[part.Mean] - mean) * float64(r.request.Count(i)) / total
		squares += off * off
	}
	rows := float64(r.request.Rows)
	r.score = score{mean: mean, se: math.Sqrt(squares * rows / (rows - 1))}
}
