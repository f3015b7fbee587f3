package measure

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

// ofOutputs returns a formula of a simulation's two outputs.
func ofOutputs(formula func(a, b float64) float64) part.Measure {
	return func(_ []float64, _ float64, outputs []float64, _ [][]float64) float64 {
		return formula(outputs[0], outputs[1])
	}
}

func TestEachMeasureIsAtTheIndexOfItsColumn(t *testing.T) {
	problem := &part.Problem{
		Model:     part.Description{Outputs: []string{"a", "b"}},
		Limits:    []part.Limit{{Excess: ofOutputs(func(a, _ float64) float64 { return a - 10 })}},
		Asides:    []part.Aside{{Column: "tradeoff1", Measure: ofOutputs(func(a, b float64) float64 { return a * b })}},
		Objective: ofOutputs(func(a, b float64) float64 { return a + b }),
	}
	call := &part.Call{Values: []float64{0, 0}, Outputs: []float64{1, 2, 3, 4}}
	var measures []float64
	Each(problem, call, 1, func(v float64) { measures = append(measures, v) })
	for column, want := range map[string]float64{"a": 3, "b": 4, "excess1": -7, "tradeoff1": 12, "value": 7} {
		if got := measures[Index(problem, column)]; got != want {
			t.Errorf("%s is %g, want %g", column, got, want)
		}
	}
	if len(measures) != problem.Measures() || measures[ExcessIndex(problem, 0)] != -7 ||
		measures[AsideIndex(problem, 0)] != 12 {
		t.Errorf("the measures are %g", measures)
	}
}

func TestArithmeticOnInfinitiesDoesNotPassForMissing(t *testing.T) {
	const substitute = 99
	problem := &part.Problem{
		Objective: ofOutputs(func(a, b float64) float64 { return a - b }),
		Missing:   part.Missing{Substitute: true, Value: substitute},
	}
	inf, nan := math.Inf(1), math.NaN()
	for _, c := range []struct{ a, b, want float64 }{
		{5, 2, 3}, {inf, inf, inf}, {1, inf, -inf}, {nan, 1, substitute}, {nan, inf, substitute},
	} {
		call := &part.Call{Values: []float64{0}, Outputs: []float64{c.a, c.b}}
		if got := Objective(problem, call, 0); got != c.want {
			t.Errorf("%g − %g gives the objective %g, want %g", c.a, c.b, got, c.want)
		}
	}
}
