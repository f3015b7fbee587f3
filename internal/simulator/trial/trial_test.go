//go:build unix

package trial

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var silentTrier = Trier{Say: func(string) {}}

// try tries the first and the last cell of a bench.
func try(b *simtest.Bench) (Findings, error) {
	return silentTrier.Try(b.Context(), []*study.Cell{b.Cells[0], b.Cells[3]})
}

// A runner does not look inside installed packages, and there is none under the protocol.
func TestTheTrialFindsStateThatNoRunnerSees(t *testing.T) {
	t.Parallel()
	for model, source := range map[string]string{
		simtest.InPython: "import json\ndef f(k): return vars(json).setdefault('k', k)",
		simtest.OnProtocol: `import json, sys
memo = {}
for q in map(json.loads, sys.stdin):
    print(json.dumps({"values": [memo.setdefault("k", q["parameters"]["k"])] * q["count"]}))`,
	} {
		b := simtest.NewBench(t, model, source)
		found, err := try(b)
		if err != nil || !found.KeepsState || found.Warnings != nil {
			t.Fatalf("%s: the trial found %+v and %v", model, found, err)
		}
		worker := simtest.NewBench(t, model, source)
		for _, c := range worker.Cells {
			probe.TargetOf(c).Client.Adopt(found.Trial)
		}
		worker.WantK(2, 3)
	}
}

// Only the second cell changes the setting, and it is not among those that the trial compares.
func TestTheTrialFindsASettingThatAnotherCellChanges(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, simtest.InPython, `
import json
def f(k):
    if k == 2: json.add = 9
    return k + getattr(json, 'add', 0)`)
	e := &examination{
		trier: silentTrier, found: &Findings{}, home: b.Target(1), others: []probe.Target{b.Target(4)},
		count: 2, timeLimit: time.Minute, samples: map[probe.Target]probe.Sample{},
	}
	e.trier.AllCells = slices.Values(b.Cells[1:2])
	differs, err := e.repeatAfterOthers(t.Context())
	if err != nil || differs == nil {
		t.Errorf("the trial found the difference %v and %v", differs, err)
	}
}

func TestAFrozenSeedIsRefused(t *testing.T) {
	simtest.EachSource(t, map[string]string{
		"a library": `
import engine
def f(k, rng):
    engine.start()
    return rng.random()
--- engine.py
from random import seed
def start(): seed(5)`,
		"one of two": `
import random
def f(k, rng): return random.Random(7).random() + rng.random()`,
		"a module's": `
import random
R = random.Random(1)
def f(k): return R.random()`,
		"NumPy's in a module": `
import numpy
R = numpy.random.default_rng(123)
def f(k, rng): return R.random(rng.randint(1, 999)).sum()`,
		"NumPy's own": `
import numpy
def f(k): return numpy.random.RandomState(k).rand() < 0.001`,
		"a state that is put back": `
import random
def f(k):
    saved = random.getstate()
    random.seed(3)
    x = random.random()
    random.setstate(saved)
    return x`,
		"NumPy's, and then none": `
import numpy
def f(k):
    numpy.random.seed(3)
    x = numpy.random.rand()
    numpy.random.seed()
    return x`,
		"R and then none": "f <- function(k) { set.seed(3); x <- runif(1); set.seed(NULL); x }",
		"R set.seed":      "f <- function(k) { base::set.seed(3); runif(1) }",
	}, func(t *testing.T, b *simtest.Bench) {
		if _, err := try(b); !simtest.Says(err, "model.fixed_seed") || !simtest.Says(err, ", line ") {
			t.Errorf("the trial's error is %v", err)
		}
	})
}

func TestASoundUseOfTheSeedIsNeverRefused(t *testing.T) {
	simtest.EachSource(t, map[string]string{
		"a rare event": "def f(k, rng): return k / 3 + (rng.random() < 1e-9)",
		"seeded again": `
import random
R = random.Random(1)
def f(k, seed):
    random.seed(1)
    random.seed(seed)
    R.seed(seed + 1)
    return R.random() * random.random()`,
		"an unused generator": `
import random
def f(k, seed):
    random.seed(1)
    return random.Random(seed).random()`,
		"NumPy's": `import numpy, pickle
R = numpy.random.RandomState(0)
def f(k, seed):
    R.seed(seed)
    assert isinstance(pickle.loads(pickle.dumps(R)), numpy.random.RandomState)
    return R.rand() + numpy.random.Generator(numpy.random.PCG64(seed)).random() + numpy.random.rand()`,
		"a small seed for each customer": `
import random
def f(k, rng): return sum(random.Random(rng.randrange(300)).random() for _ in range(100))`,
		"R a small seed for each customer": `
f <- function(k) sum(sapply(sample(300, 50), function(s) { set.seed(s); runif(1) }))`,
		"R from ours": "f <- function(k, seed) { set.seed(seed + 1); runif(1) < 1e-9 }",
	}, func(t *testing.T, b *simtest.Bench) {
		if found, err := try(b); err != nil || found.Warnings != nil || found.Deterministic {
			t.Errorf("the trial found %+v and %v", found, err)
		}
	})
}

func TestAFunctionWithNoRandomnessIsKnownAsSuch(t *testing.T) {
	simtest.EachSource(t, map[string]string{
		"Python": `
import random
def f(k):
    random.seed(1)
    return k / 3`,
		"R too": "f <- function(k) k / 3",
	}, func(t *testing.T, b *simtest.Bench) {
		if found, err := try(b); err != nil || found.Warnings != nil || !found.Deterministic || found.KeepsState {
			t.Errorf("the trial found %+v and %v", found, err)
		}
	})
}

func TestAFrozenSeedInACellThatWasNotTriedFailsThatCell(t *testing.T) {
	t.Parallel()
	const source = "import random\ndef f(k):\n if k == 2: random.seed(1)\n return random.random()"
	b := simtest.NewBench(t, simtest.InPython, source)
	_, err := try(b)
	studytest.Must(t, err)
	if _, err := b.Simulate(2, seeds.Watched); !simtest.Says(err, "model.py, line 3") {
		t.Errorf("the error is %v", err)
	}
	_, err = simtest.NewBench(t, simtest.InPython+", fixed_seed: true", source).Simulate(2, seeds.Watched)
	studytest.Must(t, err)
}

// Forks must not all draw the same numbers from a generator that seeded itself as it was loaded.
func TestAFunctionThatNeverRepeatsStillRuns(t *testing.T) {
	const keepsList = "\nL = []\ndef f(k):\n L.append(draw())\n return sum(L)"
	simtest.EachSource(t, map[string]string{
		"a module's generator": `
import numpy
draw = numpy.random.default_rng().random` + keepsList,
		"an unseen generator": `
import _random, json
json.R = _random.Random()
def draw(): return json.R.random()` + keepsList,
	}, func(t *testing.T, b *simtest.Bench) {
		found, err := try(b)
		if err != nil || len(found.Warnings) != 1 || !strings.Contains(found.Warnings[0], "default_rng(seed)") {
			t.Fatalf("the trial found %+v and %v", found, err)
		}
		const count = 4
		got, err := b.Simulate(1, count)
		slices.Sort(got)
		if err != nil || len(slices.Compact(got)) != count || got[count-1] >= 1 || !b.StartsClean() {
			t.Errorf("it gives %v and %v", got, err)
		}
	})
}

func TestACellThatFailsEndsNoTrial(t *testing.T) {
	t.Parallel()
	found, err := try(simtest.NewBench(t, simtest.InPython, "def f(k): return 1 / (4 - k)"))
	if err != nil || found.Outputs == nil || found.Deterministic {
		t.Errorf("the trial found %+v and %v", found, err)
	}
}

func TestAProgramsUseOfItsSeed(t *testing.T) {
	t.Parallel()
	const awk = `run: [awk, -v, "seed={seed}", -v, "k={k}", -f, model.awk]`
	const server = "import json, random, sys\nonce = random.Random(1)\nfor q in map(json.loads, sys.stdin):\n" +
		" r = %s\n print(json.dumps({'values': [r.random() for _ in range(q['count'])]}))"
	for _, c := range []struct {
		model, source string
		isRefused     bool
	}{
		{awk, "BEGIN { srand(5); print rand() }", true},
		{awk + ", fixed_seed: true", "BEGIN { srand(5); print rand() }", false},
		{awk, "BEGIN { srand(seed); print rand() }", false},
		{awk, "BEGIN { srand(seed); print (rand() > 1e-9) }", false},
		{`run: [awk, -v, "k={k}", -f, model.awk]`, "BEGIN { print k / 3 }", false},
		{simtest.OnProtocol, fmt.Sprintf(server, "random.Random(1)"), true},
		{simtest.OnProtocol, fmt.Sprintf(server, "once"), true},
		{simtest.OnProtocol, fmt.Sprintf(server, "random.Random(q['seed'])"), false},
	} {
		found, err := try(simtest.NewBench(t, c.model, c.source))
		if simtest.Says(err, "model.fixed_seed") != c.isRefused || found.Warnings != nil {
			t.Errorf("%s: the trial found %+v and %v", c.source, found, err)
		}
	}
}

func TestAProgramGetsAsManyDrawsAsItNeeds(t *testing.T) {
	t.Parallel()
	const needsMany = "NR == 3000 * k { exit } END { print NR }"
	b := simtest.NewBench(t, simtest.ReadsGaps, needsMany)
	found, err := try(b)
	studytest.Must(t, err)
	probe.TargetOf(b.Cells[3]).Client.Adopt(found.Trial)
	if got, err := b.Simulate(4, 1); err != nil || got[0] != 12000 {
		t.Errorf("with %d draws it reads %v: %v", found.Draws, got, err)
	}
	_, err = try(simtest.NewBench(t, simtest.ReadsGaps+", draws: 4000", needsMany))
	if !simtest.Says(err, "runs out of its 4,000 draws") {
		t.Errorf("with too few stated, the error is %v", err)
	}
}

func TestAProgramThatNeverRepeatsIsToldThatItsDrawsAreUnchecked(t *testing.T) {
	t.Parallel()
	found, err := try(simtest.NewBench(t, simtest.ReadsGaps, `BEGIN { "echo $$" | getline id; print id }`))
	if err != nil || !strings.Contains(strings.Join(found.Warnings, " "), "set model.draws") {
		t.Errorf("the trial found %+v and %v", found, err)
	}
}

func TestAProgramThatReadsAllItsDrawsMustSayHowMany(t *testing.T) {
	t.Parallel()
	const readsAll = "END { print NR }"
	if _, err := try(simtest.NewBench(t, simtest.ReadsGaps, readsAll)); !simtest.Says(err, "Set model.draws") {
		t.Errorf("the error is %v", err)
	}
	found, err := try(simtest.NewBench(t, simtest.ReadsGaps+", draws: 10", readsAll))
	if err != nil || found.Draws != 0 {
		t.Errorf("with a stated number the trial found %+v and %v", found, err)
	}
}

// BenchmarkCleanStart gives what a clean start adds to a simulation, and how a function that has a harmless cache
// compares with one that keeps nothing.
func BenchmarkCleanStart(b *testing.B) {
	const count = 500
	const head = "import functools, numpy\nkept = []\ntable = functools.lru_cache()(lambda: sum(range(10**6)))\n"
	timed := func(body string) func() float64 {
		own := simtest.NewBench(b, simtest.InPython, head+"def f(k):\n "+body+"\n return numpy.random.rand()")
		_, err := try(own)
		studytest.Must(b, err)
		return func() float64 {
			s, err := silentTrier.simulate(b.Context(), own.Target(1), 0, count, program.Options{})
			studytest.Must(b, err)
			return s.Took.Seconds() / count
		}
	}
	stateless, cached, stateful := timed("pass"), timed("table()"), timed("kept.append(k)")
	var plain, withCache, withState float64
	for b.Loop() {
		plain += stateless()
		withCache += cached()
		withState += stateful()
	}
	b.ReportMetric(1e3*(withState-plain)/float64(b.N), "ms-more")
	b.ReportMetric(withCache/plain, "cache/stateless")
}

func TestACellThatTimesOutInTheTrialIsNotTriedOnOtherSeeds(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, simtest.InPython+", timeout: 50ms", "import time\ndef f(k): time.sleep(600)")
	timeouts := 0
	counting := Trier{Say: func(said string) {
		if strings.Contains(said, "took longer than model.timeout") {
			timeouts++
		}
	}}
	if found, err := counting.Try(b.Context(), b.Cells[:1]); err != nil || found.Outputs != nil || timeouts != 1 {
		t.Errorf("after %d timeouts, the trial found %+v and %v", timeouts, found, err)
	}
}
