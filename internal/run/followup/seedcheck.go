package followup

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// seedCheck is the follow-up that checks how a user's simulator uses its seed. One seed must give the same results
// twice, and different seeds must give different results.
//
// The trial at submit cannot always check this, since the simulator may exist only on the workers. So each cell's
// first run does, if that adds only a few percent to it.
type seedCheck struct{}

// The warnings of the check.
const (
	IgnoresSeed = "the simulator gives different results for one seed, " +
		"so results cannot be repeated and differences between decisions are noise; " +
		"draw all its randomness from the seed that it is given"
	FixedSeed = "the simulator gives the same results for different seeds, " +
		"so every run sees one sample and each ± is too small; " +
		"draw its randomness from the seed that it is given, and set no seed of your own"
)

// simulationsPerSeed is the size of each row. Fewer outcomes of 0 or 1 would often agree by chance.
const simulationsPerSeed = 8

// The index of each row's seed. The second row always repeats the first.
var (
	// The sums of eight 0s and 1s agree under three seeds about once in a hundred times, and under these seven about
	// once in a hundred thousand.
	manySeeds = []int{0, 0, 1, 2, 3, 4, 5, 6}
	// Two rows would do to check only the repetition, but a stored checkpoint may have filled four.
	fewSeeds = []int{0, 0, 1, 2}
)

// Describe gives the ID that a checkpoint holds while the check is under way, which must never change. The purpose
// gives the check random numbers of its own.
func (seedCheck) Describe() Description { return Description{ID: 5, Purpose: setup.ForSeedCheck} }

// Simulations returns 0, since only one run of a cell makes the check.
func (seedCheck) Simulations(*setup.Cell) int { return 0 }

// Begin reports whether this run makes the check.
func (seedCheck) Begin(s *Subject) bool {
	const leastRunSimulations = 1000 // beside which the check's 64 are few
	if s.Replication != 1 || !s.Cell.Problem.Model.UserWritten {
		return false
	}
	// A budgeted method promises the user that a run makes no simulations beyond its budget.
	if s.Cell.Method.Budgeted {
		return s.Cell.Method.ChecksSeed
	}
	return RunSimulations(s.Cell) >= leastRunSimulations
}

// looksForFixedSeed is false if the study says that a fixed seed is meant. It is also false if each simulation has a
// seed of its own: a fixed seed then gives them all one result, which is just what a model with no randomness gives.
func looksForFixedSeed(model *part.Description) bool { return !model.FixedSeed && !model.Divisible }

// Ask requests a row at the run's decision for each of the seeds. A simulation that fails makes the check void, and
// does not fail the run.
func (seedCheck) Ask(s *Subject) (part.Request, compute.Options) {
	seeds := fewSeeds
	if looksForFixedSeed(&s.Cell.Problem.Model) {
		seeds = manySeeds
	}
	request := part.Request{
		Rows:   len(seeds),
		X:      s.Decision,
		Counts: []int{simulationsPerSeed},
		Seeds:  seeds,
		Thetas: make([]int, len(seeds)), // all the same, so that only the seed can make a difference
		// Each further statistic makes it less likely that two different samples look alike.
		Moments: true,
		Extra:   part.Halves,
	}
	return request, compute.Options{ToleratesFailure: true}
}

// Tell compares the rows, and leaves any warning in the run's findings.
func (seedCheck) Tell(s *Subject, job *compute.Job) {
	reply := &job.Reply
	if slices.ContainsFunc(reply.Data, math.IsNaN) { // a row has failed, so the check is void
		return
	}
	equalsFirst := func(row int) bool { return slices.Equal(reply.Numbers(0, 1), reply.Numbers(row, row+1)) }
	if !equalsFirst(1) {
		s.Findings.SeedWarning = IgnoresSeed
		return
	}

	// A model with no randomness rightly gives the same results for all seeds. It is told by its simulations under one
	// seed, which then differ by no more than rounding.
	const roundingVariance = 1e-20 // relative to the square of the mean
	mean, variance := reply.Row(0)[part.Mean], reply.Row(0)[part.Variance]
	isRandom := variance > roundingVariance*(mean*mean)
	if !isRandom || !looksForFixedSeed(&s.Cell.Problem.Model) {
		return
	}
	for row := range job.Request.Rows {
		if !equalsFirst(row) {
			return
		}
	}
	s.Findings.SeedWarning = FixedSeed
}
