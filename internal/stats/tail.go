package stats

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file estimates the upper tail of a distribution from independent values, for the limits that a study puts on a
// tail. The summary, the rounds of until and the optimize method all judge such a limit by it.

// A Tail is a measure of a distribution's high values. The zero Tail stands for none. Manifests hold it.
type Tail struct {
	Kind  string  `json:"kind"`  // [VaR] or [CVaR]
	Alpha float64 `json:"alpha"` // the probability below the tail, such as 0.95
}

// The kinds of tail, as a study spells them.
const (
	// VaR, the value at risk, is the least number that is exceeded with a probability of at most 1 − α.
	VaR = "var"
	// CVaR, the conditional value at risk, is the mean of the highest 1 − α of the distribution.
	CVaR = "cvar"
)

// Exists reports whether this is a tail, and not the zero value.
func (t Tail) Exists() bool { return t.Kind != "" }

// SampleFor returns how many values it takes to expect so many of them in the tail.
func (t Tail) SampleFor(inTail int) int {
	return int(math.Ceil(float64(inTail)/(1-t.Alpha) - countRounding))
}

// countRounding is forgiven when a count is worked out from α, since 1 − 0.95 is not exactly a twentieth.
const countRounding = 1e-6

// LeastSample returns the fewest values from which [Tail.Interval] gives an upper end. A handful of values in the tail
// say too little of how heavy it is.
func (t Tail) LeastSample() int { return t.SampleFor(10) }

// Interval estimates the tail from some values, with a confidence interval at the given level. NaNs are left out.
// An end that so few values cannot give is infinite.
func (t Tail) Interval(values []float64, level float64) Interval {
	sorted := sortedKnown(values)
	if len(sorted) == 0 {
		return Unknown()
	}
	found := t.quantileInterval(sorted, (1-level)/2)
	if t.Kind == CVaR {
		found = t.tailMeanInterval(sorted, found, (1-level)/2)
	}
	if len(sorted) < t.LeastSample() {
		found.High = math.Inf(1)
	}
	return found
}

func sortedKnown(values []float64) []float64 {
	sorted := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	slices.Sort(sorted)
	return sorted
}

// quantileInterval returns the sample's VaR, between two order statistics that each miss the true one with at most the
// given chance. That holds for any distribution, with or without atoms, since the count of values below a quantile is
// binomial.
func (t Tail) quantileInterval(sorted []float64, missChance float64) Interval {
	n := len(sorted)
	below := distuv.Binomial{N: float64(n), P: t.Alpha}
	// Ranks count from 1.
	ofRank := func(rank int) float64 {
		switch {
		case rank < 1:
			return math.Inf(-1)
		case rank > n:
			return math.Inf(1)
		}
		return sorted[rank-1]
	}
	countAt := func(p float64) int { return sort.Search(n, func(k int) bool { return below.CDF(float64(k)) >= p }) }
	return Interval{
		Mean: ofRank(max(1, int(math.Ceil(t.Alpha*float64(n)-countRounding)))),
		Low:  ofRank(countAt(missChance)),
		High: ofRank(countAt(1-missChance) + 1),
	}
}

// tailMeanInterval returns the sample's CVaR and its interval, given those of the VaR.
//
// By Rockafellar and Uryasev, "Conditional Value-at-Risk for General Loss Distributions", the CVaR is the least value
// of v + E(L − v)⁺/(1 − α), which it takes where v is the VaR. The second term is estimated by a sum of a few positive
// overshoots, so its error is skewed, and a sample that lacks the rare large ones also understates its own variance.
// Such a sum gets the gamma interval of Fay and Feuer, "Confidence Intervals for Directly Standardized Rates". Its
// upper end counts in further overshoots as large as the largest that was seen.
func (t Tail) tailMeanInterval(sorted []float64, quantile Interval, missChance float64) Interval {
	highest := sorted[len(sorted)-1]
	switch {
	case math.IsInf(highest, 0):
		return Around(highest, 0)
	case math.IsInf(quantile.Mean, -1): // most of the values are −∞, and so are some that count in the tail
		return Interval{Mean: quantile.Mean, Low: quantile.Mean, High: highest}
	}
	inTail := float64(len(sorted)) * (1 - t.Alpha)
	// overshoots returns the estimate of the second term at v, and the variance of that estimate.
	overshoots := func(v float64) (sum, variance float64) {
		for _, value := range slices.Backward(sorted) {
			if value <= v {
				break
			}
			part := (value - v) / inTail
			sum += part
			variance += part * part
		}
		return sum, max(0, variance-sum*sum/float64(len(sorted)))
	}
	sum, variance := overshoots(quantile.Mean)
	found := Interval{Mean: quantile.Mean + sum, Low: math.Inf(-1)}

	// The sample's VaR may lie on an atom above the true one, with no overshoot to show any error. So the lower end is
	// also taken at the lowest VaR that the sample allows.
	if IsFinite(quantile.Low) {
		lowSum, lowVariance := overshoots(quantile.Low)
		found.Low = min(quantile.Mean+gammaQuantile(sum, variance, missChance),
			quantile.Low+gammaQuantile(lowSum, lowVariance, missChance))
	}

	// If the whole tail has one value, an unseen overshoot may be as large as the step up to that value.
	largest := highest - quantile.Mean
	if first, _ := slices.BinarySearch(sorted, highest); largest == 0 && first > 0 && IsFinite(sorted[first-1]) {
		largest = highest - sorted[first-1]
	}
	// Fay and Feuer know the largest possible term. Here the next may well pass the largest so far. Under a tail that
	// only just has a variance, it is then twice as far out on average.
	const beyondLargest = 2
	unseen := beyondLargest * largest / inTail
	found.High = quantile.Mean + gammaQuantile(sum+unseen, variance+unseen*unseen, 1-missChance)
	return found
}

// gammaQuantile returns a quantile of the gamma distribution that has the given mean and variance.
func gammaQuantile(mean, variance, p float64) float64 {
	if variance == 0 {
		return mean
	}
	return mathext.GammaIncRegInv(mean*mean/variance, p) * variance / mean
}

// Excesses turns independent values into as many numbers, whose mean shows whether the tail is above 0. Their
// expectation is at most 0 only if the tail is, however few the values are. So a search can pool the numbers of many
// small batches, and treat a limit on a tail as one on a mean. The values must be finite.
//
// The VaR is at most 0 exactly if the chance of a value above 0 is at most 1 − α. For the CVaR, each number is
// v + (L − v)⁺/(1 − α), whose expectation is never below the CVaR if v does not depend on that L. So v is the VaR of
// the other values. The sample's own CVaR would be too low on average, by much if the sample is small.
func (t Tail) Excesses(values []float64) []float64 {
	excesses := make([]float64, len(values))
	if t.Kind == VaR {
		for i, value := range values {
			excesses[i] = t.Alpha - 1
			if value > 0 {
				excesses[i] = t.Alpha
			}
		}
		return excesses
	}
	n := len(values)
	if n == 1 { // there are no other values, so the threshold is the limit itself
		return []float64{max(values[0], 0) / (1 - t.Alpha)}
	}
	// The threshold is the k-th highest of the other values. For a value that is itself among the k highest, that is
	// the one below them.
	sorted := sortedKnown(values)
	k := min(max(int(math.Round(float64(n)*(1-t.Alpha))), 1), n-1)
	kth, next := sorted[n-k], sorted[n-k-1]
	for i, value := range values {
		excesses[i] = kth
		if value >= kth {
			excesses[i] = next + (value-next)/(1-t.Alpha)
		}
	}
	return excesses
}
