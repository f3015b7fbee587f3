//go:build unix

package runner_test

import (
	"fmt"
	"testing"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestWhatAFunctionMayReturn(t *testing.T) {
	for _, c := range []struct {
		kind         launch.Kind
		source, want string
	}{
		{launch.Python, "def f(): return True", "map[value:[1]]"},
		{
			launch.Python, "def f(): return {'mean wait': None, 'n': [1, 2], 'by': {'a': 3}, 'name': 'x'}",
			"map[by_a:[3] mean_wait:[NaN] n1:[1] n2:[2]]",
		},
		{
			launch.Python, "import collections\ndef f(): return collections.namedtuple('R', 'a b')(1, 2)",
			"map[a:[1] b:[2]]",
		},
		{
			launch.Python, "import dataclasses\n@dataclasses.dataclass\nclass R:\n a: int\ndef f(): return R(4)",
			"map[a:[4]]",
		},
		{launch.Python, "def f(odd): return len(odd[0]) + odd[1]['b'].pop()", "map[value:[14]]"},
		{launch.R, "f <- function() TRUE", "map[value:[1]]"},
		{launch.R, "f <- function() c(mean.wait = NA, n = 2)", "map[mean_wait:[NaN] n:[2]]"},
		{launch.R, "f <- function() data.frame(a = 1, name = 'x')", "map[a:[1]]"},
		{
			launch.R, "f <- function(odd) { cat('no end of line'); length(utf8ToInt(odd[[1]])) + odd[[2]]$b[2] }",
			"map[value:[14]]",
		},
	} {
		if got := fmt.Sprint(simtest.Call(t, c.kind, c.source, "", nil, 1)); got != c.want {
			t.Errorf("%s gives %s, want %s", c.source, got, c.want)
		}
	}
}

func TestTwoOutputsNeverShareAColumn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		kind         launch.Kind
		source, want string
	}{
		{
			launch.Python, "def f(): return {'q': [0] * 11, 'q1': [1, 2]}",
			"q[11] and q1[1] would both be the column q11",
		},
		{launch.Python, "def f(): return {'a': {'b': 1}, 'a_b': 2}", "a[b] and a_b"},
		{launch.R, "f <- function() list(a = 1, a = 2)", "two outputs called a"},
		{
			launch.R, "n <- 0; f <- function() { n <<- n + 50; list(wait = .POSIXct(n) - .POSIXct(0)) }",
			"wait in secs and wait in mins",
		},
	} {
		if _, err := simtest.TryCall(t, c.kind, c.source, "", nil, 2); !simtest.Says(err, c.want) {
			t.Errorf("%s gives %v, want %s", c.source, err, c.want)
		}
	}
}

func TestWhatPandasAndNumPyReturn(t *testing.T) {
	t.Parallel()
	const source = `
import datetime, numpy as np, pandas as pd
def f():
    return {
        "a": pd.NA, "b": pd.NaT, "c": np.timedelta64(300 * 10**9, "ns"),
        "d": pd.Timedelta(minutes=5), "e": datetime.timedelta(minutes=5),
        "f": np.array([2, "NaT"], "m8[m]"), "g": np.datetime64(1, "ns"),
        "h": pd.Series([7, None], dtype="Int64"), "i": pd.Series({"x": 1}),
        "j": pd.DataFrame({"x": [8]}),
    }`
	const want = "map[a:[NaN] b:[NaN] c:[300] d:[300] e:[300] f1:[120] f2:[NaN] h1:[7] h2:[NaN] i_x:[1] j_x1:[8]]"
	withPandas := "model.interpreter=" + studytest.NeedsPython(t, "pandas")
	got, err := simtest.TryCall(t, launch.Python, source, "", nil, 1, withPandas)
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}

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
	withPandas := "model.interpreter=" + studytest.NeedsPython(t, "pandas")
	got, err := simtest.TryCall(t, launch.Python, source, "", nil, 1, withPandas)
	const want = "map[a1:[300] a2:[NaN] b1:[300] b2:[60] e1:[7] f_x1:[5] f_x2:[NaN] " +
		"g1:[6] g2:[+Inf] h1:[8] i1:[9] j1:[1]]"
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}
