//go:build unix

package simulator

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAnRFileIsReadWholeInAnyLocale(t *testing.T) {
	const source = "k <- 1\nf <- function() k * nchar(word)\nword <- 'ab'\n# durée\nk <- 60\nword <- 'dé'\n"
	latin := strings.ReplaceAll(source, "é", "\xe9")
	helper := filepath.Join(t.TempDir(), "helper.R")
	studytest.Must(t, os.WriteFile(helper, []byte(latin), 0o666))
	for _, c := range [][2]string{
		{"C", source}, {"C", "\uFEFF" + source}, {"C.UTF-8", latin}, {"C", fmt.Sprintf("source(%q, encoding = 'UTF-8')", helper)},
	} {
		t.Setenv("LC_ALL", c[0])
		if got := callFunction(t, rScript, c[1], "", nil, 1)["value"]; got[0] != 120 {
			t.Errorf("%q gives %g under LC_ALL=%s, want 120", c[1], got, c[0])
		}
	}
}

func TestTwoOutputsNeverShareAColumn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		kind         kind
		source, want string
	}{
		{python, "def f(): return {'q': [0] * 11, 'q1': [1, 2]}", "q[11] and q1[1] would both be the column q11"},
		{python, "def f(): return {'a': {'b': 1}, 'a_b': 2}", "a[b] and a_b"},
		{rScript, "f <- function() list(a = 1, a = 2)", "two outputs called a"},
		{rScript, "n <- 0; f <- function() { n <<- n + 50; list(wait = .POSIXct(n) - .POSIXct(0)) }", "wait in secs and wait in mins"},
	} {
		if _, err := tryFunction(t, c.kind, c.source, "", nil, 2); err == nil || !strings.Contains(err.Error(), c.want) {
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
        "a": pd.NA, "b": pd.NaT, "c": np.timedelta64(300 * 10**9, "ns"), "d": pd.Timedelta(minutes=5), "e": datetime.timedelta(minutes=5),
        "f": np.array([2, "NaT"], "m8[m]"), "g": np.datetime64(1, "ns"), "h": pd.Series([7, None], dtype="Int64"), "i": pd.Series({"x": 1}),
        "j": pd.DataFrame({"x": [8]}),
    }`
	const want = "map[a:[NaN] b:[NaN] c:[300] d:[300] e:[300] f1:[120] f2:[NaN] h1:[7] h2:[NaN] i_x:[1] j_x1:[8]]"
	got, err := tryFunction(t, python, source, "", nil, 1, "model.interpreter="+studytest.NeedsPython(t, "pandas"))
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}

func TestAStoredStudyKeepsTheColumnsOfItsSeries(t *testing.T) {
	m := &Simulator{description: part.Description{Outputs: []string{"q_0", "q_1", "r1", "r_0"}}}
	var got []int
	for _, path := range []string{"q" + byPosition + "1", "q" + byPosition + "2", "r" + byPosition + "1"} {
		o, err := m.output(path)
		studytest.Must(t, err)
		got = append(got, o.index)
	}
	if !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("the columns are %d", got)
	}
}

// It tries those that pyenv has installed, as well as the usual one.
func TestEveryPythonWorksOrIsTurnedAway(t *testing.T) {
	t.Parallel()
	home, _ := os.UserHomeDir()
	pythons, _ := filepath.Glob(filepath.Join(home, ".pyenv/versions/*/bin/python"))
	const source = `
from typing import TYPE_CHECKING
import sys
if TYPE_CHECKING:
    from decimal import Decimal
exec("def f(a: %s): return a(50)[49]" % ("Decimal" if sys.version_info >= (3, 14) else "'Decimal'"))`
	want := callFunction(t, python, source, "{column: a, family: gamma}", []float64{2, 1}, 1)["value"][0]
	for _, path := range append(pythons, studytest.Needs(t, "python3")) {
		isOld := exec.CommandContext(t.Context(), path, "-c", "import sys; sys.exit(sys.version_info < (3, 8))").Run() != nil
		got, err := tryFunction(t, python, source, "{column: a, family: gamma}", []float64{2, 1}, 1, "model.interpreter="+path)
		switch {
		case isOld && (!errors.Is(err, part.ErrUnavailable) || !strings.Contains(err.Error(), "needs 3.8 or later")):
			t.Errorf("%s gives %v", path, err)
		case !isOld && (err != nil || math.Abs(got["value"][0]-want) > 1e-12):
			t.Errorf("%s gives %v and %v", path, got, err)
		}
	}
}

func TestWindowsHasNoPython3(t *testing.T) {
	for want, installed := range map[string]map[string]string{
		"[python]": {"python": `C:\Python\python.exe`, "py": `C:\Windows\py.exe`},
		"[py -3]":  {"python": `C:\Users\me\AppData\Local\Microsoft\WindowsApps\python.exe`, "py": `C:\Windows\py.exe`},
	} {
		if got := fmt.Sprint(pythonOn("windows", func(name string) (string, error) { return installed[name], nil })); got != want {
			t.Errorf("with %v it is %s, want %s", installed, got, want)
		}
	}
}
