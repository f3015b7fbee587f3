// Package sequential decides how many more replications each cell of a sweep
// needs: until its mean is known well enough, or until the best cell is found.
//
// A decision is a function of the results so far, and of nothing else. Counts of
// replications climb a ladder whose rungs are the same for every cell and
// every target, so cells can be paired, and a tighter target goes on from a looser one.
package sequential

import (
	"math"

	"github.com/simsweep/simsweep/internal/stats"
)

// Level is the confidence of the intervals and of the choice.
const Level = stats.Level

// A Series is one column of a cell's runs, by replication. A run that failed, or lacks the number, is NaN.
type Series []float64

const (
	firstRung = 20
	growth    = 1.25
	// constantRuns is how many equal results it takes to believe that there is no
	// other. By then, one with a chance of 1% has been seen 19 times in 20.
	constantRuns = 300
)

// nextRung returns the first count of replications on the ladder above n.
func nextRung(n int) int {
	rung := firstRung
	for rung <= n {
		rung = int(math.Ceil(growth * float64(rung)))
	}
	return rung
}

// moments describe the numbers of a series.
type moments struct {
	n, mean, variance  float64
	skewness, kurtosis float64
	least, most        float64
	zeroOne            bool // they are all 0 or 1
}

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
		if off := v - m.mean; !math.IsNaN(v) {
			second += off * off / m.n
			third += off * off * off / m.n
			fourth += off * off * off * off / m.n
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
