//go:build unix

package simulator

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// TestMain lets this program be a simulator that answers as fast as it can.
func TestMain(m *testing.M) {
	if !slices.Contains(os.Args, "simulate") {
		os.Exit(m.Run())
	}
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		fmt.Println(`{"values": [4.123456789012345, 3.7, 5.0], "gradients": [[0.2], [-1.0], [0.2]]}`)
	}
}

func quiet() *Simulator { return &Simulator{programs: &Programs{}} }

func newCall() *part.Call {
	return &part.Call{X: []float64{12.5, 1}, Theta: []float64{}, Values: make([]float64, 2), Gradients: make([]float64, 4)}
}

var answers = map[string]string{
	`{"values": [1, 2e-1], "gradients": [[3, 4], [5, -6]], "more": 1}`: "<nil> [1 0.2] [3 4 5 -6]",
	"\uFEFF{\"values\":[1,2],\"error\":null}\r\n":                      "<nil> [1 2] []",
	`{"values": [1, 2], "gradients": [[3], [4, 5, 6]]}`:                "wrong shape",
	`{"values": [1, 2], "gradients": [3, 4, 5, 6]}`:                    "not a list of lists",
	`{"values": ["NA", null]}`:                                         "<nil> [NaN NaN]",
	`{"values": [1, -Infinity]}`:                                       "<nil> [1 -Inf]",
	`{"values": [1, "2"]}`:                                             "not numbers",
	`{"values": [1]}`:                                                  "gave 1 values for a count of 2",
	`{"error": "why"}`:                                                 "says: why",
	`{"value": [1, 2]}`:                                                "not an answer",
}

func TestAnswers(t *testing.T) {
	for line, want := range answers {
		c := newCall()
		err := quiet().parseAnswer([]byte(line), c)
		if got := fmt.Sprint(err, c.Values, c.Gradients); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", line, got, want)
		}
	}
}

func TestTheRequestLineIsStable(t *testing.T) {
	c := newCall()
	c.Open(random.NewKey(1), 0)
	own := c.Stream
	want := fmt.Sprintf(`{"x":[12.5,1],"theta":[],"count":2,"seed":%d,"parameters":{"a":1},"variables":{"n":12.5,"rota":"late"},"inputs":{}}`+"\n", own.Uint64()>>33)
	m := Simulator{parameters: []byte(`{"a":1}`), variables: region.Variables{{Name: "n"}, {Name: "rota", First: 1, Choices: []json.RawMessage{[]byte(`"early"`), []byte(`"late"`)}}}}
	if got := string(m.appendRequest(nil, c)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// Whatever both our reader and the standard one accept, they read alike.
func FuzzAnswer(f *testing.F) {
	for line := range answers {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		c := newCall()
		if quiet().parseAnswer(line, c) != nil {
			return
		}
		var raw struct{ Values, Gradients json.RawMessage }
		var values []float64
		var gradients [][]float64
		if json.Unmarshal(line, &raw) != nil || json.Unmarshal(raw.Values, &values) != nil || json.Unmarshal(raw.Gradients, &gradients) != nil {
			return
		}
		if bytes.Contains(line, []byte("null")) || bytes.Count(bytes.ToLower(line), []byte("value")) > 1 { // we take these otherwise
			return
		}
		if !slices.Equal(values, c.Values) || !slices.Equal(slices.Concat(gradients...), c.Gradients) {
			t.Fatalf("read %g and %g, want %g and %g", c.Values, c.Gradients, values, gradients)
		}
	})
}

// BenchmarkRequest reports our own processor time for a request, with the whole study around it.
func BenchmarkRequest(b *testing.B) {
	for name, method := range map[string]string{"one-at-a-time": "steps: 1e5, outer: 1", "pipelined": "steps: 1000, outer: 100"} {
		b.Run(name, func(b *testing.B) {
			ps, err := NewPrograms(1, []string{fmt.Sprintf("default='%s' simulate", os.Args[0])})
			if err != nil {
				b.Fatal(err)
			}
			defer ps.Close()
			start := processorTime()
			for b.Loop() {
				lab := studytest.New(b, ps.Entry())
				lab.Slots = 1
				lab.Run("{model: external, decision: {lower: 0, upper: 1}, method: {inner: 3, " + method + "}}").Sound()
			}
			b.ReportMetric((processorTime()-start).Seconds()*1e6/1e5/float64(b.N), "µs/request")
		})
	}
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
