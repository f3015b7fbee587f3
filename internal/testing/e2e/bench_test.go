//go:build unix

package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.temporal.io/api/history/v1"
	"golang.org/x/sys/cpu"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func seconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// timed runs a study under a new name.
func (u *user) timed(file string, args ...string) float64 {
	return seconds(func() {
		u.submit(append([]string{"run", file, "--set", fmt.Sprint("name=timed", serial.Add(1))}, args...)...)
	})
}

// plainMarket is one simulation of the market, value and gradient, as one would write it with the standard library.
func plainMarket(r *rand.Rand, x, lambda, mu, dLambda, dMu float64) (value, slope float64) {
	var a, s, arrived, served float64
	for range 100 {
		a += r.ExpFloat64()
		s += r.ExpFloat64()
		if s*lambda > a*mu {
			arrived, served = arrived+a, served+s
		}
	}
	arrived, served = arrived/(100*lambda), served/(100*mu)
	return served - arrived - x*lambda/25, arrived*dLambda - served*dMu - lambda*(1+x*dLambda)/25
}

// table2Run is one run of the paper's Table 2, with its chain and all else that submit run does.
var table2Run = []string{"--set", "replications=1", "--set", "method.risk=cvar", "--set", "method.alpha=0.9"}

const table2Simulations = 14_175_250

func BenchmarkMarket(b *testing.B) {
	u := newUser(b)
	u.example("papers")
	for _, path := range []struct {
		name, off string
		present   bool
	}{{"avx512", "", cpu.X86.HasAVX512F}, {"avx2", "cpu.avx512f=off", cpu.X86.HasAVX2}, {"portable", "cpu.avx512f=off,cpu.avx2=off", true}} {
		if !path.present {
			continue
		}
		b.Run(path.name, func(b *testing.B) {
			for b.Loop() {
				const n = 2_000_000
				r, total := rand.New(rand.NewPCG(1, 2)), 0.0
				plain := seconds(func() {
					for range n {
						value, slope := plainMarket(r, 20, 80/(1+math.Exp(2)), 20*math.Tanh(0.5), -0.088, 0.043)
						total += value + slope
					}
				}) / n
				ours := u.with("GODEBUG="+path.off).timed("nested-table2.yaml", append(table2Run, "--slots=1")...) / table2Simulations
				runtime.KeepAlive(total)
				b.ReportMetric(plain/ours, "times-plain-go")
				b.ReportMetric(ours*1e9, "ns/simulation")
			}
		})
	}
}

func BenchmarkNewsvendorPaper(b *testing.B) {
	u := newUser(b)
	u.example("papers")
	for b.Loop() {
		b.ReportMetric(u.timed("bayesian-newsvendor.yaml", "--set", "belief=grid"), "s-independent")
		b.ReportMetric(u.timed("bayesian-newsvendor-dependent.yaml", "--set", "belief=grid", "--set", "method.baseline=false"), "s-dependent")
	}
}

func BenchmarkTwoSlots(b *testing.B) {
	u := newUser(b)
	u.example("papers")
	// Two virtual cores may be one real one, and then no program can be twice as fast.
	b.Run("two-separate-programs", func(b *testing.B) {
		for b.Loop() {
			one := func() {
				u.timed("nested-table2.yaml", slices.Concat(table2Run, []string{"--set", "replications=2", "--slots=1"})...)
			}
			var both sync.WaitGroup
			b.ReportMetric(2*seconds(one)/seconds(func() { both.Go(one); both.Go(one); both.Wait() }), "times-one-slot")
		}
	})
	for name, args := range map[string][]string{
		"many-runs": slices.Concat(table2Run, []string{"--set", "replications=8"}),
		"one-run":   slices.Concat(table2Run, []string{"--set", "method.steps=100", "--set", "method.outer=2000", "--set", "method.inner=800"}),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(u.timed("nested-table2.yaml", append(args, "--slots=1")...)/u.timed("nested-table2.yaml", append(args, "--slots=2")...), "times-one-slot")
			}
		})
	}
	b.Run("one-run-on-two-workers", func(b *testing.B) {
		c := u.on(ownCluster(b))
		args := slices.Concat(table2Run, []string{"--set", "method.steps=14", "--set", "method.outer=10000", "--set", "method.inner=4000"})
		for b.Loop() {
			first := c.worker()
			one := c.timed("nested-table2.yaml", args...)
			second := c.worker()
			b.ReportMetric(one/c.timed("nested-table2.yaml", args...), "times-one-slot")
			first.Kill()
			second.Kill()
		}
	})
}

// twoWorkers returns a user of a new cluster with two workers.
func twoWorkers(b *testing.B) (*user, []*worker) {
	u := newUser(b).on(ownCluster(b))
	return u, []*worker{u.worker(), u.worker()}
}

func BenchmarkClusterOverhead(b *testing.B) {
	for b.Loop() {
		local := newUser(b)
		local.example("papers")
		alone := local.timed("nested-table2.yaml", "--set", "replications=6")
		u, _ := twoWorkers(b)
		u.example("papers")
		b.ReportMetric(u.timed("nested-table2.yaml", "--set", "replications=6")/alone, "times-local")
		b.ReportMetric(alone, "s-local")
	}
}

func BenchmarkDependentDataOverNATS(b *testing.B) {
	u, _ := twoWorkers(b)
	u.example("papers")
	for b.Loop() {
		b.ReportMetric(u.timed("online-dependent.yaml"), "s")
	}
}

func megabytes(s *os.ProcessState) float64 {
	peak := float64(s.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS == "darwin" {
		return peak / 1e6
	}
	return peak * 1024 / 1e6
}

func BenchmarkMillionRuns(b *testing.B) {
	for b.Loop() {
		var took, memory [2]float64
		for i, runs := range []int{100_000, 1_000_000} {
			u, workers := twoWorkers(b)
			u.write("study.yaml", fmt.Sprintf("{model: quadratic, data: {stages: 10}, method: {step_size: 2/(t+5)}, replications: %d, sweep: {model.truth: [8, 9]}}", runs/2))
			var states []*os.ProcessState
			took[i] = seconds(func() { states = append(states, u.submit("run", "study.yaml").state) })
			for _, args := range []string{"results study", "results study --format parquet", "results study --table trace --format parquet", "report study"} {
				states = append(states, u.command(0, "sh", "-c", `exec "$0" `+args+" > /dev/null", u.submits[0]).state)
			}
			for _, w := range workers {
				w.Stop(time.Minute)
				states = append(states, w.State())
			}
			for _, s := range states {
				memory[i] = max(memory[i], megabytes(s))
			}
			b.ReportMetric(float64(u.histories("study", func(*history.HistoryEvent) {})), "events")
			b.ReportMetric(float64(len(u.read("study.html")))/1e6, "MB-report")
			u.cluster.Kill()
		}
		b.ReportMetric(took[1], "s")
		b.ReportMetric(memory[1], "MB-peak")
		b.ReportMetric(took[1]/took[0], "times-the-time")
		b.ReportMetric(memory[1]/memory[0], "times-the-memory")
	}
}

// BenchmarkSleepingSlots counts from the start of submit run to its end. Each run is one slice of 5 s.
func BenchmarkSleepingSlots(b *testing.B) {
	const slots, runs, runSeconds = 200, 3000, 5
	u := newTester(b).on(ownCluster(b))
	for range 4 {
		u.worker(fmt.Sprint("--slots=", slots/4))
	}
	u.write("study.yaml", fmt.Sprintf("{model: {name: watched-risk-quadratic, sleep: 500ms, log: false}, method: {steps: 10}, replications: %d}", runs))
	for b.Loop() {
		took := u.timed("study.yaml")
		b.ReportMetric(100*runs*runSeconds/(slots*took), "%-busy")
		u.cluster.Temporal.Stop(time.Minute)
		server := u.cluster.Temporal.State()
		b.ReportMetric(1000*(server.UserTime()+server.SystemTime()).Seconds()/runs, "ms-temporal/run")
		studytest.Must(b, u.cluster.Temporal.Start(b.Context()))
	}
}

// BenchmarkSkewedSweep is BenchmarkSleepingSlots for cells whose runs take from 0.05 s to 5 s.
func BenchmarkSkewedSweep(b *testing.B) {
	const slots, replications, steps = 200, 3000, 5
	const stepSeconds = 0.01 + 1 + 0.1 + 0.3 // of the cells together
	u := newTester(b).on(ownCluster(b))
	for range 4 {
		u.worker(fmt.Sprint("--slots=", slots/4))
	}
	u.write("study.yaml", fmt.Sprintf("{model: {name: watched-risk-quadratic, log: false}, method: {steps: %d}, replications: %d, sweep: {model.sleep: [10ms, 1s, 100ms, 300ms]}}", steps, replications))
	for b.Loop() {
		b.ReportMetric(100*replications*steps*stepSeconds/(slots*u.timed("study.yaml")), "%-busy")
	}
}

// BenchmarkShortBehindLong times one short run on 8 slots, alone and behind 600 runs of 5 s.
func BenchmarkShortBehindLong(b *testing.B) {
	u := newTester(b).on(ownCluster(b))
	u.worker("--slots=8")
	u.write("short.yaml", "{model: risk-quadratic, method: {steps: 1}}")
	u.write("long.yaml", "{model: {name: watched-risk-quadratic, sleep: 500ms}, method: {steps: 10}, replications: 600}")
	for b.Loop() {
		b.ReportMetric(u.timed("short.yaml"), "s-alone")
		u.submit("run", "long.yaml", "--detach", "--fresh")
		u.blocked(len(u.calls()) + 100)
		b.ReportMetric(u.timed("short.yaml"), "s-behind")
		u.submit("cancel", "long")
	}
}

// BenchmarkRecovery times, with the default settings, a worker's exit and the takeover of its work.
func BenchmarkRecovery(b *testing.B) {
	u := newTester(b).on(ownCluster(b))
	u.write("study.yaml", "{model: {name: watched-risk-quadratic, sleep: 5ms}, method: {steps: 1e6}}")
	busy := u.worker()
	u.submit("run", "study.yaml", "--detach")
	working := func(w *worker) {
		studytest.Await(b, "a worker to work", func() bool { calls := u.calls(); return len(calls) > 0 && int(calls[len(calls)-1].PID) == w.PID() })
	}
	for b.Loop() {
		for name, signal := range map[string]os.Signal{"term": syscall.SIGTERM, "kill": syscall.SIGKILL} {
			working(busy)
			next := u.worker()
			for int(u.calls()[len(u.calls())-1].PID) != busy.PID() { // a slice has just ended
				busy, next = next, busy
			}
			start := time.Now()
			busy.Signal(signal)
			<-busy.Exited()
			b.ReportMetric(time.Since(start).Seconds(), "s-exit-"+name)
			working(next)
			b.ReportMetric(time.Since(start).Seconds(), "s-takeover-"+name)
			busy = next
		}
	}
}

// BenchmarkSelection finds the best of 10,000 starts of a noisy bowl on the cluster. Each has noise of its own.
func BenchmarkSelection(b *testing.B) {
	for b.Loop() {
		u := newTester(b).on(ownCluster(b))
		workers := []*worker{u.worker(), u.worker()}
		u.write("study.yaml", "{model: out-of-step, method: simulate, until: {best_within: 0.1}, replications: 1e5, sweep: {decision.start: {from: 0, to: 9.999, step: 0.001}}}")
		var ran outcome
		b.ReportMetric(seconds(func() { ran = u.submit("run", "study.yaml").says(b, "With 95% confidence") }), "s")
		peak := megabytes(ran.state)
		b.ReportMetric(float64(u.status().OK), "runs")
		for _, w := range workers {
			w.Stop(time.Minute)
			peak = max(peak, megabytes(w.State()))
		}
		b.ReportMetric(peak, "MB-peak")
	}
}

// BenchmarkOneSlowRun counts from the start of submit run to its end, while one run of optimize has 32 slots.
func BenchmarkOneSlowRun(b *testing.B) {
	const slots, sleep = 32, 0.2
	u := newPythonUser(b, "import time\ndef f(x, rng):\n time.sleep(0.2)\n return sum((v - rng.gauss(3, 1)) ** 2 for v in x)",
		"{model: {python: model.py:f}, decision: {lower: [0, 0, 0], upper: 9}, method: {name: optimize, budget: 10000}}")
	c := u.on(ownCluster(b))
	for range 2 {
		c.worker(fmt.Sprint("--slots=", slots/2), "--simulator=default=python:model.py:f")
	}
	for b.Loop() {
		for name, user := range map[string]*user{"cluster": c, "local": u} {
			took := user.timed("study.yaml", fmt.Sprint("--slots=", slots))
			b.ReportMetric(100*user.numbers(fmt.Sprint("timed", serial.Load()), "simulations")[0]*sleep/(slots*took), "%-busy-"+name)
		}
	}
}

// BenchmarkAgainstTheRelease compares the processor time of studies with that of the last release.
// The function is as quick as one in Python can be, so the ratios are the worst that a user will see.
func BenchmarkAgainstTheRelease(b *testing.B) {
	today := newPythonUser(b, gatedFunction, shopStudy)
	today.write("demand.csv", "demand\n12\n9\n15\n11\n14\n8\n13\n10\n17\n12\n")
	old := today.released(releaseDir(b))
	for b.Loop() {
		for name, settings := range map[string][]string{
			"sweep":    {"method=simulate", "replications=20000", "sweep.stock=[8, 13, 20]"},
			"optimize": {"method={name: optimize, budget: 2e5}"},
		} {
			fastest := map[*user]time.Duration{today: time.Hour, old: time.Hour}
			for range 5 {
				for u := range fastest {
					args := []string{"run", "study.yaml", "--set", "execution=null", "--set", fmt.Sprint("name=timed", serial.Add(1))}
					for _, setting := range settings {
						args = append(args, "--set", setting)
					}
					state := u.submit(args...).state
					fastest[u] = min(fastest[u], state.UserTime()+state.SystemTime())
				}
			}
			b.ReportMetric(fastest[today].Seconds()/fastest[old].Seconds(), name+"-times")
		}
	}
}
