package part

import (
	"context"

	"github.com/simsweep/simsweep/algo/random"
)

// This file is the contract of a belief: the distribution of θ given the data so far. Package algo/belief has the
// implementations. A run updates its belief as data arrives, and draws θ from it for each row of simulations.

// A BeliefPlan makes a belief for each run of a cell, and holds what is known of those beliefs before any run starts.
type BeliefPlan struct {
	// UsesLikelihood tells that the belief is formed from the inputs' log-likelihood, as a grid or a chain is.
	UsesLikelihood bool
	New            func() Belief
	// Least is how many observations are needed before the belief can be formed.
	Least int
	// Prior, if it is not nil, is the statistics that a run starts from before it has seen any data. The prior thus
	// counts as data that was seen earlier.
	Prior []float64
	// Columns names the optional columns of the result tables that the belief fills.
	Columns []string
	// Seconds is a rough estimate of the time that the belief takes over one run.
	Seconds float64
	// Shares tells that runs with the same data spend that time only once, through [Evidence.Share].
	Shares bool
	// Certain tells that every draw is the same θ.
	Certain bool
	// Mean and SD are set when θ is normal with independent coordinates, whatever the data.
	Mean, SD []float64
}

// A Belief is a distribution of θ. It is a function of the [Evidence] last
// given to it, so a checkpoint need not hold it.
type Belief interface {
	Update(context.Context, *Evidence) error
	// Draw sets theta to one draw from the belief. The key k addresses the draw's random numbers, and s is only memory,
	// which the belief opens at k if it needs any. Draw is safe for concurrent use.
	Draw(k random.Key, s *random.Stream, theta []float64)
	// Summarise describes the belief for the result tables.
	Summarise(*Summary)
}

// A Doubter is a belief that can say why it should not be trusted, as [Method.Warnings] does for a method.
type Doubter interface {
	// Warnings is given the statistics of the data so far, as in [Evidence].
	Warnings(stats []float64) []string
}

// A Mixture is a belief that can average the inputs' density f over θ. The score-function estimator of a gradient uses
// that average where a request sets [Request.Mixture].
type Mixture interface {
	// Score sets dst to ∇ₓ log E f(row; x, θ), with the mean taken over θ. It is safe for concurrent use. Row is one
	// simulation's inputs, and scratch is working memory of the caller's.
	Score(row, x, dst, scratch []float64)
}

// Evidence is what a belief is formed from.
type Evidence struct {
	// Stats are the statistics of the data so far, as [Inputs.Add] builds them.
	Stats []float64
	// Key addresses the random numbers for forming the belief. It is equal for runs that share their data.
	Key random.Key
	// Memo is where the belief may keep sums that would be slow to compute again. Checkpoints save it.
	Memo *[]float64
	// Share returns the result of compute, which is called only once for all the runs that ask under the same name.
	// Size is the memory that the result takes, in bytes.
	Share func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error)
}

// A Summary describes a belief for the result tables. A number that does not apply to the belief is NaN.
type Summary struct {
	// Mean and SD have an entry for each coordinate of θ.
	Mean, SD []float64
	// TruthMass is the probability that a belief on a grid gives to the true θ.
	TruthMass float64
	// Acceptance is the fraction of its proposals that a Markov chain accepted.
	Acceptance float64
	// Effective is the effective sample size of the belief's draws.
	Effective float64
	// Warning says why the belief may not be trusted, as when a chain has not mixed, or is empty.
	Warning string
}
