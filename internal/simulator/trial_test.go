//go:build unix

package simulator

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A bench has a simulator on one slot, with four cells in which the parameter k is 1, 2, 3 and 4.
type bench struct {
	t     testing.TB
	cells []*study.Cell
}

// The models of a bench, whose source is in the file that they name.
const (
	inPython   = "python: model.py:f"
	inR        = "r: model.R:f"
	onProtocol = "command: [python3, -S, model.py]"
)

// newBench writes the source, which may go on with further files after lines of the form "--- name".
func newBench(t testing.TB, model, source string) *bench {
	t.Helper()
	dir, first := t.TempDir(), "model.py"
	switch {
	case strings.HasPrefix(model, inR):
		studytest.Needs(t, "Rscript")
		first = "model.R"
	case strings.HasPrefix(model, "run"):
		first = "model.awk"
	case strings.Contains(source, "numpy"):
		model += ", interpreter: " + studytest.NeedsPython(t, "pandas")
	default:
		model = strings.Replace(model, "python3", studytest.Needs(t, "python3"), 1)
	}
	for file := range strings.SplitSeq(first+"\n"+source, "\n--- ") {
		name, content, _ := strings.Cut(file, "\n")
		studytest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		studytest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content+"\n"), 0o666))
	}
	ps, err := NewPrograms(1, nil)
	studytest.Must(t, err)
	t.Cleanup(ps.Close)
	document := fmt.Sprintf("{model: {%s, parameters: {k: 1}}, method: simulate, sweep: {k: [1, 2, 3, 4]}}", model)
	s, err := study.Parse("s.yaml", []byte(document), nil, study.NewCatalog(ps.Entry()))
	studytest.Must(t, err)
	b := &bench{t: t}
	for i := range s.Cells {
		c, err := s.Cell(i)
		studytest.Must(t, err)
		studytest.Must(t, ps.Trust(modelOf(c), dir))
		b.cells = append(b.cells, c)
	}
	return b
}

var silentTrier = Trier{Say: func(string) {}}

// try tries the first and the last cell.
func (b *bench) try() (Trial, error) {
	return silentTrier.Try(b.t.Context(), []*study.Cell{b.cells[0], b.cells[3]})
}

// simulate returns the values of some simulations in the cell with the given k.
func (b *bench) simulate(k, count int) ([]float64, error) {
	s, err := silentTrier.take(b.t.Context(), b.cells[k-1], 0, count)
	return s.values, err
}

// wantK checks that each simulation gives its cell's k, as it does from a clean start.
func (b *bench) wantK(order ...int) {
	b.t.Helper()
	const count = 6
	for _, k := range order {
		got, err := b.simulate(k, count)
		if err != nil || !slices.Equal(got, slices.Repeat([]float64{float64(k)}, count)) {
			b.t.Fatalf("the cell with k = %d gives %v and %v", k, got, err)
		}
	}
}

func (b *bench) startsClean() bool {
	m := modelOf(b.cells[0])
	return m.program().startsClean(m)
}

func says(err error, words string) bool { return err != nil && strings.Contains(err.Error(), words) }

// eachSource runs a parallel test for each of some named sources. A name that starts with R is in that language.
func eachSource(t *testing.T, sources map[string]string, test func(*testing.T, *bench)) {
	t.Parallel()
	for name, source := range sources {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			model := inPython
			if strings.HasPrefix(name, "R ") {
				model = inR
			}
			test(t, newBench(t, model, source))
		})
	}
}

// No trial is made, so each kind of state has to be noticed while the study runs. Most show only after the second cell.
func TestStateNeverReachesAnotherSimulation(t *testing.T) {
	eachSource(t, map[string]string{
		"a setting": `
S = {'add': 0}
def f(k):
    v = k + S['add']
    if k == 2: S['add'] = 9
    return v`,
		"a global": `
add = 0
def f(k):
    global add
    v = k + add
    if k == 2: add = 9
    return v`,
		"a mutable default": `
def f(k, seen=[]):
    seen.append(k)
    return sum(seen)`,
		"a class attribute": `
class C:
    n = 0
def f(k):
    C.n += k
    return C.n`,
		"a closure": `
def make():
    n = 0
    def f(k):
        nonlocal n
        n += k
        return n
    return f
f = make()`,
		"a counter": `
import itertools
ids = itertools.count()
def f(k): return k + next(ids)`,
		"a wrong key": `
memo = {}
def f(k): return memo.setdefault(k % 2, k)`,
		"a wrong lru_cache": `
import functools
@functools.lru_cache()
def g(): return f.k
def f(k):
    f.k = k
    return g()`,
		"a late import": `
def f(k):
    import ward
    return ward.S.setdefault('k', k)
--- ward.py
S = {}`,
		"an open file": `
rows = open('rows')
def f(k): return k + int(next(rows))
--- rows
0
5`,
		"the environment": `
import os
def f(k): return int(os.environ.setdefault('K', str(k)))`,
		"a file": `
import os
def f(k):
    v = k + os.path.exists('left')
    if k == 2: open('left', 'w').close()
    return v`,
		"a queue": `
import queue
Q = queue.PriorityQueue()
def f(k):
    v = k + Q.qsize()
    if k == 2: Q.put(1)
    return v`,
		"the working folder": `
import os
def f(k):
    os.chdir('ward')
    return k
--- ward/beds
3`,
		"R the working folder": "f <- function(k) { setwd('ward'); k }\n--- ward/beds\n3",
		"a thread": `
import threading
threading.Thread(target=threading.Event().wait, daemon=True).start()
L = []
def f(k):
    L.append(k)
    return sum(L)`,
		"a large array": `
import numpy
A = numpy.zeros(100000)
def f(k):
    v = k + A[777]
    if k == 2: A[777] = 9
    return v`,
		"R a reference class": `
C <- setRefClass('C', list(n = 'numeric'))
o <- C$new(n = 0)
f <- function(k) { o$n <- o$n + k; o$n }`,
		"R a global": `
add <- 0
f <- function(k) { v <- k + add; if (k == 2) add <<- 9; v }`,
		"R a wrong key": "f <- local({ memo <- new.env(); function(k) { if (is.null(memo$v)) memo$v <- k; memo$v } })",
	}, func(t *testing.T, b *bench) {
		if strings.HasSuffix(t.Name(), "thread") { // each of its simulations starts Python
			b.wantK(2)
			return
		}
		b.wantK(1, 2, 3, 1)
		if m := modelOf(b.cells[0]); !m.program().habitsOf(m).forkWorks.Load() {
			t.Error("its clean starts were not forks")
		}
	})
}

func TestWhatIsHarmlessStaysInOneProcess(t *testing.T) {
	eachSource(t, map[string]string{
		"nothing": `
import enum, logging
class E(enum.Enum):
    A = 1
log = logging.getLogger('m')
def f(k):
    log.debug('x')
    import decimal
    return k * E(1).value`,
		"a cache": `
import functools
@functools.lru_cache()
def g(k): return k
memo = {}
def f(k): return memo.setdefault(k, g(k))`,
		"a table": `
import numpy, pandas
T = pandas.DataFrame({'a': [1.0], 'b': [2]})
def f(k): return k * T['a'][0] * T.values[0, 0]`,
		"R nothing": `
g <- Vectorize(function(a) a)
h <- (function(a, b = stop('no'), ...) function() 1)()
j <- (function(a, ...) function() 1)()
makeActiveBinding('noise', function() runif(1), globalenv())
f <- function(k) g(k) * h()`,
		"R a cache": `
memo <- list()
f <- function(k) { key <- paste(k); if (is.null(memo[[key]])) memo[[key]] <<- k; memo[[key]] }`,
	}, func(t *testing.T, b *bench) {
		b.wantK(1, 2, 3, 1)
		m := modelOf(b.cells[0])
		studytest.Must(t, m.program().lend(t.Context(), m, warmSession, false, func(s *session) error {
			if s.audit.worst == changed || strings.HasSuffix(t.Name(), "nothing") && s.audit.worst != unchanged {
				t.Errorf("its runner found a change of the degree %d", s.audit.worst)
			}
			return nil
		}))
	})
}

// A runner does not look inside installed packages, and there is none under the protocol.
func TestTheTrialFindsStateThatNoRunnerSees(t *testing.T) {
	t.Parallel()
	for model, source := range map[string]string{
		inPython: "import json\ndef f(k): return vars(json).setdefault('k', k)",
		onProtocol: `import json, sys
memo = {}
for q in map(json.loads, sys.stdin):
    print(json.dumps({"values": [memo.setdefault("k", q["parameters"]["k"])] * q["count"]}))`,
	} {
		b := newBench(t, model, source)
		trial, err := b.try()
		if err != nil || !trial.KeepsState || trial.Warnings != nil {
			t.Fatalf("%s: the trial found %+v and %v", model, trial, err)
		}
		worker := newBench(t, model, source)
		for _, c := range worker.cells {
			modelOf(c).Adopt(trial.Trial)
		}
		worker.wantK(2, 3)
	}
}

// Only the second cell changes the setting, and it is not among those that the trial compares.
func TestTheTrialFindsASettingThatAnotherCellChanges(t *testing.T) {
	t.Parallel()
	b := newBench(t, inPython, `
import json
def f(k):
    if k == 2: json.add = 9
    return k + getattr(json, 'add', 0)`)
	f := &furtherTrial{Trier: silentTrier, found: &Trial{}, home: b.cells[0], patience: time.Minute}
	f.AllCells = slices.Values(b.cells[1:2])
	f.others, f.samples = b.cells[3:], map[*study.Cell]sample{}
	f.count = 2
	differs, err := f.repeatAfterOthers(t.Context())
	if err != nil || differs == nil {
		t.Errorf("the trial found the difference %v and %v", differs, err)
	}
}

func TestAFrozenSeedIsRefused(t *testing.T) {
	eachSource(t, map[string]string{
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
	}, func(t *testing.T, b *bench) {
		if _, err := b.try(); !says(err, "model.fixed_seed") || !says(err, ", line ") {
			t.Errorf("the trial's error is %v", err)
		}
	})
}

func TestASoundUseOfTheSeedIsNeverRefused(t *testing.T) {
	eachSource(t, map[string]string{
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
	}, func(t *testing.T, b *bench) {
		if trial, err := b.try(); err != nil || trial.Warnings != nil || trial.Deterministic {
			t.Errorf("the trial found %+v and %v", trial, err)
		}
	})
}

func TestAFunctionWithNoRandomnessIsKnownAsSuch(t *testing.T) {
	eachSource(t, map[string]string{
		"Python": `
import random
def f(k):
    random.seed(1)
    return k / 3`,
		"R too": "f <- function(k) k / 3",
	}, func(t *testing.T, b *bench) {
		if trial, err := b.try(); err != nil || trial.Warnings != nil || !trial.Deterministic || trial.KeepsState {
			t.Errorf("the trial found %+v and %v", trial, err)
		}
	})
}

func TestAFrozenSeedInACellThatWasNotTriedFailsThatCell(t *testing.T) {
	t.Parallel()
	const source = "import random\ndef f(k):\n if k == 2: random.seed(1)\n return random.random()"
	b := newBench(t, inPython, source)
	_, err := b.try()
	studytest.Must(t, err)
	if _, err := b.simulate(2, watchedSeeds); !says(err, "model.py, line 3") {
		t.Errorf("the error is %v", err)
	}
	_, err = newBench(t, inPython+", fixed_seed: true", source).simulate(2, watchedSeeds)
	studytest.Must(t, err)
}

// Forks must not all draw the same numbers from a generator that seeded itself as it was loaded.
func TestAFunctionThatNeverRepeatsStillRuns(t *testing.T) {
	const keepsList = "\nL = []\ndef f(k):\n L.append(draw())\n return sum(L)"
	eachSource(t, map[string]string{
		"a module's generator": `
import numpy
draw = numpy.random.default_rng().random` + keepsList,
		"an unseen generator": `
import _random, json
json.R = _random.Random()
def draw(): return json.R.random()` + keepsList,
	}, func(t *testing.T, b *bench) {
		trial, err := b.try()
		if err != nil || len(trial.Warnings) != 1 || !strings.Contains(trial.Warnings[0], "default_rng(seed)") {
			t.Fatalf("the trial found %+v and %v", trial, err)
		}
		const count = 4
		got, err := b.simulate(1, count)
		slices.Sort(got)
		if err != nil || len(slices.Compact(got)) != count || got[count-1] >= 1 || !b.startsClean() {
			t.Errorf("it gives %v and %v", got, err)
		}
	})
}

func TestACellThatFailsEndsNoTrial(t *testing.T) {
	t.Parallel()
	trial, err := newBench(t, inPython, "def f(k): return 1 / (4 - k)").try()
	if err != nil || trial.Outputs == nil || trial.Deterministic {
		t.Errorf("the trial found %+v and %v", trial, err)
	}
}

func TestRKeepsTheGeneratorThatAModelChose(t *testing.T) {
	t.Parallel()
	b := newBench(t, inR+", inputs: [{name: gap, guess: {mean: 1, sd: 1}}]", `
RNGkind("L'Ecuyer-CMRG")
f <- function(k, gap) {
  gap()
  stopifnot(RNGkind()[1] == "L'Ecuyer-CMRG")
  sum(unlist(parallel::mclapply(1:2, function(i) runif(1), mc.cores = 2)))
}`)
	first, err := b.simulate(1, 2)
	studytest.Must(t, err)
	again, err := b.simulate(1, 2)
	if err != nil || !slices.Equal(first, again) || first[0] == first[1] {
		t.Errorf("it gives %v, and then %v and %v", first, again, err)
	}
}

func TestAStudyThatAnEarlierReleaseBeganGoesOnAsItWas(t *testing.T) {
	t.Parallel()
	b := newBench(t, inR, `
RNGkind("L'Ecuyer-CMRG")
n <- 0
f <- function(k) {
  stopifnot(RNGkind()[1] == "Mersenne-Twister")
  set.seed(1)
  n <<- n + ceiling(runif(1))
  n
}`)
	modelOf(b.cells[0]).Adopt(record.Trial{Unguarded: true})
	if got, err := b.simulate(1, 5); err != nil || !slices.Equal(got, []float64{1, 2, 3, 4, 5}) {
		t.Errorf("it gives %v and %v", got, err)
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
		{onProtocol, fmt.Sprintf(server, "random.Random(1)"), true},
		{onProtocol, fmt.Sprintf(server, "once"), true},
		{onProtocol, fmt.Sprintf(server, "random.Random(q['seed'])"), false},
	} {
		trial, err := newBench(t, c.model, c.source).try()
		if says(err, "model.fixed_seed") != c.isRefused || trial.Warnings != nil {
			t.Errorf("%s: the trial found %+v and %v", c.source, trial, err)
		}
	}
}

const readsGaps = `run: [awk, -v, "k={k}", -f, model.awk, "{gap}"], inputs: [{name: gap, guess: {mean: 1, sd: 1}}]`

func TestAProgramGetsAsManyDrawsAsItNeeds(t *testing.T) {
	t.Parallel()
	const needsMany = "NR == 3000 * k { exit } END { print NR }"
	b := newBench(t, readsGaps, needsMany)
	trial, err := b.try()
	studytest.Must(t, err)
	modelOf(b.cells[3]).Adopt(trial.Trial)
	if got, err := b.simulate(4, 1); err != nil || got[0] != 12000 {
		t.Errorf("with %d draws it reads %v: %v", trial.Draws, got, err)
	}
	_, err = newBench(t, readsGaps+", draws: 4000", needsMany).try()
	if !says(err, "runs out of its 4,000 draws") {
		t.Errorf("with too few stated, the error is %v", err)
	}
}

func TestACellThatWasNotTriedFailsIfItsDrawsRunOut(t *testing.T) {
	t.Parallel()
	c := newBench(t, readsGaps, "NR == 6000 * k { exit } END { print NR }").cells[1]
	call := part.Call{Theta: c.LikelyTheta(), Values: make([]float64, 1)}
	call.Open(random.NewKey(1), 0)
	if err := modelOf(c).Simulate(t.Context(), &call); !says(err, "raise model.draws") {
		t.Errorf("it gives %v and %v", call.Values, err)
	}
}

// BenchmarkCleanStart gives what a clean start adds to a simulation, and how a function that has a harmless cache
// compares with one that keeps nothing.
func BenchmarkCleanStart(b *testing.B) {
	const count = 500
	const head = "import functools, numpy\nkept = []\ntable = functools.lru_cache()(lambda: sum(range(10**6)))\n"
	timed := func(body string) func() float64 {
		own := newBench(b, inPython, head+"def f(k):\n "+body+"\n return numpy.random.rand()")
		_, err := own.try()
		studytest.Must(b, err)
		return func() float64 {
			s, err := silentTrier.take(b.Context(), own.cells[0], 0, count)
			studytest.Must(b, err)
			return s.took.Seconds() / count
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

func TestAProgramThatNeverRepeatsIsToldThatItsDrawsAreUnchecked(t *testing.T) {
	t.Parallel()
	trial, err := newBench(t, readsGaps, `BEGIN { "echo $$" | getline id; print id }`).try()
	if err != nil || !strings.Contains(strings.Join(trial.Warnings, " "), "set model.draws") {
		t.Errorf("the trial found %+v and %v", trial, err)
	}
}

func TestAProgramThatReadsAllItsDrawsMustSayHowMany(t *testing.T) {
	t.Parallel()
	const readsAll = "END { print NR }"
	if _, err := newBench(t, readsGaps, readsAll).try(); !says(err, "Set model.draws") {
		t.Errorf("the error is %v", err)
	}
	if trial, err := newBench(t, readsGaps+", draws: 10", readsAll).try(); err != nil || trial.Draws != 0 {
		t.Errorf("with a stated number the trial found %+v and %v", trial, err)
	}
}

func TestOnlyTheServicesSettingsAreHidden(t *testing.T) {
	for name, isKept := range map[string]bool{
		"TEMPORAL_STEP": true, "TEMPORAL_KEYFRAMES": true, "NATS_PER_BIT": true, "AWS_STATION": true,
		"TEMPORAL_ADDRESS": false, "TEMPORAL_API_KEY": false, "TEMPORAL_TLS_CLIENT_KEY_DATA": false,
		"TEMPORAL_GRPC_META_X": false,
		"NATS_URL":             false, "NATS_CREDS": false, "AWS_SECRET_ACCESS_KEY": false, "AWS_ACCESS_KEY_ID": false,
		"AWS_SESSION_TOKEN": false, "AWS_WEB_IDENTITY_TOKEN_FILE": false, "AWS_SHARED_CREDENTIALS_FILE": false,
		"AWS_ENDPOINT_URL": false, "AWS_CONTAINER_CREDENTIALS_FULL_URI": false, "SIMSWEEP_UI_TOKEN": false,
	} {
		t.Setenv(name, "1")
		if slices.Contains(environment(), name+"=1") != isKept {
			t.Errorf("that a simulator sees %s should be %t", name, isKept)
		}
	}
}
