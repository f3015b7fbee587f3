//go:build unix

package program_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// No trial is made, so each kind of state has to be noticed while the study runs. Most show only after the second cell.
func TestStateNeverReachesAnotherSimulation(t *testing.T) {
	simtest.EachSource(t, map[string]string{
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
	}, func(t *testing.T, b *simtest.Bench) {
		if strings.HasSuffix(t.Name(), "thread") { // each of its simulations starts Python
			b.WantK(2)
			return
		}
		b.WantK(1, 2, 3, 1)
		if first := b.Target(1); !first.Program.ForkWorks(first.Client) {
			t.Error("its clean starts were not forks")
		}
	})
}

func TestWhatIsHarmlessStaysInOneProcess(t *testing.T) {
	simtest.EachSource(t, map[string]string{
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
	}, func(t *testing.T, b *simtest.Bench) {
		b.WantK(1, 2, 3, 1)
		first := b.Target(1)
		worst, err := first.Program.WorstStateChange(t.Context(), first.Client)
		studytest.Must(t, err)
		if worst == runner.Changed || strings.HasSuffix(t.Name(), "nothing") && worst != runner.Unchanged {
			t.Errorf("its runner found a change of the degree %d", worst)
		}
	})
}

func TestAStudyThatAnEarlierReleaseBeganGoesOnAsItWas(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, simtest.InR, `
RNGkind("L'Ecuyer-CMRG")
n <- 0
f <- function(k) {
  stopifnot(RNGkind()[1] == "Mersenne-Twister")
  set.seed(1)
  n <<- n + ceiling(runif(1))
  n
}`)
	probe.TargetOf(b.Cells[0]).Client.Adopt(record.Trial{Unguarded: true})
	if got, err := b.Simulate(1, 5); err != nil || !slices.Equal(got, []float64{1, 2, 3, 4, 5}) {
		t.Errorf("it gives %v and %v", got, err)
	}
}

func TestACellThatWasNotTriedFailsIfItsDrawsRunOut(t *testing.T) {
	t.Parallel()
	c := simtest.NewBench(t, simtest.ReadsGaps, "NR == 6000 * k { exit } END { print NR }").Cells[1]
	call := part.Call{Theta: c.LikelyTheta(), Values: make([]float64, 1)}
	call.Open(random.NewKey(1), 0)
	if err := c.Plan.Model.Simulate(t.Context(), &call); !simtest.Says(err, "raise model.draws") {
		t.Errorf("it gives %v and %v", call.Values, err)
	}
}
