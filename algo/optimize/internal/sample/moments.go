package sample

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file describes the shape of the noise near a run's decision. The run's score needs that shape for its confidence
// interval, and pools the last rounds of the search into it, because one short sample may miss rare bad days.

// Moments describe the distribution of one simulation's cost, pooled over batches whose means may differ.
// Checkpoints hold them, so the fields keep their names.
type Moments struct {
	// Units is the number of units, less one for each batch after the first, since each batch has a mean of its own.
	// So Units − 1 is the degrees of freedom.
	Units float64
	// These are the sums, over the units, of the second, third and fourth powers of their deviations.
	Second, Third, Fourths float64
}

// MomentsOf returns the moments of one point's costs, which are given by unit.
func MomentsOf(costs []float64, l Layout) Moments {
	// The mean of n simulations has 1/n of the variance of one, and 1/n² of its third central moment. So the powers
	// are scaled back up. The fourth is scaled as the square of the second, with which EffectiveEvents compares it.
	n := float64(l.PerUnit())
	mean := vector.Mean(costs)
	m := Moments{Units: float64(len(costs))}
	for _, cost := range costs {
		deviation := cost - mean
		m.Second += n * deviation * deviation
		m.Third += n * n * deviation * deviation * deviation
		m.Fourths += n * n * deviation * deviation * deviation * deviation
	}
	return m
}

// Merge pools the moments of another batch with these.
func (m *Moments) Merge(other Moments) {
	m.Units += other.Units - 1
	m.Second += other.Second
	m.Third += other.Third
	m.Fourths += other.Fourths
}

// DegreesOfFreedom returns those of the variance. They are at least 1.
func (m Moments) DegreesOfFreedom() float64 { return max(m.Units-1, 1) }

// Variance returns the variance of one simulation's cost.
func (m Moments) Variance() float64 { return m.Second / m.DegreesOfFreedom() }

// SkewCorrection returns the Cornish–Fisher correction to a 95% confidence interval for the mean of n simulations:
//
//	(2z² + 1)/6 · skewness/√n.
//
// It is in standard errors, and is positive if the interval should reach further up.
func (m Moments) SkewCorrection(n float64) float64 {
	const z = 1.96
	if m.Second == 0 {
		return 0
	}
	return (2*z*z + 1) / 6 * m.Third / m.Units / math.Pow(m.Variance(), 1.5) / math.Sqrt(n)
}

// EffectiveEvents returns about how many units make up the variance. It is 1 if a single unit deviates, and the number
// of units if all deviate equally. A run warns that rare events decide its cost if the number is near 1.
func (m Moments) EffectiveEvents() float64 {
	if m.Fourths == 0 {
		return math.Inf(1)
	}
	return m.Second * m.Second / m.Fourths
}
