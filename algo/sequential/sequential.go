// Package sequential decides how many more replications each cell of a sweep needs. A study can go on until each cell's
// mean is known well enough (precision.go), or until the best cell is found (selection.go). The package also finds the
// warm-up period of an output over time (warmup.go).
//
// Each decision is a function of the results so far, and of nothing else. The number of a cell's replications climbs a
// fixed ladder: 20, 25, 32, 40 and so on. Its rungs are the same for every cell and every target. So two cells can be
// compared replication by replication, and a study with a tighter target can go on from one with a looser target. A
// study asks for either rule with its key until, and package plan applies the rule after each round of runs.
package sequential

import (
	"math"

	"github.com/simsweep/simsweep/internal/stats"
)

// Level is the confidence level of the intervals, and of the selection of the best cell.
const Level = stats.Level

// A Series is one column of a cell's results, with a number for each replication.
// A run that failed, or that lacks the number, is NaN.
type Series []float64

// The ladder begins at firstRung replications, and each rung is growth times the one before, rounded up.
const (
	firstRung = 20
	growth    = 1.25
)

// constantRuns is how many equal results it takes to believe that a series is constant.
// In so many runs, another result that has a chance of 1% is seen with a probability of 95%. Until then the rules take
// a series that has never varied neither as precise, nor as proof of a tie or of a kept limit.
const constantRuns = 300

// nextRung returns the first count of replications on the ladder above n. Both rules raise a cell's replications to
// such a count.
func nextRung(n int) int {
	rung := firstRung
	for rung <= n {
		rung = int(math.Ceil(growth * float64(rung)))
	}
	return rung
}

// moments describe the numbers of a series, without its NaNs. Both the rule for precision and the rule for selection
// judge a cell by them.
type moments struct {
	n, mean, variance  float64
	skewness, kurtosis float64 // The kurtosis of a normal is 3. Both are 0 if the numbers do not vary.
	least, most        float64
	zeroOne            bool // Every number is 0 or 1, so the mean is a proportion.
}

// momentsOf finds the mean in one pass, and the central moments in a second.
func momentsOf(s Series) moments {
	m := moments{least: math.Inf(1), most: math.Inf(-1), zeroOne: true}
	for _, v := range s {
		if !math.IsNaN(v) {
			m.n++
			m.mean += (v - m.mean) / m.n
			m.least = min(m.least, v)
			m.most = max(m.most, v)
			m.zeroOne = m.zeroOne && (v == 0 || v == 1)
		}
	}
	var second, third, fourth float64
	for _, v := range s {
		if !math.IsNaN(v) {
			deviation := v - m.mean
			second += deviation * deviation / m.n
			third += deviation * deviation * deviation / m.n
			fourth += deviation * deviation * deviation * deviation / m.n
		}
	}
	m.variance = second * m.n / (m.n - 1)
	if second > 0 {
		m.skewness = third / (second * math.Sqrt(second))
		m.kurtosis = fourth / (second * second)
	}
	return m
}

func (m moments) isConstant() bool { return m.least == m.most }
