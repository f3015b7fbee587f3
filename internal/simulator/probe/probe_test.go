package probe

import (
	"math"
	"testing"
)

func TestSamplesAreComparedExactlyButMissingEqualsMissing(t *testing.T) {
	nan := math.NaN()
	s := Sample{Values: []float64{nan, 1, 2}}
	if !s.Equals(Sample{Values: []float64{nan, 1, 2}}) || s.Equals(Sample{Values: s.Values, Gradients: []float64{1}}) {
		t.Error("missing values or gradients are compared wrongly")
	}
	index, found := s.FirstDifference(Sample{Values: []float64{nan, 1, math.Nextafter(2, 3)}})
	if index != 2 || !found {
		t.Errorf("the first difference is at %d: %t", index, found)
	}
}

func TestASampleIsConstantIfEachOutputIs(t *testing.T) {
	names := []string{"wait", "cost", "wait", "cost"}
	constant := Sample{Names: names, Values: []float64{1, 2, 1, 2}}
	varying := Sample{Names: names, Values: []float64{1, 2, 1, 3}}
	if !constant.IsConstant() || varying.IsConstant() {
		t.Errorf("they are judged %t and %t", constant.IsConstant(), varying.IsConstant())
	}
}
