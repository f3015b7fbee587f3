package part

import (
	"context"

	"github.com/simsweep/simsweep/algo/random"
)

// A BeliefPlan makes the beliefs of one cell's runs.
type BeliefPlan struct {
	New     func() Belief
	Least   int       // observations before it can be formed
	Prior   []float64 // statistics that a run starts from
	Columns []string  // optional columns that it fills
	Seconds float64   // rough cost over one run
	Shares  bool      // runs with the same data pay that cost once
	Certain bool      // all its draws are one θ
	// Mean and SD are set when θ is normal with independent coordinates, whatever the data.
	Mean, SD []float64
}

// A Belief is a distribution of θ. It is a function of the [Evidence] last
// given to it, so a checkpoint need not hold it.
type Belief interface {
	Update(context.Context, *Evidence) error
	// Draw is safe for concurrent use.
	Draw(k random.Key, s *random.Stream, theta []float64)
	Summarise(*Summary)
}

// A Doubter is a belief that can say why it should not be trusted, as [Method.Warnings] does.
type Doubter interface {
	Warnings(stats []float64) []string
}

// A Mixture is a belief that can average the inputs' density over θ.
type Mixture interface {
	// Score sets dst to ∇ₓ log E f(row; x, θ). It is safe for concurrent use.
	Score(row, x, dst, scratch []float64)
}

// Evidence is what a belief is formed from.
type Evidence struct {
	Stats []float64
	Key   random.Key // equal for runs that share their data
	// Memo is the belief's own, and is saved in checkpoints: sums that would be slow to take again.
	Memo *[]float64
	// Share returns what compute returns, computing it once for all runs
	// that ask under the same name. Size is its memory, in bytes.
	Share func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error)
}

// A Summary describes a belief. What does not apply is NaN.
type Summary struct {
	Mean, SD   []float64
	TruthMass  float64
	Acceptance float64
	Effective  float64 // sample size
	Warning    string
}
