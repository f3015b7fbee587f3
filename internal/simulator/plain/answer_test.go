package plain

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

var plainAnswers = map[string]string{
	"4.5\r\n":                                "value 4.5",
	"[1] 3":                                  "value 3",
	"NA":                                     "value NaN",
	`{"a": 1, "b": NaN, "c": [2], "d": "x"}`: "a 1 b NaN c 2",
	"a,b\n1,2\n":                             "a 1 b 2",
	"\uFEFF\"\",\"a\"\r\n\"1\",7\r\n":        "a 7",
	"name;value\nwait;3\nbusy;0.5\n":         "wait 3 busy 0.5",
	"a,b\n1,2\n3,4\n":                        "a1 1 a2 3 b1 2 b2 4",
	"done":                                   "not a number",
	`{"a": 1`:                                "not a number",
}

// readPlain returns the columns and numbers that a program's output file leads to, or the error.
func readPlain(answer string) string {
	var columns []string
	out := output.Writer{Table: output.NewTable(&part.Description{}, func(string) {})}
	out.Watch = func(name string, v float64) {
		if _, isSeries := part.ParseSeries(name); !isSeries {
			columns = append(columns, fmt.Sprint(name, " ", v))
		}
	}
	fields, err := parseAnswer([]byte(answer), "out")
	if err == nil {
		err = out.StoreFields(task.Task{Call: &part.Call{Values: []float64{0}}, End: 1}, fields)
	}
	if err != nil {
		return err.Error()
	}
	return strings.Join(columns, " ")
}

func TestWhatAPlainProgramMayWrite(t *testing.T) {
	for answer, want := range plainAnswers {
		if got := readPlain(answer); got != want && !strings.Contains(got, " "+want) {
			t.Errorf("%q gives %s, want %s", answer, got, want)
		}
	}
}

func FuzzPlainAnswer(f *testing.F) {
	for answer := range plainAnswers {
		f.Add(answer)
	}
	f.Fuzz(func(t *testing.T, answer string) {
		if v, err := strconv.ParseFloat(answer, 64); err == nil && readPlain(answer) != fmt.Sprint("value ", v) {
			t.Errorf("%q gives %s", answer, readPlain(answer))
		}
		readPlain(answer)
	})
}
