package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A counted lab has a noisy bowl, whose floor is at the mean of its first input, and counts its simulations.
type counted struct {
	*studytest.Lab
	calls  atomic.Int64
	failAt int64 // the call that fails its run, if it is not 0
}

func newCounted(t *testing.T) *counted {
	c := &counted{}
	c.Lab = studytest.New(t, studytest.Function{
		Families: []string{"normal", "normal"},
		Cost: func(x, theta []float64, s *random.Stream) float64 {
			if c.calls.Add(1) == c.failAt {
				panic("a passing fault")
			}
			return (x[0]-theta[0])*(x[0]-theta[0]) + theta[2] + s.Normal()
		},
	}.Entry())
	return c
}

// spends returns the result of a study under a budget, and the simulations that it took.
func (c *counted) spends(source, budget string, settings ...string) (*studytest.Result, int) {
	before := c.calls.Load()
	r := c.Run(source, append(settings, "method.budget="+budget)...).Sound()
	return r, int(c.calls.Load() - before)
}

func dataStudy(t *testing.T, keys string) string {
	data := studytest.DataFile(t, studytest.NormalRows(20, 3, 1), studytest.NormalRows(20, 0, 1))
	return fmt.Sprintf("{model: function, data: {file: %q}, decision: {variables: {x: {lower: 0, upper: 9}}, %s}, method: {name: optimize}}", data, keys)
}

func wantSameTables(t *testing.T, got, want *studytest.Result) {
	t.Helper()
	for _, table := range []string{"final", "trace", "summary"} {
		if got.CSV(table) != want.CSV(table) {
			t.Errorf("the %s table is\n%s\nwant\n%s", table, got.CSV(table), want.CSV(table))
		}
	}
}

func TestAHigherBudgetSpendsTheDifferenceAndGivesTheNumbersOfTheList(t *testing.T) {
	for name, c := range map[string]struct {
		keys    string
		budgets []int
	}{
		"a surrogate keeps its observations": {"", []int{60, 100, 160}},
		"a trust region follows it":          {"", []int{300, 9000}},
		"a trust region is topped up":        {"constraints: [value <= 2]", []int{9000, 12000}},
	} {
		t.Run(name, func(t *testing.T) {
			const runs = 2
			lab, source, before := newCounted(t), dataStudy(t, c.keys), 0
			var grown *studytest.Result
			for _, budget := range c.budgets {
				var spent int
				grown, spent = lab.spends(source, fmt.Sprint(budget), fmt.Sprint("replications=", runs))
				if most := runs * (budget - before); spent > most || spent < most/2 {
					t.Errorf("from %d to %d took %d simulations in %d runs", before, budget, spent, runs)
				}
				before = budget
			}
			list := strings.ReplaceAll(fmt.Sprint(c.budgets), " ", ",")
			stated, _ := newCounted(t).spends(source, list, fmt.Sprint("replications=", runs))
			wantSameTables(t, grown, stated)
			for _, x := range grown.Decisions(0) {
				studytest.Within(t, "the decision", x[0], 3, 0.5)
			}
			for _, again := range []string{list, fmt.Sprint(before)} {
				if _, spent := lab.spends(source, again, fmt.Sprint("replications=", runs)); spent > 0 {
					t.Errorf("budget: %s again took %d simulations", again, spent)
				}
			}
			files, _ := filepath.Glob(filepath.Join(lab.Store.String(), "study/final/*"))
			if len(files) != len(grown.Study.Blocks) {
				t.Errorf("%d blocks have the files %s", len(grown.Study.Blocks), files)
			}
		})
	}
}

func TestRunsThatLeftNoEndComputeTheLowerBudgetToo(t *testing.T) {
	lab, source := newCounted(t), dataStudy(t, "")
	lab.spends(source, "60", "replications=2")
	ends, _ := filepath.Glob(filepath.Join(lab.Store.String(), "study/ends/*"))
	if len(ends) != 2 {
		t.Fatalf("the ends are %s", ends)
	}
	studytest.Must(t, os.WriteFile(ends[0], []byte("damaged"), 0o666))
	grown, spent := lab.spends(source, "100", "replications=3")
	if most := 100 + 40 + 100; spent > most {
		t.Errorf("it took %d simulations, want at most %d", spent, most)
	}
	stated, _ := newCounted(t).spends(source, "[60, 100]", "replications=3")
	wantSameTables(t, grown, stated)
}

func TestAFailedRunIsTriedAgainUnderTheHigherBudget(t *testing.T) {
	lab, source := newCounted(t), dataStudy(t, "")
	lab.failAt = 30
	if r := lab.Run(source, "method.budget=60"); r.Failed != 1 {
		t.Fatalf("%d runs failed", r.Failed)
	}
	grown, _ := lab.spends(source, "100")
	stated, _ := newCounted(t).spends(source, "[60, 100]")
	wantSameTables(t, grown, stated)
}

func TestABudgetThatCannotGoOnIsRefused(t *testing.T) {
	lab, source := newCounted(t), dataStudy(t, "")
	lab.spends(source, "60")
	lab.spends(source, "100")
	for settings, want := range map[string]string{
		"method.budget=60":                        "method.budget: was [60 100], now 60",
		"method.budget=110":                       "it must rise to at least 120",
		"method.budget=[100,200]":                 "method.budget: was [60 100], now [100 200]",
		"method.budget=[100,60]":                  "goes from 100 to 60",
		"method.budget=[]":                        "one or more whole numbers",
		"method.budget=200 seed=7":                "seed: was",
		"method.budget=[60,100,200] data.batch=5": "only if the data comes in one stage",
	} {
		if err := lab.Refusal(source, strings.Fields(settings)...); !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", settings, err)
		}
	}
}

// countedBowl gives a lab the model of bowlStudy, and returns the count of its simulations.
func countedBowl(lab *studytest.Lab) *atomic.Int64 {
	var calls atomic.Int64
	counting := bowl
	counting.Cost = func(x, theta []float64, s *random.Stream) float64 {
		calls.Add(1)
		return bowl.Cost(x, theta, s)
	}
	lab.Catalog = study.NewCatalog(counting.Entry())
	return &calls
}

func TestAHalfFinishedRunGoesOnUnderAHigherBudget(t *testing.T) {
	lab, _, _ := begun(t, revisedCatalog(0, 0), revisedCatalog(0, 0), 25)
	stored, err := record.Open(t.Context(), lab.Store, "bowl")
	studytest.Must(t, err)
	interim, err := stored.Interim(t.Context())
	studytest.Must(t, err)
	calls := countedBowl(lab)
	grown := lab.Run(bowlStudy, "method.budget=9000").Sound()
	if most := int64(9000 - interim.Simulations); calls.Load() > most {
		t.Errorf("it took %d simulations, want at most %d", calls.Load(), most)
	}
	wantSameTables(t, grown, studytest.New(t, bowl.Entry()).Run(bowlStudy, "method.budget=[6000, 9000]").Sound())
}

func TestARunOfTheFirstRevisionGoesOnFromItsDecision(t *testing.T) {
	lab := studytest.New(t)
	lab.Catalog = revisedCatalog(1-optimize.Revision, 0)
	first := lab.Run(bowlStudy).Sound()
	decided, steps := first.Final(0, "x")[0], len(first.CSV("trace"))
	studytest.Must(t, os.RemoveAll(filepath.Join(lab.Store.String(), "bowl/ends")))

	calls := countedBowl(lab)
	grown := lab.Run(bowlStudy, "method.budget=6100").Sound()
	if spent := grown.Final(0, "simulations")[0]; calls.Load() > 100 || spent <= budget {
		t.Errorf("it took %d simulations, and has spent %g in all", calls.Load(), spent)
	}
	studytest.Within(t, "x", grown.Final(0, "x")[0], decided, 0.1)
	if len(grown.CSV("trace")) <= steps {
		t.Error("the earlier trace has gone")
	}
	wantMixed(t, grown, fmt.Sprintf("revisions 1 and %d of optimize", optimize.Revision))
}
