//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// These benchmarks run studies that set no key of execution on fleets of hundreds or thousands of slots. The models
// only wait, so that the machine's processors are left to the servers and to our own overhead.

// fleetWorkers is the number of workers among which a benchmark's slots are divided.
const fleetWorkers = 4

// A benchCluster is a cluster that one measurement has to itself, with its user.
type benchCluster struct {
	*user
	store   string // The folder in which the store's objects lie.
	servers []*devcluster.Process
	workers []*worker
}

// A clusterMaker starts the servers of a cluster for a user.
type clusterMaker func(*user) *benchCluster

func newServedCluster(u *user) *benchCluster {
	server := u.withServers().serve("--listen="+devcluster.FreeAddress(), "--slots=0")
	store := filepath.Join(u.dir, "sweeps", "store")
	return &benchCluster{user: u.joined("cluster.json"), store: store, servers: []*devcluster.Process{server}}
}

func newDevelopmentCluster(u *user) *benchCluster {
	c := ownCluster(u.t)
	u = u.on(c)
	return &benchCluster{user: u, store: u.stored(""), servers: []*devcluster.Process{c.Temporal, c.S3}}
}

// onEachCluster measures on the servers of simsweep serve, and on the development servers that the tests start.
func onEachCluster(b *testing.B, name string, measure func(*testing.B, clusterMaker)) {
	for servers, newCluster := range map[string]clusterMaker{"serve": newServedCluster, "dev": newDevelopmentCluster} {
		b.Run(name+"-"+servers, func(b *testing.B) {
			for b.Loop() {
				measure(b, newCluster)
			}
		})
	}
}

// startFleet starts workers that have so many slots together.
func (c *benchCluster) startFleet(slots int, args ...string) {
	for range fleetWorkers {
		c.workers = append(c.workers, c.worker(append(args, fmt.Sprint("--slots=", slots/fleetWorkers))...))
	}
}

// stop stops the workers and the servers, and logs the processor time that they have taken.
func (c *benchCluster) stop() {
	processorTime := func(p *devcluster.Process) time.Duration {
		p.Stop(time.Minute)
		return (p.State().UserTime() + p.State().SystemTime()).Round(100 * time.Millisecond)
	}
	var ofWorkers time.Duration
	for _, w := range c.workers {
		ofWorkers += processorTime(w.Process)
	}
	var ofServers []time.Duration
	for _, server := range c.servers {
		ofServers = append(ofServers, processorTime(server))
	}
	c.t.Logf("processor time of the workers: %s; of the servers: %s", ofWorkers, ofServers)
}

// waitSeconds is the time of one run of the studies that [waits] describes.
const waitSeconds = 5

// waits returns a study whose runs each wait once. Its model is in Go. If isTimed, the model states how long it takes,
// so that the study is cut into blocks as one of a simulator that has had its trial.
func waits(runs int, isTimed bool) string {
	return fmt.Sprintf("{model: {name: waiting, seconds: %d, timed: %t}, method: simulate, replications: %d}",
		waitSeconds, isTimed, runs)
}

// BenchmarkLargeFleet counts from the start of submit run to its end. It fails if under 85% of the slots are busy.
func BenchmarkLargeFleet(b *testing.B) {
	const slots, runs, leastBusy = 2000, 40_000, 85
	report := func(b *testing.B, u *user, took float64) {
		busy := 100 * runs * waitSeconds / (slots * took)
		b.ReportMetric(busy, "%-busy")
		if done := u.status().OK; busy < leastBusy || done != runs {
			b.Errorf("%d runs kept %.1f%% of the slots busy", done, busy)
		}
	}
	for name, isTimed := range map[string]bool{"untimed": false, "timed": true} {
		onEachCluster(b, name, func(b *testing.B, newCluster clusterMaker) {
			c := newCluster(newTester(b))
			defer c.stop()
			c.write("study.yaml", waits(runs, isTimed))
			c.startFleet(slots)
			report(b, c.user, seconds(func() { c.submit("run", "study.yaml") }))
		})
	}
	// The study is submitted to a fleet with no compute slot, or with one. The time counts from when the rest start.
	for name, firstWorker := range map[string]string{"late": "--role=control", "grown": "--slots=1"} {
		onEachCluster(b, name, func(b *testing.B, newCluster clusterMaker) {
			c := newCluster(newTester(b))
			defer c.stop()
			c.write("study.yaml", waits(runs, false))
			c.workers = append(c.workers, c.worker(firstWorker))
			c.submit("run", "study.yaml", "--detach")
			report(b, c.user, seconds(func() {
				c.startFleet(slots)
				c.submit("watch", "study")
			}))
		})
	}
	b.Run("local", func(b *testing.B) {
		for b.Loop() {
			u := newTester(b)
			u.write("study.yaml", waits(runs, false))
			report(b, u, seconds(func() { u.submit("run", "study.yaml", fmt.Sprint("--slots=", slots)) }))
		}
	})
}

// BenchmarkManyStudies submits 20 small studies at once to 100 slots, and then 200. It fails if those take over
// 12 times as long.
func BenchmarkManyStudies(b *testing.B) {
	const slots, few, many, mostRatio = 100, 20, 200, 12
	onEachCluster(b, "on", func(b *testing.B, newCluster clusterMaker) {
		took := map[int]float64{}
		for _, studies := range []int{few, many} {
			took[studies] = newCluster(newTester(b)).runSmallStudies(studies, slots)
		}
		ratio := took[many] / took[few]
		b.ReportMetric(took[many], "s")
		b.ReportMetric(ratio, "times-as-long")
		if ratio > mostRatio {
			b.Errorf("%d studies took %.1f s, and %d took %.1f s", many, took[many], few, took[few])
		}
	})
}

// runSmallStudies returns the seconds from the first submission of some studies until all have ended. Each has 40 runs
// of 1 s. It then stops the cluster.
func (c *benchCluster) runSmallStudies(studies, slots int) float64 {
	defer c.stop()
	c.write("study.yaml", "{model: {name: waiting, seconds: 1}, method: simulate, replications: 40}")
	c.startFleet(slots)
	ends := filepath.Join(c.store, "*", "claims", "*.end*")
	took := seconds(func() {
		for i := range studies {
			c.submit("run", "study.yaml", "--detach", "--set", fmt.Sprint("name=s", i))
		}
		// The store's files are looked at directly, which adds nothing to the load on the servers.
		for ended := []string{}; len(ended) < studies; ended, _ = filepath.Glob(ends) {
			time.Sleep(200 * time.Millisecond)
		}
	})
	if list := c.submit("list").stdout; strings.Count(list, " done") != studies {
		c.t.Fatalf("not all the studies are done:\n%s", list)
	}
	return took
}

// BenchmarkShortRequests has one run of sgd under a budget on 200 slots, where a step is only a few simulations of
// 0.2 s for each slot. It counts from the start of submit run to its end, and fails if under 70% of the slots are busy.
func BenchmarkShortRequests(b *testing.B) {
	const sleep, budget, leastBusy = 0.2, 100_000, 70
	for name, sizes := range map[string][]int{"equal": {50, 50, 50, 50}, "unequal": {64, 64, 63, 7, 2}} {
		onEachCluster(b, name, func(b *testing.B, newCluster clusterMaker) {
			c := newCluster(newTester(b))
			defer c.stop()
			c.write("study.yaml", fmt.Sprintf(`{model: {name: watched-risk-quadratic, sleep_each: %gs, log: false},
method: {name: sgd, risk: cvar, budget: %d}}`, sleep, budget))
			slots := 0
			for _, size := range sizes {
				c.workers = append(c.workers, c.worker(fmt.Sprint("--slots=", size)))
				slots += size
			}
			took := seconds(func() { c.submit("run", "study.yaml") })
			busy := 100 * c.numbers("study", "simulations")[0] * sleep / (float64(slots) * took)
			b.ReportMetric(busy, "%-busy")
			if busy < leastBusy {
				b.Errorf("%.1f%% of the slots were busy", busy)
			}
			same(b, "the study on the cluster", c.tables("study"), c.undisturbed("study.yaml"))
		})
	}
}

// dask does tasks on Dask's distributed scheduler, with as many workers as [benchCluster.startFleet] starts and a
// thread for each slot. Each task makes some runs, which each wait for some seconds and draw one number. It returns the
// time from the first submission to the last result.
func (u *user) dask(slots, runs, runsPerTask int, wait float64) float64 {
	script := filepath.Join(root, "internal", "testing", "e2e", "testdata", "on_dask.py")
	args := strings.Fields(fmt.Sprint(fleetWorkers, slots/fleetWorkers, runs, runsPerTask, wait))
	ran := u.command(0, append([]string{daskPython, script}, args...)...)
	took, err := strconv.ParseFloat(strings.TrimSpace(ran.stdout), 64)
	studytest.Must(u.t, err)
	return took
}

// daskPython is the Python for which Debian's python3-distributed installs Dask.
const daskPython = "/usr/bin/python3"

// BenchmarkAgainstDask times the same work here and on Dask. Both fleets are up before the clock starts. Our time
// includes checking the study, storing every result and printing the summary.
func BenchmarkAgainstDask(b *testing.B) {
	if _, err := os.Stat("/usr/lib/python3/dist-packages/distributed"); err != nil {
		b.Skip("it needs Debian's python3-distributed")
	}
	compare := func(b *testing.B, ours, theirs, mostRatio float64) {
		b.ReportMetric(ours, "s")
		b.ReportMetric(theirs, "s-dask")
		b.ReportMetric(ours/theirs, "times-dask")
		if ours > mostRatio*theirs {
			b.Errorf("we took %.1f s, and Dask %.1f s", ours, theirs)
		}
	}
	onEachCluster(b, "waits", func(b *testing.B, newCluster clusterMaker) {
		const slots, runs = 1000, 12_000
		c := newCluster(newTester(b))
		c.write("study.yaml", waits(runs, false))
		c.startFleet(slots)
		ours := c.timed("study.yaml")
		c.stop()
		compare(b, ours, c.dask(slots, runs, 1, waitSeconds), 1.15)
	})
	onEachCluster(b, "tiny", func(b *testing.B, newCluster clusterMaker) {
		const slots, runs, batch = fleetWorkers, 50_000, 500
		c := newCluster(newPythonUser(b, "def f(rng):\n return rng.random()",
			fmt.Sprintf("{model: {python: model.py:f}, method: simulate, replications: %d}", runs)))
		c.startFleet(slots, "--simulator=default=python:model.py:f")
		ours := c.timed("study.yaml")
		c.stop()
		compare(b, ours, c.dask(slots, runs, 1, 0), 0.1)
		b.ReportMetric(ours/c.dask(slots, runs, batch, 0), "times-dask-in-batches")
	})
}
