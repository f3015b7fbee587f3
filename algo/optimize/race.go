package optimize

import (
	"cmp"
	"math"
	"slices"
)

// racing is embedded by a phase that runs a race. Each of its batches drops the worst two thirds of the points that are still running.
type racing struct{ idle }

func (racing) propose(o *Optimizer, t *task) bool {
	return len(o.Race.Running) > 1 && o.ask(t, batch{Points: o.Race.points()}, o.evenPart(t), 1)
}

func (racing) learn(o *Optimizer, t *task, r *results) {
	o.Race.learn(r, &o.Evidence, t.Step == t.Steps)
}

func newRace(points [][]float64, margin float64) race {
	r := race{Margin: margin}
	for i, point := range points {
		r.Entrants = append(r.Entrants, entrant{Point: point})
		r.Running = append(r.Running, i)
	}
	return r
}

func newChallenge(incumbent []float64, rivals [][]float64, margin float64) race {
	r := newRace(distinct(append([][]float64{incumbent}, rivals...)), margin)
	r.Defended = true
	return r
}

func (r *race) pointsOf(entrants []int) (points [][]float64) {
	for _, i := range entrants {
		points = append(points, r.Entrants[i].Point)
	}
	return points
}

func (r *race) points() [][]float64 { return r.pointsOf(r.Running) }

// ranked returns all the points, the best first.
func (r *race) ranked() [][]float64 { return r.pointsOf(slices.Concat(r.Running, r.Dropped)) }

// cost returns an entrant's.
func (r *race) cost(i int) tally { return tallyOf(r.Entrants[i].Groups[0], r.Weights) }

// lead returns how much lower a mix of the measures is for an entrant than for the first one, over the groups that both have.
func (r *race) lead(i int, mix []float64) tally {
	own := combine(r.Entrants[i].Groups, mix)
	return tallyOf(minus(combine(r.Entrants[0].Groups, mix)[:len(own)], own), r.Weights)
}

// isDecided reports whether a race of two has shown which has the lower merit, or that they are the same.
func (r *race) isDecided(mix []float64) bool {
	if len(r.Entrants) != 2 || r.Weights == nil {
		return false
	}
	lead := r.lead(1, mix)
	return math.Abs(lead.Mean) >= decisive*lead.se() && lead.N > 3
}

// record takes in a batch of the running entrants.
func (r *race) record(results *results) {
	r.Weights = append(r.Weights, results.layout.groupWeights()...)
	for p, i := range r.Running {
		own := &r.Entrants[i]
		if own.Groups == nil {
			own.Groups = make([][]float64, len(results.units[p]))
		}
		for measure, units := range results.units[p] {
			own.Groups[measure] = append(own.Groups[measure], grouped(units)...)
		}
	}
}

// learn records a batch, and drops the worst entrants unless it is the last.
func (r *race) learn(results *results, e *evidence, isLast bool) {
	r.record(results)
	safest := r.order(r.Margin, e)
	if isLast {
		r.Running = safest
		return
	}
	// The best that is safe goes on, beside those that would be better if they prove feasible.
	order := append([]int{safest[0]}, slices.DeleteFunc(r.order(-max(math.Abs(r.Margin), 1), e), func(i int) bool { return i == safest[0] })...)
	kept := min(max((len(order)+2)/3, 3), len(order))
	if at := slices.Index(order, 0); r.Defended && at >= kept {
		order = slices.Insert(slices.Delete(order, at, at+1), kept, 0)
		kept++
	}
	r.Running = order[:kept:kept]
	r.Dropped = slices.Concat(order[kept:], r.Dropped)
}

// breach returns how far an entrant breaks the limits under a margin.
func (r *race) breach(i int, margin float64, e *evidence) float64 {
	return e.breachInLedger(r.Entrants[i].Point, margin)
}

// order returns the running entrants by their breach of the limits, and then by their cost. Of equals, the earlier entrant comes first.
func (r *race) order(margin float64, e *evidence) []int {
	breaches, costs := make([]float64, len(r.Entrants)), make([]float64, len(r.Entrants))
	var errors []float64
	for _, i := range r.Running {
		cost := r.cost(i)
		errors = append(errors, cost.se())
	}
	usual := slices.Sorted(slices.Values(errors))[(len(errors)-1)/2]
	for _, i := range r.Running {
		breaches[i] = r.breach(i, margin, e)
		cost := r.cost(i)
		costs[i] = cost.Mean + luck(cost.se(), usual)
	}
	return slices.SortedFunc(slices.Values(r.Running), func(i, j int) int {
		return cmp.Or(cmp.Compare(breaches[i], breaches[j]), cmp.Compare(costs[i], costs[j]), i-j)
	})
}

// luck returns the handicap of a mean whose standard error is far above the usual one.
// A point whose noise has exploded would otherwise often win.
func luck(se, usual float64) float64 { return optimism * max(0, se-2*usual) }
