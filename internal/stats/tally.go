// Package stats holds the elementary statistics that several layers need: a
// running mean and variance, Student's quantile, and intervals for a mean and for a proportion.
//
// Stored results depend on how these functions round, so the order of their operations must stay as it is.
package stats

import "math"

// A Tally is a running mean and variance. Checkpoints hold it as it is, so its fields keep their names.
//
// One infinite value makes the mean infinite for good. If there are infinities of both signs, the mean is +Inf:
// NaN would pass for a missing number, and a limit whose excess is ever +Inf is broken.
type Tally struct {
	N       float64 // The number of values.
	Mean    float64 // Their mean, or 0 if there are none.
	Squares float64 // The sum of their squared deviations from the mean.
}

// Add counts a value, by Welford's update.
func (t *Tally) Add(v float64) {
	t.N++
	deviation := v - t.Mean
	if !IsFinite(deviation) {
		t.takeNonFinite(v)
		return
	}
	t.Mean += deviation / t.N
	t.Squares += deviation * (v - t.Mean)
}

// takeNonFinite takes in v, which is a value or another tally's mean, when v or t.Mean is infinite or NaN.
// The usual updates would subtract one infinity from another, and give NaN.
// Squares becomes +Inf along with an infinite mean, and NaN along with a NaN.
func (t *Tally) takeNonFinite(v float64) {
	if math.IsInf(v, 0) && math.IsInf(t.Mean, 0) {
		t.Mean = max(t.Mean, v)
	} else {
		t.Mean += v
	}
	t.Squares = math.Abs(t.Mean)
}

// AddKnown counts a value unless it is NaN, which stands for a missing number in a table of results.
func (t *Tally) AddKnown(v float64) {
	if !math.IsNaN(v) {
		t.Add(v)
	}
}

// Merge counts the values of another tally, by the update of Chan, Golub and LeVeque. It lets the parts of a sample be
// tallied apart, as the shards of a request are.
func (t *Tally) Merge(other Tally) {
	if other.N == 0 {
		return
	}
	deviation := other.Mean - t.Mean
	if !IsFinite(deviation) {
		t.N += other.N
		t.takeNonFinite(other.Mean)
		return
	}
	weight := other.N / (t.N + other.N)
	t.Squares += other.Squares + deviation*deviation*t.N*weight
	t.Mean += deviation * weight
	t.N += other.N
}

// Variance returns the sample variance. It needs two values.
func (t *Tally) Variance() float64 { return t.Squares / (t.N - 1) }

// SD returns the sample standard deviation. It needs two values.
func (t *Tally) SD() float64 { return math.Sqrt(t.Variance()) }

// SE returns the standard error of the mean. It needs two values.
func (t *Tally) SE() float64 { return math.Sqrt(t.Variance() / t.N) }

// IsFinite reports whether a number is neither NaN nor infinite.
func IsFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
