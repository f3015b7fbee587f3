package optimize

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/internal/stats"
)

// Whichever search ran, two phases stand between it and the score. They see to it that the
// decision keeps the limits if a point that does was seen, and that it is not surely worse than the start.

func (o *Optimizer) guaranteeTasks() (tasks []task) {
	if budget := o.share(retreatShare); o.hasLimits() && budget >= leastRetreat {
		tasks = append(tasks, task{Kind: retreating, Steps: raceBatches, Budget: budget})
	}
	budget := 2 * o.checkEffort()
	if again := o.share(recheckShare); again >= leastRecheck && !o.Evidence.Noiseless {
		budget += again
	}
	return append(tasks, task{Kind: checking, Steps: 2, Budget: budget})
}

// retreat takes a decision that is not shown to keep the limits towards the safest point, as far as it must.
type retreat struct{ racing }

func (retreat) begin(o *Optimizer, _ *task) {
	safest := o.safest()
	if safest == nil || o.limitsHold() {
		return
	}
	points := [][]float64{o.Incumbent, safest}
	for _, share := range retreatSteps {
		between := plusScaled(o.space.numbersOf(o.Incumbent), share, o.space.numbersOf(minus(safest, o.Incumbent)))
		points = append(points, o.space.legal(o.space.withNumbers(safest, between), o.space.spans))
	}
	o.Race = newRace(distinct(points), confidence)
}

func (retreat) end(o *Optimizer) {
	if o.Race.Weights == nil {
		return
	}
	if best := o.Race.ranked()[0]; o.Evidence.breachInLedger(best, 0) == 0 {
		o.fallBackTo(best)
	}
}

// fallBackTo makes a point the incumbent, of which only the ledger knows.
func (o *Optimizer) fallBackTo(point []float64) {
	if !slices.Equal(point, o.Incumbent) {
		o.Incumbent, o.Visits, o.Evidence.Shapes = point, nil, nil
	}
}

// finalCheck simulates the decision beside the start, and beside the safest point if its limits are in doubt. It takes one of
// those if that is the better. Its first batch is the same in every replication, so that it compares the runs' decisions too.
type finalCheck struct{}

// checkEffort returns that of its first batch.
func (o *Optimizer) checkEffort() int {
	least := max(2*o.unitEffort(&batch{}), o.leastEffort(&batch{}))
	if o.Evidence.Noiseless && o.Budget <= surrogateBudget { // every simulation then counts for the search
		return least
	}
	return max(o.share(checkShare), least)
}

func (finalCheck) begin(o *Optimizer, _ *task) {
	rivals := [][]float64{o.space.Start, o.Origin, o.Evidence.Rival}
	if !o.limitsHold() {
		rivals = append(rivals, o.safest())
	}
	o.Race = newChallenge(o.Incumbent, rivals, confidence)
}

func (finalCheck) propose(o *Optimizer, t *task) bool {
	b := batch{Points: o.Race.points(), Common: t.Step == 0}
	if b.Common {
		return o.ask(t, b, float64(2*o.checkEffort()), 1) || o.ask(t, batch{Points: b.Points[:1], Common: true}, o.left(t), 1)
	}
	// Only a rival that may be the better is worth another batch.
	return o.betterRival(false) > 0 && o.ask(t, b, o.left(t), 2)
}

func (finalCheck) learn(o *Optimizer, t *task, r *results) {
	o.Race.Entrants, o.Race.Running = o.Race.Entrants[:len(r.points)], o.Race.Running[:len(r.points)]
	o.Race.record(r)
	o.addVisit(r)
	if t.Step > 1 {
		return
	}
	for p := range r.points {
		cost := tallyOf(r.units[p][0], nil)
		o.Evidence.Common = append(o.Evidence.Common, comparison{IsKnown: !r.lacks[p][0], Value: cost.Mean, SE: cost.se()})
	}
}

func (finalCheck) end(o *Optimizer) {
	if o.Race.Weights == nil {
		return
	}
	chosen := o.betterRival(true)
	o.Evidence.FellBack = chosen > 0 && !o.isFavoured(o.Race.Entrants[chosen].Point)
	o.fallBackTo(o.Race.Entrants[chosen].Point)
	common := o.Evidence.Common[chosen]
	o.Result.Compared, o.Result.Common, o.Result.CommonSE = common.IsKnown, common.Value, common.SE
}

// isFavoured reports whether a point has more evidence behind it than the incumbent: a rival search's decision,
// or the last leg's if this one is smaller. It stands unless it is surely the worse, and that is no cause for a warning.
func (o *Optimizer) isFavoured(point []float64) bool {
	return slices.Equal(point, o.Evidence.Rival) || o.Evidence.IsTopUp && slices.Equal(point, o.Origin)
}

// betterRival returns the entrant of the final check that surely is better than the incumbent, or that may be. It returns 0 if there is none.
func (o *Optimizer) betterRival(surely bool) int {
	r, e := &o.Race, &o.Evidence
	cost := axis(1+len(e.Jumps), 0)
	margin := 0.0
	if !surely {
		margin = confidence
	}
	breaksLimits := !o.keepsLimits(margin)
	var better []int
	for i := 1; i < len(r.Entrants); i++ {
		point, saving := r.Entrants[i].Point, r.lead(i, cost)
		doubt := stats.StudentQuantile(max(saving.N-1, 1), checkLevel) * saving.se()
		own, incumbent := r.cost(i), r.cost(0)
		if surely && o.isFavoured(point) && luck(own.se(), incumbent.se()) == 0 {
			doubt = -doubt
		}
		switch {
		case !e.Common[i].IsKnown, o.hasLimits() && e.breachInLedger(point, 0) > 0:
		case breaksLimits, !e.Common[0].IsKnown:
			better = append(better, i)
		case o.hasLimits() && e.breachInLedger(point, confidence) > 0, saving.N < 2:
		case surely && saving.Mean > doubt, !surely && saving.Mean > -doubt:
			better = append(better, i)
		}
	}
	if better == nil {
		return 0
	}
	rate := func(i int) rating {
		return rating{breach: e.breachInLedger(r.Entrants[i].Point, confidence), cost: -r.lead(i, cost).Mean}
	}
	return slices.MinFunc(better, func(i, j int) int { return cmp.Or(rate(i).compare(rate(j)), i-j) })
}
