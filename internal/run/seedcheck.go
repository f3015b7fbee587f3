package run

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// The warnings about a simulator's use of its seed.
const (
	IgnoresSeed = "the simulator gives different results for one seed, so results cannot be repeated and differences between decisions are noise; " +
		"draw all its randomness from the seed that it is given"
	FixedSeed = "the simulator gives the same results for different seeds, so every run sees one sample and each ± is too small; " +
		"draw its randomness from the seed that it is given, and set no seed of your own"
)

// A cell's first run ends with a check of its simulator's use of the seed, if
// that adds only a few percent. It works wherever the simulator runs, which may not be where the study is submitted.
const (
	checkedFrom = 1000 // simulations in a run
	checkCount  = 8    // simulations for each seed; fewer 0/1 outcomes would often agree by chance
)

// checkSeeds repeats the first seed, and then has many others. The sums of eight 0s and 1s agree under three seeds
// about once in a hundred times, and under seven about once in a hundred thousand.
var checkSeeds = []int{0, 0, 1, 2, 3, 4, 5, 6}

// seedsToCheck returns fewer where a frozen seed is not looked for: if it is meant, or if each simulation has a seed
// of its own. All simulations then give one result, as they would with no randomness, and only a runner can tell.
func (p *Plan) seedsToCheck() []int {
	if p.Problem.Model.Divisible || p.Problem.Model.FixedSeed {
		return checkSeeds[:4] // as many rows as a stored checkpoint may have
	}
	return checkSeeds
}

func (r *Run) finishOrCheck() {
	r.phase = finished
	if r.replication == 1 && r.plan.checksSeed() {
		r.phase = checking
	}
}

func (p *Plan) checksSeed() bool {
	isAffordable := p.Simulations() >= checkedFrom && !p.Method.Budgeted
	return p.Problem.Model.UserWritten && isAffordable
}

func (r *Run) askForSeedCheck() {
	seeds := r.plan.seedsToCheck()
	r.request = part.Request{
		Rows: len(seeds), X: r.method.Decision(), Counts: []int{checkCount},
		Seeds: seeds, Thetas: make([]int, len(seeds)), Moments: true, Extra: part.Halves,
	}
	r.requestKey = Address(r.plan.Seed, forSeedCheck, r.replication)
}

// ignoreFailedCheck turns the failure of a row of the check, the weighing or the comparison into a blank row.
// It tells them nothing, and must not fail a run that has its result. A fault of this machine stays one.
func (r *Run) ignoreFailedCheck(ctx context.Context, row *int, err *error) {
	if *err == nil || ctx.Err() != nil || errors.Is(*err, part.ErrUnavailable) {
		return
	}
	clear(r.Reply(*row, *row+1))
	r.reply.Row(*row)[part.Mean] = math.NaN()
	*row++
	*err = nil
}

func (r *Run) takeSeedCheck() {
	if slices.ContainsFunc(r.reply.Data, math.IsNaN) {
		return
	}
	unlikeFirst := func(row int) bool { return !slices.Equal(r.Reply(0, 1), r.Reply(row, row+1)) }
	if unlikeFirst(1) {
		r.seedWarning = IgnoresSeed
		return
	}
	isRandom := r.reply.Row(0)[part.Variance] > 1e-20*math.Pow(r.reply.Row(0)[part.Mean], 2)
	if !isRandom || len(r.plan.seedsToCheck()) < len(checkSeeds) {
		return
	}
	for row := range checkSeeds {
		if unlikeFirst(row) {
			return
		}
	}
	r.seedWarning = FixedSeed
}
