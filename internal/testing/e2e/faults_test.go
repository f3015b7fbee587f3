//go:build unix

package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

var faultCount = flag.Int("faults", 0, "the number of seeded faults in TestFaults; by default one of each kind, and 200 under make soak")

// A slice lasts at most sliceCalls calls, since each sleeps a millisecond. Between faults come up to twice leg.
const (
	sliceCalls = 20
	leg        = 100
)

// A victim is a study on a fleet of its own.
type victim struct {
	*user
	workers []*worker
	allowed int
	busy    int // the process whose call stands at the gate
}

// A trial does each fault to all the victims at once, while each has a call in flight.
type trial struct {
	t       *testing.T
	cluster *devcluster.Cluster
	victims []*victim
	random  *rand.Rand
}

func (f *trial) each(do func(*victim)) {
	for _, v := range f.victims {
		do(v)
	}
}

func (f *trial) release() { f.each(func(v *victim) { v.allowed = v.allow(leg + f.random.IntN(leg)) }) }
func (f *trial) catch()   { f.each(func(v *victim) { v.busy = v.blocked(v.allowed) }) }

func (v *victim) busyWorker() int {
	return slices.IndexFunc(v.workers, func(w *worker) bool { return w.PID() == v.busy })
}

func (f *trial) killWorker() {
	f.each(func(v *victim) {
		at := v.busyWorker()
		v.workers[at].Kill()
		v.workers[at] = v.worker()
	})
	f.release()
}

// freezeWorker stops a worker until another has redone its work and gone past it, and then lets it write.
func (f *trial) freezeWorker() {
	frozen, before := map[*victim]*worker{}, map[*victim]float64{}
	f.each(func(v *victim) {
		frozen[v] = v.workers[v.busyWorker()]
		before[v] = frozen[v].metric("simulations_total")
		frozen[v].Signal(syscall.SIGSTOP)
		v.workers = append(v.workers, v.worker())
	})
	f.each(func(v *victim) {
		studytest.Await(f.t, "another worker to take over", func() bool {
			calls := v.calls()
			return slices.ContainsFunc(calls[v.allowed:], func(c call) bool {
				return int(c.PID) != v.busy && slices.Contains(calls, call{c.ID, uint64(v.busy)})
			})
		})
	})
	f.release()
	f.catch()
	f.each(func(v *victim) {
		frozen[v].Signal(syscall.SIGCONT)
		studytest.Await(f.t, "the frozen worker to end its slice", func() bool { return frozen[v].metric("simulations_total") > before[v] })
	})
	f.stopWorker()
}

// stopWorker sends SIGTERM to a worker that is busy, and leaves each victim two.
func (f *trial) stopWorker() {
	f.each(func(v *victim) { v.workers[v.busyWorker()].Signal(syscall.SIGTERM) })
	f.each(func(v *victim) {
		at := v.busyWorker()
		if state := v.workers[at].State(); !state.Success() {
			f.t.Fatalf("a stopped worker ended with %s", state)
		}
		v.workers = slices.Delete(v.workers, at, at+1)
		if len(v.workers) < 2 {
			v.workers = append(v.workers, v.worker())
		}
	})
	f.release()
}

func (f *trial) restart(server *devcluster.Process) func() {
	return func() {
		server.Kill()
		f.release()
		time.Sleep(time.Duration(500+f.random.IntN(1500)) * time.Millisecond) // the length of the outage
		studytest.Must(f.t, server.Start(f.t.Context()))
	}
}

func (f *trial) resumeInterrupted() {
	f.each(func(v *victim) {
		if s := v.status(); s.State != "interrupted" {
			f.t.Fatalf("a dead study is %s: %s", s.State, s.Message)
		}
		v.submit("resume", "study", "--detach")
	})
	f.release()
}

func (f *trial) wipe() {
	c := f.cluster
	for dir, server := range map[string]*devcluster.Process{"temporal": c.Temporal, "nats": c.NATS} {
		server.Kill()
		studytest.Must(f.t, os.RemoveAll(filepath.Join(c.Dir, dir)))
		studytest.Must(f.t, os.Mkdir(filepath.Join(c.Dir, dir), 0o777))
		studytest.Must(f.t, server.Start(f.t.Context()))
	}
	f.resumeInterrupted()
}

// killLocalRun moves each study to this machine, kills it there, and moves it back.
func (f *trial) killLocalRun() {
	runs := map[*victim]*devcluster.Process{}
	f.each(func(v *victim) { runs[v] = v.background("cancel", "study") })
	f.each(func(v *victim) { contains(f.t, runs[v].State().String()+runs[v].Output(), "status 0", "has stopped") })
	f.release()
	f.each(func(v *victim) { runs[v] = v.background("resume", "study", "--temporal=", "--slots=2") })
	f.catch()
	f.each(func(v *victim) {
		if v.busy != runs[v].PID() {
			f.t.Fatal("a worker went on with a cancelled study")
		}
		runs[v].Kill()
	})
	f.resumeInterrupted()
}

func TestFaults(t *testing.T) {
	t.Parallel()
	f := &trial{t: t, cluster: ownCluster(t), random: rand.New(rand.NewPCG(1, 2))}
	kinds := []struct {
		name string
		do   func()
	}{
		{"kill a worker", f.killWorker}, {"freeze a worker", f.freezeWorker}, {"stop a worker", f.stopWorker},
		{"kill Temporal", f.restart(f.cluster.Temporal)}, {"kill NATS", f.restart(f.cluster.NATS)}, {"kill S3", f.restart(f.cluster.S3)},
		{"wipe Temporal and NATS", f.wipe}, {"kill a local run", f.killLocalRun},
	}
	faults := cmp.Or(*faultCount, studytest.Size(len(kinds), 200))
	calls := (faults + faults/4 + 2) * 2 * leg
	for _, source := range []string{
		fmt.Sprintf("model: {name: watched-risk-quadratic, sleep: 1ms}, method: {risk: cvar, outer: 100, inner: 2, steps: %d}", calls/100),
		fmt.Sprintf("model: {name: watched-quadratic, sleep: 1ms}, data: {stages: %d, batch: 50}, replications: 4, sweep: {seed: [1, 2]}", calls/8),
		fmt.Sprintf("model: {name: watched-quadratic, sleep: 1ms, dependent: true}, data: {stages: %d}, replications: 4, sweep: {seed: [1, 2]}", calls/8),
		// Its target is out of reach, so its rounds take each cell to the limit, in blocks of one cell or of two.
		fmt.Sprintf("model: {name: watched-risk-quadratic, sleep: 1ms}, method: simulate, until: {within: 1e-9}, replications: %d, sweep: {seed: {from: 1, to: 5}}", calls/5),
	} {
		v := &victim{user: newTester(t).on(f.cluster)}
		v.write("study.yaml", fmt.Sprintf("{%s, execution: {slice: %dms, heartbeat: 3s, batches: 2, max_parallel: 2}}", source, sliceCalls))
		v.workers, f.victims = []*worker{v.worker(), v.worker()}, append(f.victims, v)
	}
	f.release()
	f.each(func(v *victim) { v.submit("run", "study.yaml", "--detach") })
	f.catch()

	var order []int
	for i := range faults {
		if len(order) == 0 {
			order = f.random.Perm(len(kinds))
		}
		kind, before := kinds[order[0]], map[*victim]int{}
		order = order[1:]
		f.each(func(v *victim) { before[v] = v.repeated() })
		start := time.Now()
		kind.do()
		f.catch()
		line := fmt.Sprintf("fault %d, %s (%.1f s); calls repeated:", i+1, kind.name, time.Since(start).Seconds())
		f.each(func(v *victim) {
			// Two slices are in flight. One that has timed out may also overlap its successor.
			again := v.repeated() - before[v]
			line += fmt.Sprint(" ", again)
			if again > 4*(sliceCalls+1) {
				t.Errorf("%s cost %d calls, more than the slices in flight", kind.name, again)
			}
		})
		t.Log(line)
	}

	f.each((*victim).openGate)
	f.each(func(v *victim) {
		v.submit("watch", "study")
		same(t, "after the faults", v.tables("study"), v.undisturbed("study.yaml"))
		if distinct := len(v.calls()) - v.repeated(); distinct != calls {
			t.Errorf("%d distinct calls, want %d", distinct, calls)
		}
	})
}
