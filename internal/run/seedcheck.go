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

var checkSeeds = []int{0, 0, 1, 2}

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
	r.request = part.Request{
		Rows: len(checkSeeds), X: r.method.Decision(), Counts: []int{checkCount},
		Seeds: checkSeeds, Thetas: make([]int, len(checkSeeds)), Moments: true, Extra: part.Halves,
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
	likeFirst := func(i int) bool { return slices.Equal(r.Reply(0, 1), r.Reply(i, i+1)) }
	isRandom := r.reply.Row(0)[part.Variance] > 1e-20*math.Pow(r.reply.Row(0)[part.Mean], 2)
	switch {
	case !likeFirst(1):
		r.seedWarning = IgnoresSeed
	case isRandom && likeFirst(2) && likeFirst(3):
		r.seedWarning = FixedSeed
	}
}
