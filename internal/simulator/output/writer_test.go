package output

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

func TestAPathsColumnAndHowItIsShown(t *testing.T) {
	for _, c := range []struct{ path, column, shown string }{
		{"mean wait", "mean_wait", "mean wait"},
		{"wait" + ByKey + "icu" + ByPosition + "2", "wait_icu2", "wait[icu][2]"},
		{"wait" + inUnit + "mins", "wait", "wait in mins"},
	} {
		if column, shown := columnOf(c.path), showPath(c.path); column != c.column || shown != c.shown {
			t.Errorf("%q has the column %s and is shown as %s", c.path, column, shown)
		}
	}
}

func TestEachOutputGoesToItsPlace(t *testing.T) {
	description := &part.Description{
		Outputs: []string{"wait", "beds1", "beds2"},
		Series:  []part.Series{{Name: "beds", Items: 2}},
	}
	var notices []string
	w := Writer{Table: NewTable(description, func(notice string) { notices = append(notices, notice) })}
	c := &part.Call{Values: make([]float64, 2), Outputs: make([]float64, 6), Series: make([][]float64, 2)}
	for simulation, fields := range [][]string{
		{"value", "1", "wait", "2", "beds", "[3,4,5", "extra", "9"},
		{"beds", "6", "extra", "9"}, // R writes a list of one so.
	} {
		if err := w.StoreFields(task.Task{Call: c, First: simulation, End: simulation + 1}, fields); err != nil {
			t.Fatal(err)
		}
	}
	const want = "[1 NaN] [2 3 4 NaN 6 NaN] [[3 4 5] [6]]"
	if got := fmt.Sprint(c.Values, c.Outputs, c.Series); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if len(notices) != 1 || !strings.Contains(notices[0], "gave extra, which has no column") {
		t.Errorf("the notices are %q", notices)
	}
}

func TestAmbiguousOutputsAreMistakes(t *testing.T) {
	for want, fields := range map[string][]string{
		"two outputs called a":                      {"a", "1", "a", "2"},
		"a[b] and a_b would both be the column a_b": {"a" + ByKey + "b", "1", "a_b", "2"},
	} {
		w := Writer{Table: NewTable(&part.Description{}, func(string) {})}
		err := w.StoreFields(task.Task{Call: &part.Call{Values: []float64{0}}, End: 1}, fields)
		if !fault.Is[*fault.Mistake](err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", fields, err, want)
		}
	}
}

// Stored baselines hold such sums.
func TestTheChecksumOfASeriesIsStable(t *testing.T) {
	got, want := checksum([]float64{1, math.NaN(), 5}), math.Sqrt2+10
	if math.Abs(got-want) > 1e-14 {
		t.Errorf("got %v, want %v", got, want)
	}
}
