// Package race picks the best of a list of points by successive elimination.
//
// All the points that are still running are simulated on the same scenarios. After each batch the worst two thirds are
// dropped, so the later batches can afford more simulations of each survivor. Points are ranked by feasibility first,
// and then by their mean cost over all the batches so far. The phases of the optimize method hold a race wherever they
// must choose among given points, and decide what each of its batches may cost.
package race

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// UsualBatches is the length of most races. It leaves one entrant in nine for the last batch.
const UsualBatches = 3

// Defender is the index of the first entrant. Savings are measured against it, and in a challenge it is the incumbent.
const Defender = 0

// A Race is the state of one race. Checkpoints hold it, so its fields keep their names.
type Race struct {
	Entrants []Entrant
	Running  []int     // indices of entrants, the best first
	Dropped  []int     // likewise; those that were dropped later come earlier
	Weights  []float64 // the simulations in each group of units so far
	// Margin is the number of standard errors by which an entrant must keep the limits to count as feasible.
	Margin float64
	// Defended tells that the first entrant is never dropped, so that every survivor can be compared with it.
	Defended bool
}

// An Entrant is a point in a race.
type Entrant struct {
	Point  []float64
	Groups [][]float64 // its mean in each group of units, by response and group; they end where it was dropped
}

// Limits tells a race how far a point breaks the limits, as [feasibility.Record] does.
type Limits interface {
	Violation(point []float64, margin float64) float64
}

// New returns a race among some points, any of which may be dropped.
func New(points [][]float64, margin float64) Race {
	r := Race{Margin: margin}
	for i, point := range points {
		r.Entrants = append(r.Entrants, Entrant{Point: point})
		r.Running = append(r.Running, i)
	}
	return r
}

// NewChallenge returns a race in which the incumbent runs to the end. Nil and repeated challengers are left out.
func NewChallenge(incumbent []float64, challengers [][]float64, margin float64) Race {
	r := New(space.Distinct(append([][]float64{incumbent}, challengers...)), margin)
	r.Defended = true
	return r
}

// HasResults reports whether any batch has been recorded. None has if the budget could not pay for one.
func (r *Race) HasResults() bool { return len(r.Weights) > 0 }

// Point returns the point of entrant i.
func (r *Race) Point(i int) []float64 { return r.Entrants[i].Point }

// Points returns the points of some entrants.
func (r *Race) Points(entrants []int) (points [][]float64) {
	for _, i := range entrants {
		points = append(points, r.Point(i))
	}
	return points
}

// Ranking returns all the entrants, the best first.
func (r *Race) Ranking() []int { return slices.Concat(r.Running, r.Dropped) }

// Cost returns the tally of an entrant's cost.
func (r *Race) Cost(i int) sample.Tally {
	return sample.WeightedTally(r.Entrants[i].Groups[sample.Cost], r.Weights)
}

// Saving returns how much lower an entrant's merit is than the defender's, paired over the groups that both have.
// The merit is the sum of the responses with the given weights.
func (r *Race) Saving(i int, meritWeights []float64) sample.Tally {
	merits := vector.Combine(r.Entrants[i].Groups, meritWeights)
	defenders := vector.Combine(r.Entrants[Defender].Groups, meritWeights)[:len(merits)]
	return sample.WeightedTally(vector.Sub(defenders, merits), r.Weights)
}

// IsDecided reports whether a race of two has shown which has the lower merit, or that they are exactly equal.
// It is false for a race of any other size. The final of a contest between two local searches stops by it.
func (r *Race) IsDecided(meritWeights []float64) bool {
	const (
		decisive    = 2.5 // standard errors, which allows for the test being made after every batch
		leastGroups = 4   // to trust a standard error
	)
	if len(r.Entrants) != 2 || !r.HasResults() {
		return false
	}
	saving := r.Saving(1, meritWeights)
	return math.Abs(saving.Mean) >= decisive*saving.SE() && saving.N >= leastGroups
}

// Record takes in a batch of the running entrants, in their order. It neither reorders nor drops any. The results have
// a value for each point, response and unit. Only the means of groups of units are kept, so that a checkpoint stays
// small.
func (r *Race) Record(results *sample.Results) {
	r.Weights = append(r.Weights, results.Layout.GroupWeights()...)
	for p, i := range r.Running {
		entrant := &r.Entrants[i]
		if entrant.Groups == nil {
			entrant.Groups = make([][]float64, len(results.Values[p]))
		}
		for response, units := range results.Values[p] {
			entrant.Groups[response] = append(entrant.Groups[response], sample.GroupMeans(units)...)
		}
	}
}

// Finish puts the running entrants in their final order.
func (r *Race) Finish(limits Limits) { r.Running = r.order(r.Margin, limits) }

// Eliminate drops the worst two thirds of the running entrants, but leaves at least three.
func (r *Race) Eliminate(limits Limits) {
	const leastSurvivors = 3
	// The leader under the race's own margin goes on in any case. The others are ranked with the benefit of the doubt,
	// because a cheap point that is not yet shown to keep the limits may be shown to by the next batch.
	leader := r.order(r.Margin, limits)[0]
	// The margin is negative, and of at least one standard error even if the race's own is 0.
	lenientMargin := -max(math.Abs(r.Margin), 1)
	others := slices.DeleteFunc(r.order(lenientMargin, limits), func(i int) bool { return i == leader })
	order := append([]int{leader}, others...)

	aThird := (len(order) + 2) / 3
	survivors := min(max(aThird, leastSurvivors), len(order))
	// A defender that would be dropped goes on as one more survivor.
	if at := slices.Index(order, Defender); r.Defended && at >= survivors {
		order = slices.Insert(slices.Delete(order, at, at+1), survivors, Defender)
		survivors++
	}
	r.Running = slices.Clip(order[:survivors])
	r.Dropped = slices.Concat(order[survivors:], r.Dropped)
}

// order returns the running entrants, the best first, with the limits judged under a margin.
// Of two equal entrants, the earlier comes first.
func (r *Race) order(margin float64, limits Limits) []int {
	var errors []float64
	for _, i := range r.Running {
		errors = append(errors, r.Cost(i).SE())
	}
	medianSE := vector.Sorted(errors)[(len(errors)-1)/2]

	// Ratings are compared by their violation first, and then by their cost.
	ratings := make([]feasibility.Rating, len(r.Entrants))
	for _, i := range r.Running {
		cost := r.Cost(i)
		ratings[i] = feasibility.Rating{
			Violation: limits.Violation(r.Point(i), margin),
			Cost:      cost.Mean + NoisePenalty(cost.SE(), medianSE),
		}
	}
	return slices.SortedFunc(slices.Values(r.Running), func(i, j int) int {
		return cmp.Or(ratings[i].Compare(ratings[j]), i-j)
	})
}

// NoisePenalty returns what is added to a mean cost whose standard error is over twice the usual one: two times the
// surplus. Without it, a point at which the noise explodes would often win by luck. The final check of a decision uses
// it too, to tell a challenger that is far noisier than the incumbent.
func NoisePenalty(se, usualSE float64) float64 { return 2 * max(0, se-2*usualSE) }
