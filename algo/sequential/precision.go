package sequential

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file is the stopping rule for a study that runs until its means are known to a stated precision.
// After each round of replications, it says whether a cell's confidence intervals are narrow enough,
// and if not, how many runs to have next.

// A Precision is how narrow a confidence interval must be.
type Precision struct {
	Within   float64 // The largest half-width.
	Relative bool    // Within is a fraction of the size of the mean, and not in the mean's own units.
}

// A Reach is how far a series has come towards a precision.
type Reach int

// These are the verdicts on a series. Only Wide asks for more runs.
const (
	Wide   Reach = iota // The interval is too wide, or has too few runs to be trusted.
	Narrow              // The interval is narrow enough.
	// NearZero means that the interval contains 0, so a relative precision may never be reached.
	// The interval is instead within that fraction of the series' standard deviation.
	NearZero
	Constant // Many runs have all given the same number.
	Empty    // Many runs have given no number at all.
	Infinite // Some number is infinite, and so the mean is too, whatever further runs give.
)

// An Interval is a mean and its confidence interval.
type Interval struct{ Mean, Low, High float64 }

// IntervalOf returns a confidence interval for the mean of a series, which must have at least two numbers.
// It is made to keep its coverage even though the runs were stopped because the interval had become narrow.
//
// Student's interval does not do so on skewed results. A sample that has missed the long tail has both too low a mean
// and too low a variance, and is just the sample that stops early. So the side of the long tail is lengthened by the
// Cornish–Fisher term of Johnson, "Modified t Tests and Confidence Intervals for Asymmetrical Populations".
//
// A series of 0s and 1s gets Wilson's interval, with a continuity correction. Package analysis shows the result of
// IntervalOf for the columns that the rule watches, so the user sees what the rule judged.
func IntervalOf(s Series) Interval { return momentsOf(s).interval() }

// interval is [IntervalOf] for a series whose moments are known. Those leave out the runs that gave no number, so m.n
// may be less than the length of the series.
func (m moments) interval() Interval {
	if m.zeroOne {
		continuity := 1 / (2 * m.n)
		return Interval(stats.Wilson(m.mean, m.n, continuity))
	}
	// This is the normal quantile of a two-sided interval at the level, 1.96.
	z := stats.Z
	se := math.Sqrt(m.variance / m.n)
	t := stats.StudentQuantile(m.n-1, (1+Level)/2)
	// Stopping favours a sample whose variance is low by chance.
	// The higher the kurtosis, the more the sample variance varies, so the interval is widened with it.
	t *= 1 + m.kurtosis/m.n
	// The Cornish–Fisher term is (2z² + 1)/6 · skewness/√n standard errors. It is positive if the long tail is above.
	skewTerm := tailAllowance * (2*z*z + 1) / 6 * m.skewness / math.Sqrt(m.n)
	// The side of the long tail gets the whole term, and the other side a sixth of it.
	below := t + max(-skewTerm, -skewTerm/6)
	above := t + max(skewTerm, skewTerm/6)
	return Interval{Mean: m.mean, Low: m.mean - se*below, High: m.mean + se*above}
}

// tailAllowance multiplies the Cornish–Fisher term. A sample's skewness understates the true one just when the sample
// has missed the tail, which is when the term is needed.
const tailAllowance = 2

// leastRuns is the fewest runs on which an interval is trusted.
const leastRuns = 30

// Reach says whether a series has reached the precision, needs more runs, or can gain nothing from more.
func (p Precision) Reach(s Series) Reach {
	m := momentsOf(s)
	switch {
	case math.IsInf(m.least, -1), math.IsInf(m.most, 1):
		return Infinite
	case len(s) < leastRuns:
		return Wide
	case m.n == 0:
		return Empty
	// It takes constantRuns equal results to believe that no rare other result is still to come.
	case m.n < leastRuns, m.isConstant() && m.n < constantRuns:
		return Wide
	// A constant 0 or 1 is taken for a proportion, which has an interval even so.
	case m.isConstant() && !m.zeroOne:
		return Constant
	}
	interval := m.interval()
	half := (interval.High - interval.Low) / 2
	// The mean of numbers that are never negative is not 0 once they vary, whatever the interval says.
	mayBeZero := m.least < 0 && interval.Low < 0 && interval.High > 0
	switch {
	case !p.Relative && half <= p.Within, p.Relative && half <= p.Within*math.Abs(m.mean):
		return Narrow
	case p.Relative && mayBeZero && half <= p.Within*math.Sqrt(m.variance):
		return NearZero
	}
	return Wide
}

// Next returns how many replications a cell should have in all, given the series of its columns. If none is Wide, that
// is the number that it has. Otherwise it is the next rung that has at least leastRuns, but no more than the limit.
func (p Precision) Next(columns []Series, limit int) int {
	n := len(columns[0])
	if !slices.ContainsFunc(columns, func(s Series) bool { return p.Reach(s) == Wide }) {
		return n
	}
	// The rungs are the fixed counts of replications at which a cell is judged; see sequential.go. A cell that is
	// already beyond the limit keeps the runs that it has.
	return max(n, min(nextRung(max(n, leastRuns-1)), limit))
}
