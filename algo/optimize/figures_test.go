package optimize_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The tests of this file hold the figures that README.md and docs/methods.md give for optimize. If one fails after a
// change to the method, either the change or the figure is wrong. With -v they print what they measure.

func TestFiguresOfTheProblemsThatItWasDevelopedOn(t *testing.T) {
	studytest.Slow(t)
	problems := slices.Concat(constrainedProblems, outcomeProblems, scaleProblems, jointProblems)
	checkFigures(t, problems, figures{problems: 43, solved: 98, silent: 0.4, needless: 2, covered: 97, worst: 70})
}

func TestFiguresOfTheLaterProblems(t *testing.T) {
	studytest.Slow(t)
	checkFigures(t, laterProblems, figures{problems: 10, solved: 94, silent: 0.3, needless: 0, covered: 96, worst: 55})
}

func TestFiguresOfTheUnseenProblems(t *testing.T) {
	studytest.Slow(t)
	problems := unseenProblems()
	checkFigures(t, problems, figures{problems: 10, solved: 90, silent: 2.5, needless: 1.5, covered: 95, worst: 43})
	if small := slices.DeleteFunc(problems, func(p *problem) bool { return p.budget > 160 }); len(small) != 6 {
		t.Errorf("%d of them have at most 160 simulations, and the README says six", len(small))
	}
}

// figures are what the documents say of a set of problems. But for the first they are percentages of runs; see [score].
type figures struct {
	problems        int
	solved, covered float64 // rounded to whole numbers
	silent          float64 // rounded to one decimal
	needless        float64 // likewise
	worst           float64 // solved, of the problem that is solved least often; a whole number
}

// checkFigures runs some problems, and fails if they do worse than the figures say.
func checkFigures(t *testing.T, problems []*problem, stated figures) {
	if len(problems) != stated.problems {
		t.Errorf("there are %d problems, and not %d", len(problems), stated.problems)
	}
	runs := studytest.Size(5, 40)
	var total score
	for _, p := range problems {
		s := p.score(t, p.run(t, runs))
		total.add(s, 1/float64(len(problems)))
		if refutes(1-s.solved, runs, 100-stated.worst, 1) {
			t.Errorf("%s is solved in less than %g%% of its runs", p.name, stated.worst)
		}
	}
	t.Logf("%d problems, %d runs each: %s", len(problems), runs, total)
	for _, failure := range []struct {
		name                       string
		measured, stated, rounding float64
	}{
		{"unsolved runs", 1 - total.solved, 100 - stated.solved, 1},
		{"silent misses", total.silent, stated.silent, 0.1},
		{"needless warnings", total.needless, stated.needless, 0.1},
		{"intervals that miss", 1 - total.covered, 100 - stated.covered, 1},
	} {
		if refutes(failure.measured, runs*len(problems), failure.stated, failure.rounding) {
			t.Errorf("%s are %.2f%%, and the figure is %g%%", failure.name, 100*failure.measured, failure.stated)
		}
	}
}

// refutes reports whether the fraction of some runs that failed is more than a stated percentage, which has been
// rounded to a multiple of rounding.
//
// Under SOAK the runs are the very ones from which the figure was taken, so only the rounding is allowed for.
// Otherwise they are a small sample, and this is an exact one-sided binomial test at the level of 1%.
func refutes(failed float64, runs int, percent, rounding float64) bool {
	const arithmetic = 1e-9
	highestRate := (percent+rounding/2)/100 + arithmetic
	if studytest.Soak() {
		return failed > highestRate
	}
	failures := math.Round(failed * float64(runs))
	chanceOfSoMany := distuv.Binomial{N: float64(runs), P: highestRate}.Survival(failures - 1)
	return chanceOfSoMany < 0.01
}
