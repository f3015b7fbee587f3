package simulator

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestEveryKindOfListIsReadAsASeries(t *testing.T) {
	t.Parallel()
	// Column and Table have the methods of a Series and a DataFrame of Polars. Wrapped has only NumPy's protocol.
	const source = `
import collections, datetime, numpy as np, pandas as pd
class Column:
    dtype = "Float64"
    def __init__(self, *items): self.items = items
    def __len__(self): return len(self.items)
    def to_list(self): return list(self.items)
class Table:
    def to_dict(self): return {"x": Column(5, None)}
class Wrapped:
    def __array__(self): return np.array([6.0, np.inf])
def f():
    minutes = np.timedelta64(5 * 60 * 10**9, "ns")
    return {
        "a": [minutes, np.timedelta64("NaT")], "b": [datetime.timedelta(minutes=5), pd.Timedelta(minutes=1)],
        "e": Column(datetime.timedelta(seconds=7)), "f": Table(), "g": Wrapped(),
        "h": collections.deque([8]), "i": {"k": 9}.values(), "j": range(1, 2), "k": [np.datetime64(1, "ns")],
    }`
	got, err := tryFunction(t, python, source, "", nil, 1, "model.interpreter="+studytest.NeedsPython(t, "pandas"))
	const want = "map[a1:[300] a2:[NaN] b1:[300] b2:[60] e1:[7] f_x1:[5] f_x2:[NaN] " +
		"g1:[6] g2:[+Inf] h1:[8] i1:[9] j1:[1]]"
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}

func TestWhichOutputsOfATrialAreSeries(t *testing.T) {
	for _, c := range []struct {
		shown, numbers []string
		series         []part.Series
	}{
		{ // A number is named like a further item.
			shown:   []string{"bay[2]", "bay1", "bay2", "bay3"},
			numbers: []string{"bay1", "bay2", "bay3"}, series: []part.Series{{Name: "bay", Items: 2}},
		},
		{ // One simulation gave None, or a list of one from R.
			shown:   []string{"bay", "bay[2]", "bay1", "bay2"},
			numbers: []string{"bay1", "bay2"}, series: []part.Series{{Name: "bay", Items: 2}},
		},
		{ // A series is named like another's item.
			shown:   []string{"bay[1]", "bay1", "bay1[1]", "bay11"},
			numbers: []string{"bay1", "bay11"},
			series:  []part.Series{{Name: "bay", Items: 1}, {Name: "bay1", Items: 1}},
		},
		{ // A long series was once short enough to have columns.
			shown:   []string{"bay[2]", "bay1", "bay2", "bay[500]"},
			numbers: []string{"bay1", "bay2"}, series: []part.Series{{Name: "bay", Items: 500, ShownColumns: 2}},
		},
	} {
		numbers, series := new(Simulator).splitOutputs(c.shown)
		if !slices.Equal(numbers, c.numbers) || !slices.Equal(series, c.series) {
			t.Errorf("%s gives %s and %+v", c.shown, numbers, series)
		}
	}
}

func TestAListIsNotTakenForAMissingNumber(t *testing.T) {
	m := &Simulator{description: part.Description{Outputs: []string{"late"}}}
	call := &part.Call{Values: []float64{0}, Outputs: []float64{0}}
	studytest.Must(t, m.storeFields(task{call: call, end: 1}, []string{"late", "[4"}))
	if call.Outputs[0] != 4 {
		t.Errorf("a list of one 4 is read as %g", call.Outputs[0])
	}
	err := m.storeFields(task{call: call, end: 1}, []string{"late", "[4,5"})
	if err == nil || !strings.Contains(err.Error(), "model.series: {late: 2}") {
		t.Errorf("a list of two gives %v", err)
	}
}
