//go:build unix

package runner_test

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
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAnRFileIsReadWholeInAnyLocale(t *testing.T) {
	const source = "k <- 1\nf <- function() k * nchar(word)\nword <- 'ab'\n# durée\nk <- 60\nword <- 'dé'\n"
	latin := strings.ReplaceAll(source, "é", "\xe9")
	helper := filepath.Join(t.TempDir(), "helper.R")
	studytest.Must(t, os.WriteFile(helper, []byte(latin), 0o666))
	for _, c := range [][2]string{
		{"C", source}, {"C", "\uFEFF" + source}, {"C.UTF-8", latin},
		{"C", fmt.Sprintf("source(%q, encoding = 'UTF-8')", helper)},
	} {
		t.Setenv("LC_ALL", c[0])
		if got := simtest.Call(t, launch.R, c[1], "", nil, 1)["value"]; got[0] != 120 {
			t.Errorf("%q gives %g under LC_ALL=%s, want 120", c[1], got, c[0])
		}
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
	want := simtest.Call(t, launch.Python, source, "{column: a, family: gamma}", []float64{2, 1}, 1)["value"][0]
	for _, path := range append(pythons, studytest.Needs(t, "python3")) {
		const failIfOld = "import sys; sys.exit(sys.version_info < (3, 8))"
		isOld := exec.CommandContext(t.Context(), path, "-c", failIfOld).Run() != nil
		got, err := simtest.TryCall(t, launch.Python, source, "{column: a, family: gamma}", []float64{2, 1}, 1,
			"model.interpreter="+path)
		switch {
		case isOld && (!errors.Is(err, part.ErrUnavailable) || !strings.Contains(err.Error(), "needs 3.8 or later")):
			t.Errorf("%s gives %v", path, err)
		case !isOld && (err != nil || math.Abs(got["value"][0]-want) > 1e-12):
			t.Errorf("%s gives %v and %v", path, got, err)
		}
	}
}

func TestRKeepsTheGeneratorThatAModelChose(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, simtest.InR+", inputs: [{name: gap, guess: {mean: 1, sd: 1}}]", `
RNGkind("L'Ecuyer-CMRG")
f <- function(k, gap) {
  gap()
  stopifnot(RNGkind()[1] == "L'Ecuyer-CMRG")
  sum(unlist(parallel::mclapply(1:2, function(i) runif(1), mc.cores = 2)))
}`)
	first, err := b.Simulate(1, 2)
	studytest.Must(t, err)
	again, err := b.Simulate(1, 2)
	if err != nil || !slices.Equal(first, again) || first[0] == first[1] {
		t.Errorf("it gives %v, and then %v and %v", first, again, err)
	}
}
