package sample

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Tally is a running weighted mean and variance of independent numbers, each with a variance that is inversely
// proportional to its weight. The mean of w simulations is such a number, with the weight w. The searches need weights,
// which stats.Tally lacks, because they pool batches of different sizes.
//
// Checkpoints hold it, so its fields keep their names.
type Tally struct {
	N       float64 // how many numbers there are
	Weight  float64 // the sum of their weights
	Mean    float64
	Squares float64 // the weighted sum of their squared deviations from the mean
}

// TallyOf returns the tally of some numbers, each of weight 1.
func TallyOf(values []float64) (t Tally) {
	for _, v := range values {
		t.Add(v, 1)
	}
	return t
}

// WeightedTally returns the tally of some numbers with the given weights. Any further weights are ignored. That suits
// an entrant that was dropped from a race, which has results for only the first of the race's groups.
func WeightedTally(values, weights []float64) (t Tally) {
	for i, v := range values {
		t.Add(v, weights[i])
	}
	return t
}

// PairedDifference returns the tally of a[i] − b[i]. If the two share their scenarios, the noise that they have in
// common cancels.
func PairedDifference(a, b []float64) Tally { return TallyOf(vector.Sub(a, b)) }

// Add counts one more number, by the weighted form of Welford's update.
func (t *Tally) Add(v, weight float64) {
	t.N++
	t.Weight += weight
	deviation := v - t.Mean
	t.Mean += deviation * weight / t.Weight
	t.Squares += weight * deviation * (v - t.Mean)
}

// Merge counts the numbers of another tally.
func (t *Tally) Merge(other Tally) {
	deviation := other.Mean - t.Mean
	fraction := other.Weight / (t.Weight + other.Weight)
	t.Squares += other.Squares + deviation*deviation*t.Weight*fraction
	t.Mean += deviation * fraction
	t.Weight += other.Weight
	t.N += other.N
}

// Variance returns the estimated variance of a number of weight 1. It is 0 until there are two numbers.
func (t Tally) Variance() float64 { return t.Squares / max(t.N-1, 1) }

// SE returns the standard error of the mean.
func (t Tally) SE() float64 { return math.Sqrt(t.Variance() / t.Weight) }

// SEWithOutlier returns about what the standard error would be if one more simulation had fallen the given distance
// from the mean. It keeps a rare event that has not been seen yet from seeming impossible. Package feasibility uses it
// to judge whether a limit holds.
func (t Tally) SEWithOutlier(distance float64) float64 { return math.Hypot(t.SE(), distance/t.Weight) }
