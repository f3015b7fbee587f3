package calibrate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/random"
)

// weakSignal returns simulations of one unknown, which moves the first of many features by little against its noise.
func weakSignal(s *random.Stream) (features, unknowns [][]float64) {
	const simulations, count, slope = 600, 30, 0.35
	for range simulations {
		u, row := s.Normal(), make([]float64, count)
		for k := range row {
			row[k] = s.Normal()
		}
		row[0] += slope * u
		features, unknowns = append(features, row), append(unknowns, []float64{u})
	}
	return standardised(features), standardised(unknowns)
}

func TestShrinkageForetellsAVariatesSlopeInNewSimulations(t *testing.T) {
	s := seeded(1)
	var fitted, shrunk, fresh float64
	for range 40 {
		features, unknowns := weakSignal(s)
		projection, shrinkages := informative(matrixOf(features), unknowns)
		if projection == nil {
			continue
		}
		slopeIn := func(features, unknowns [][]float64) float64 {
			variate := columnOf(rowsOf(product(matrixOf(features), projection)), 0)
			return math.Abs(stat.Covariance(variate, columnOf(unknowns, 0), nil))
		}
		own := slopeIn(features, unknowns)
		fitted, shrunk, fresh = fitted+own, shrunk+own*shrinkages[0], fresh+slopeIn(weakSignal(s))
	}
	t.Logf("over the slope in new simulations, the fitted one is %.2f, and the shrunk one %.2f",
		fitted/fresh, shrunk/fresh)
	if fitted/fresh < 1.25 || math.Abs(shrunk/fresh-1) > 0.1 {
		t.Error("the first should be well above 1, and the second near it")
	}
}
