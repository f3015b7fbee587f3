package sequential

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/stats"
)

// A Precision is how narrow an interval must be: its half-width, or that as a share of its mean.
type Precision struct {
	Within   float64
	Relative bool
}

// A Reach is how far a series has come towards a precision.
type Reach int

// The reaches.
const (
	Wide     Reach = iota // it needs more runs
	Narrow                // its interval is narrow enough
	NearZero              // a share of its mean is out of reach, and its interval is within that share of its standard deviation
	Constant              // its many runs were all the same
	Empty                 // it has too few numbers to tell anything
	Infinite              // one of its numbers is, and so its mean is, whatever further runs give
)

// An Interval is a mean and its confidence interval.
type Interval struct{ Mean, Low, High float64 }

// IntervalOf returns one that still covers when the series was stopped for its being narrow. It needs two numbers.
//
// Student's does not, on skewed results: a sample that has missed the long tail has both
// too low a mean and too low a variance, and is just the one that stops early. So the
// side of the long tail is lengthened by the Cornish–Fisher term of Johnson, "Modified t
// Tests and Confidence Intervals for Asymmetrical Populations". For 0s and 1s it is Wilson's interval.
func IntervalOf(s Series) Interval { return momentsOf(s).interval() }

func (m moments) interval() Interval {
	if m.zeroOne {
		continuity := 1 / (2 * m.n)
		return Interval(stats.Wilson(m.mean, m.n, continuity))
	}
	z := stats.Z
	se := math.Sqrt(m.variance / m.n)
	t := stats.StudentQuantile(m.n-1, (1+Level)/2)
	t *= 1 + m.kurtosis/m.n // stopping selects a low sample variance, whose own variance grows with the kurtosis
	lean := tailAllowance * (2*z*z + 1) / 6 * m.skewness / math.Sqrt(m.n)
	return Interval{Mean: m.mean, Low: m.mean - se*(t+max(-lean, -lean/6)), High: m.mean + se*(t+max(lean, lean/6))}
}

// tailAllowance makes up for a sample's skewness, which is lowest just when the sample has missed the tail.
const tailAllowance = 2

// leastRuns is the fewest on which an interval is trusted.
const leastRuns = 30

// Reach judges a series.
func (p Precision) Reach(s Series) Reach {
	m := momentsOf(s)
	switch {
	case math.IsInf(m.least, -1), math.IsInf(m.most, 1):
		return Infinite
	case len(s) < leastRuns:
		return Wide
	case m.n == 0:
		return Empty
	case m.n < leastRuns, m.isConstant() && m.n < constantRuns:
		return Wide
	case m.isConstant() && !m.zeroOne:
		return Constant
	}
	interval := m.interval()
	half := (interval.High - interval.Low) / 2
	switch {
	case !p.Relative && half <= p.Within, p.Relative && half <= p.Within*math.Abs(m.mean):
		return Narrow
	case p.Relative && m.least < 0 && interval.Low < 0 && interval.High > 0 && half <= p.Within*math.Sqrt(m.variance):
		return NearZero
	}
	return Wide
}

// Next returns how many replications a cell with these series should have, up to a limit.
func (p Precision) Next(columns []Series, limit int) int {
	n := len(columns[0])
	if !slices.ContainsFunc(columns, func(s Series) bool { return p.Reach(s) == Wide }) {
		return n
	}
	return max(n, min(nextRung(max(n, leastRuns-1)), limit))
}
