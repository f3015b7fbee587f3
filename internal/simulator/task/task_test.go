package task

import (
	"fmt"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestCallsAreDividedInOrder(t *testing.T) {
	calls := []part.Call{{Values: make([]float64, 2)}, {Values: make([]float64, 1)}}
	first, second := &calls[0], &calls[1]
	want := []Task{{first, 0, 0, 1}, {first, 0, 1, 2}, {second, 1, 0, 1}}
	if got := PerSimulation(calls); !slices.Equal(got, want) {
		t.Errorf("the simulations are %v, want %v", got, want)
	}
	want = []Task{{first, 0, 0, 2}, {second, 1, 0, 1}}
	if got := PerCall(calls); !slices.Equal(got, want) {
		t.Errorf("the calls are %v, want %v", got, want)
	}
}

func TestBlankLeavesTheOtherSimulationsAlone(t *testing.T) {
	c := &part.Call{
		Values:  []float64{1, 2, 3},
		Outputs: []float64{1, 1, 2, 2, 3, 3},
		Series:  [][]float64{{1, 1}, {2, 2}, {3, 3}},
	}
	Task{Call: c, First: 1, End: 2}.Blank()
	const want = "[1 NaN 3] [1 1 NaN NaN 3 3] [[1 1] [NaN] [3 3]]"
	if got := fmt.Sprint(c.Values, c.Outputs, c.Series); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
