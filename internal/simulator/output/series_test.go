package output

import (
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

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
		numbers, series := Stated{}.Resolve(c.shown)
		if !slices.Equal(numbers, c.numbers) || !slices.Equal(series, c.series) {
			t.Errorf("%s gives %s and %+v", c.shown, numbers, series)
		}
	}
}

func TestAListIsNotTakenForAMissingNumber(t *testing.T) {
	w := Writer{Table: NewTable(&part.Description{Outputs: []string{"late"}}, nil)}
	call := &part.Call{Values: []float64{0}, Outputs: []float64{0}}
	studytest.Must(t, w.StoreFields(task.Task{Call: call, End: 1}, []string{"late", "[4"}))
	if call.Outputs[0] != 4 {
		t.Errorf("a list of one 4 is read as %g", call.Outputs[0])
	}
	err := w.StoreFields(task.Task{Call: call, End: 1}, []string{"late", "[4,5"})
	if err == nil || !strings.Contains(err.Error(), "model.series: {late: 2}") {
		t.Errorf("a list of two gives %v", err)
	}
}

func TestAStoredStudyKeepsTheColumnsOfItsSeries(t *testing.T) {
	table := NewTable(&part.Description{Outputs: []string{"q_0", "q_1", "r1", "r_0"}}, nil)
	var got []int
	for _, path := range []string{"q" + ByPosition + "1", "q" + ByPosition + "2", "r" + ByPosition + "1"} {
		o, err := table.find(path)
		studytest.Must(t, err)
		got = append(got, o.index)
	}
	if !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("the columns are %d", got)
	}
}
