//go:build unix

package simulator

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// callFunction makes one call of a function in a file with the given source, and returns its outputs by name.
func callFunction(t testing.TB, k kind, source, inputs string, theta []float64, count int) map[string][]float64 {
	t.Helper()
	outputs, err := tryFunction(t, k, source, inputs, theta, count)
	studytest.Must(t, err)
	return outputs
}

// tryFunction is callFunction for a call that may fail, with any further settings of its study.
func tryFunction(t testing.TB, k kind, source, inputs string, theta []float64, count int, settings ...string) (map[string][]float64, error) {
	t.Helper()
	studytest.Needs(t, map[kind]string{python: "python3", rScript: "Rscript"}[k])
	dir := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "f"), []byte(source), 0o666))
	ps, err := NewPrograms(1, nil)
	studytest.Must(t, err)
	defer ps.Close()
	document := fmt.Sprintf(`{model: {%s: "f:f", inputs: [%s], parameters: {odd: ["a\"); stop('é", {b: [1, 2]}]}}}`, k, inputs)
	s, err := study.Parse("s.yaml", []byte(document), settings, study.NewCatalog(ps.Entry()))
	studytest.Must(t, err)
	model, err := s.Model(0)
	studytest.Must(t, err)
	m := model.(*Simulator)
	studytest.Must(t, ps.Trust(m, dir))
	outputs := map[string][]float64{}
	m.watch = ofColumns(func(name string, v float64) { outputs[name] = append(outputs[name], v) })
	call := part.Call{Theta: theta, Values: make([]float64, count)}
	call.Open(random.NewKey(1), 0)
	return outputs, m.Simulate(t.Context(), &call)
}

// ofColumns keeps from a watch what a trial is shown of whole series.
func ofColumns(watch func(string, float64)) func(string, float64) {
	return func(name string, v float64) {
		if _, isSeries := part.ParseSeries(name); !isSeries {
			watch(name, v)
		}
	}
}

var drawers = map[kind]string{
	python:  "def f(a): return {'one': a(), 'next': a(3)[2]}",
	rScript: "f <- function(a) list(one = a(), 'next' = a(3)[3])",
}

// An exponential draw gives away its uniform number, of which every family's draw must be the quantile that gonum finds.
func TestEveryFamilyIsDrawnByInversion(t *testing.T) {
	for k, source := range drawers {
		t.Run(string(k), func(t *testing.T) {
			t.Parallel()
			draw := func(family string, theta []float64) []float64 {
				outputs := callFunction(t, k, source, "{column: a, family: "+family+"}", theta, 300)
				return append(outputs["one"], outputs["next"]...)
			}
			exponentials := draw("exponential", []float64{1})
			studytest.Sample(exponentials).Near(t, "the mean", 1, 0)
			for family, thetas := range map[string][][]float64{
				"normal": {{5, 2}}, "lognormal": {{1, 0.5}}, "bernoulli": {{0.3}},
				"poisson": {{0.2}, {30}, {5000}}, "gamma": {{0.05, 1}, {2.5, 3}, {900, 0.1}},
				"weibull": {{0.7, 3}}, "triangular": {{1, 2, 7}, {1, 1, 7}}, "negative-binomial": {{3, 0.4}, {40, 1e4}, {200, 1.5}, {3000, 500}},
			} {
				d, err := model.Custom([]part.Input{{Columns: []string{"a"}, Family: family}}, nil)
				studytest.Must(t, err)
				for _, theta := range thetas {
					for i, got := range draw(family, theta) {
						want := d.Samplers[0].At(theta).Quantile(theta, -math.Expm1(-exponentials[i]))
						studytest.Within(t, fmt.Sprint(family, theta), got, want, 1e-6*math.Abs(want)+1e-12)
					}
				}
			}
		})
	}
}

func TestWhatAFunctionMayReturn(t *testing.T) {
	for _, c := range []struct {
		kind         kind
		source, want string
	}{
		{python, "def f(): return True", "map[value:[1]]"},
		{python, "def f(): return {'mean wait': None, 'n': [1, 2], 'by': {'a': 3}, 'name': 'x'}", "map[by_a:[3] mean_wait:[NaN] n1:[1] n2:[2]]"},
		{python, "import collections\ndef f(): return collections.namedtuple('R', 'a b')(1, 2)", "map[a:[1] b:[2]]"},
		{python, "import dataclasses\n@dataclasses.dataclass\nclass R:\n a: int\ndef f(): return R(4)", "map[a:[4]]"},
		{python, "def f(odd): return len(odd[0]) + odd[1]['b'].pop()", "map[value:[14]]"},
		{rScript, "f <- function() TRUE", "map[value:[1]]"},
		{rScript, "f <- function() c(mean.wait = NA, n = 2)", "map[mean_wait:[NaN] n:[2]]"},
		{rScript, "f <- function() data.frame(a = 1, name = 'x')", "map[a:[1]]"},
		{rScript, "f <- function(odd) { cat('no end of line'); length(utf8ToInt(odd[[1]])) + odd[[2]]$b[2] }", "map[value:[14]]"},
	} {
		if got := fmt.Sprint(callFunction(t, c.kind, c.source, "", nil, 1)); got != c.want {
			t.Errorf("%s gives %s, want %s", c.source, got, c.want)
		}
	}
}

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

func readPlain(answer string) string {
	var fields []string
	m := &Simulator{programs: &Programs{}, read: "out", watch: ofColumns(func(name string, v float64) { fields = append(fields, fmt.Sprint(name, " ", v)) })}
	if err := m.storePlain(task{call: &part.Call{Values: []float64{0}}, end: 1}, []byte(answer)); err != nil {
		return err.Error()
	}
	return strings.Join(fields, " ")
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
