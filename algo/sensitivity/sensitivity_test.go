package sensitivity_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/sensitivity"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The function of Ishigami and Homma has closed-form indices. Its third factor matters only together with its first.
func TestTheIndicesOfIshigamisFunction(t *testing.T) {
	const cells = 400
	sequence := random.NewHalton(4, random.NewKey(0))
	factors := make([]sensitivity.Factor, 4)
	factors[3].Unordered = true
	var result []float64
	for i := range cells {
		var x [3]float64
		for k := range x {
			x[k] = math.Pi * (2*sequence.At(i, k) - 1)
			factors[k].Values = append(factors[k].Values, x[k])
		}
		factors[3].Values = append(factors[3].Values, math.Floor(3*sequence.At(i, 3)))
		result = append(result, math.Sin(x[0])*(1+0.1*math.Pow(x[2], 4))+7*math.Pow(math.Sin(x[1]), 2))
	}
	shares, _ := sensitivity.Of(factors, result)
	for k, want := range [][2]float64{{0.314, 0.558}, {0.442, 0.442}, {0, 0.244}, {0, 0}} {
		studytest.Within(t, fmt.Sprint("factor ", k+1, " alone"), shares.Alone[k], want[0], 0.03)
		studytest.Within(t, fmt.Sprint("factor ", k+1, " in all"), shares.Total[k], want[1], 0.03)
	}

	var noise random.Stream
	noise.Open(random.NewKey(1))
	noise.Normals(result)
	if shares, _ := sensitivity.Of(factors, result); shares.Unexplained < 0.9 {
		t.Errorf("noise is explained: %+v", shares)
	}
}
