package summary

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"
)

// Level is the confidence level of every interval across runs.
const Level = 0.95

// A Tally is a running mean and variance. It passes over NaN.
type Tally struct {
	N             int
	mean, squares float64
	beyondZeroOne bool // it has counted something other than 0 and 1
}

// Add counts v.
func (t *Tally) Add(v float64) {
	if !math.IsNaN(v) {
		t.N++
		t.beyondZeroOne = t.beyondZeroOne || v != 0 && v != 1
		off := v - t.mean
		t.mean += off / float64(t.N)
		t.squares += off * (v - t.mean)
	}
}

// SD returns the standard deviation, or NaN.
func (t *Tally) SD() float64 {
	if t.N < 2 {
		return math.NaN()
	}
	return math.Sqrt(t.squares / float64(t.N-1))
}

// Estimate returns the mean with Student's interval.
func (t *Tally) Estimate() Estimate { return t.at(Level) }

func (t *Tally) at(level float64) Estimate {
	if t.N == 0 {
		return nothing
	}
	half := t.SD()
	if t.N > 1 {
		half *= student(t.N-1, level) / math.Sqrt(float64(t.N))
	}
	return Estimate{t.mean, t.mean - half, t.mean + half}
}

// Share returns the mean of zeros and ones with Wilson's interval.
func (t *Tally) Share() Estimate {
	if t.N == 0 {
		return nothing
	}
	n, z := float64(t.N), distuv.UnitNormal.Quantile((1+Level)/2)
	p := math.Round(t.mean*n) / n
	centre := p + z*z/(2*n)
	half := z * math.Sqrt(p*(1-p)/n+z*z/(4*n*n))
	return Estimate{p, max(0, (centre-half)/(1+z*z/n)), min(1, (centre+half)/(1+z*z/n))}
}

var quantiles sync.Map

// student returns the two-sided quantile, which is slow to compute and the same for most cells.
func student(freedom int, level float64) float64 {
	at := [2]float64{float64(freedom), level}
	q, ok := quantiles.Load(at)
	if !ok {
		q = -distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}.Quantile((1 - level) / 2)
		quantiles.Store(at, q)
	}
	return q.(float64)
}

// An Estimate is a mean and its interval. What is unknown is NaN.
type Estimate struct{ Mean, Low, High float64 }

var nothing = Estimate{math.NaN(), math.NaN(), math.NaN()}

// String writes the mean to the precision that two digits of the interval's half-width have.
func (e Estimate) String() string {
	half := (e.High - e.Low) / 2
	switch size := max(math.Abs(e.Mean), half); {
	case math.IsNaN(e.Mean):
		return "–"
	case math.IsNaN(half):
		return strconv.FormatFloat(e.Mean, 'g', 5, 64)
	case half <= 1e-9*size:
		return fmt.Sprintf("%.6g ± 0", e.Mean)
	case size >= 1e7 || size < 1e-4:
		digits := min(max(int(math.Floor(math.Log10(size))-math.Floor(math.Log10(half)))+1, 1), 9)
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(fmt.Sprintf("%.*e ± %.1e", digits, e.Mean, half))
	}
	decimals := max(0, 1-int(math.Floor(math.Log10(half))))
	return fmt.Sprintf("%.*f ± %.*f", decimals, e.Mean, decimals, half)
}

// Percent writes a share and its interval.
func (e Estimate) Percent() string {
	if math.IsNaN(e.Mean) {
		return "–"
	}
	return fmt.Sprintf("%.1f%% (%.0f–%.0f)", 100*e.Mean, math.Floor(100*e.Low), math.Ceil(100*e.High))
}

// times returns the estimate of a multiple.
func (e Estimate) times(by float64) Estimate {
	return Estimate{Mean: by * e.Mean, Low: min(by*e.Low, by*e.High), High: max(by*e.Low, by*e.High)}
}
