//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/cli"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// These count the calls of a victim's model. They are small, since each slice costs Temporal processor time.
const (
	sliceCalls = 5 // at most, since each call sleeps for 9 ms of a slice of 45
	stepCalls  = 6 // a step lets between so many and twice so many through the gate
	// spareCalls are enough for the steps of one fault. A study that has fewer left is finished, and another begun.
	spareCalls = 6 * stepCalls
)

// studyCalls is how many calls a study makes. It is a multiple of 40.
var studyCalls = studytest.Size(80, 240)

// A victimStudy is a study that makes studyCalls calls.
type victimStudy struct {
	source   string
	usesNATS bool
}

var victimStudies = []victimStudy{
	{fmt.Sprintf(`model: {name: watched-quadratic, sleep: 9ms, dependent: true}, data: {stages: %d},
replications: 4, sweep: {seed: [1, 2]}`, studyCalls/8), true},
	{fmt.Sprintf(`model: {name: watched-quadratic, sleep: 9ms}, data: {stages: %d, batch: 50},
replications: 4, sweep: {seed: [1, 2]}`, studyCalls/8), true},
	{fmt.Sprintf(`model: {name: watched-risk-quadratic, sleep: 9ms},
method: {risk: cvar, outer: 20, inner: 2, steps: %d}`, studyCalls/20), false},
	// Its target is out of reach, so its rounds take each cell to the limit, in blocks of one cell or of two.
	{fmt.Sprintf(`model: {name: watched-risk-quadratic, sleep: 9ms}, method: simulate, until: {within: 1e-9},
replications: %d, sweep: {seed: {from: 1, to: 5}}`, studyCalls/5), false},
}

// A victim is a user who runs one study again and again, on a fleet of two workers.
// The study moves only in the steps that its gate allows, so a fault finds it at work whatever the machine's speed.
type victim struct {
	*user
	victimStudy
	trial  *trial
	random *rand.Rand // of the fault under way

	// The workers and local runs reach each service through a proxy. The other commands go straight there.
	proxied *user
	proxies map[string]*devcluster.Proxy
	workers []*worker

	edited    bool            // the simulator is in its second edition
	want      map[bool]string // the tables of an undisturbed run of each edition
	hasStudy  bool
	onCluster bool  // the study should have a workflow
	wipes     int64 // of Temporal, before that workflow began

	first          int // the index in the log of the study's first call
	allowed        int // how many calls the gate has let through
	earlierRepeats int // in the studies before this one
}

func newVictim(t *testing.T, f *trial, study victimStudy) *victim {
	c := f.cluster
	// These processes mostly wait, and with one thread they spend less processor time on waking others.
	u := newTester(t).on(c).with(editableVariable+"=1", "GOMAXPROCS=1")
	v := &victim{
		user: u, victimStudy: study, trial: f,
		random: rand.New(rand.NewPCG(*faultSeed, 0)), want: map[bool]string{},
		proxies: map[string]*devcluster.Proxy{
			temporalService: devcluster.NewProxy(t, c.TemporalAddress),
			natsService:     devcluster.NewProxy(t, c.NATSAddress),
			s3Service:       devcluster.NewProxy(t, c.S3Address),
		},
	}
	v.proxied = v.with("TEMPORAL_ADDRESS="+v.proxies[temporalService].Address,
		"NATS_URL=nats://"+v.proxies[natsService].Address, "AWS_ENDPOINT_URL=http://"+v.proxies[s3Service].Address)
	v.write("study.yaml", "{"+study.source+", execution: {slice: 45ms, heartbeat: 4s, batches: 2, max_parallel: 2}}")
	v.addWorker()
	v.addWorker()
	return v
}

func (v *victim) addWorker() *worker {
	w := v.proxied.worker()
	v.workers = append(v.workers, w)
	return w
}

// takeBusyWorker removes from the fleet's list the worker whose call came to the gate last. It may find none.
func (v *victim) takeBusyWorker() *worker {
	for _, c := range slices.Backward(v.atGate()) {
		if at := slices.IndexFunc(v.workers, func(w *worker) bool { return w.PID() == int(c.PID) }); at >= 0 {
			busy := v.workers[at]
			v.workers = slices.Delete(v.workers, at, at+1)
			return busy
		}
	}
	return nil
}

// atGate returns the calls that the gate has not let through.
func (v *victim) atGate() []call {
	calls := v.calls()
	return calls[min(v.allowed, len(calls)):]
}

func (v *victim) isAtGate(pid int) bool {
	return slices.ContainsFunc(v.atGate(), func(c call) bool { return int(c.PID) == pid })
}

// distinct counts the study's calls, without those that were made before.
func (v *victim) distinct() int {
	ids := map[uint64]bool{}
	for _, c := range v.calls()[v.first:] {
		ids[c.ID] = true
	}
	return len(ids)
}

// repeats counts the calls that were made before in the same study, over all the victim's studies.
func (v *victim) repeats() int { return v.earlierRepeats + len(v.calls()) - v.first - v.distinct() }

// release lets one step's calls through the gate.
func (v *victim) release() { v.allowed = v.allow(stepCalls + v.random.IntN(stepCalls)) }

// step releases calls, and waits until the next stands at the gate or the study has made them all.
func (v *victim) step() {
	v.release()
	v.await("a call at the gate", func() bool { return len(v.calls()) > v.allowed || v.distinct() >= studyCalls })
}

// recover takes steps until the study has done a slice's worth of work that is new.
func (v *victim) recover() {
	for goal := min(v.distinct()+sliceCalls, studyCalls); v.distinct() < goal; {
		v.step()
	}
}

// await polls until something holds. Meanwhile it resumes the study after a wipe, and after nothing else.
func (v *victim) await(what string, holds func() bool) {
	v.t.Helper()
	const longest = 3 * time.Minute // only to end a test that hangs
	for began := time.Now(); ; {
		if v.onCluster && v.wipes != v.trial.wipes.Load() {
			v.moveToCluster()
		}
		asked := time.Now()
		if holds() {
			return
		}
		if time.Since(began) > longest {
			v.t.Fatalf("gave up waiting for %s; the study is %+v", what, v.status())
		}
		// A check that runs a command must not take the processor from what it waits for.
		time.Sleep(min(max(10*time.Since(asked), 100*time.Millisecond), 2*time.Second))
	}
}

func (v *victim) whileServersAreUp(f func()) {
	v.trial.servers.RLock()
	defer v.trial.servers.RUnlock()
	f()
}

// order runs a command that must succeed.
func (v *victim) order(args ...string) {
	v.t.Helper()
	v.whileServersAreUp(func() { v.submit(args...) })
}

func (v *victim) state() (s status) {
	v.whileServersAreUp(func() { s = v.status() })
	return s
}

// launch runs a command that should give the study a new workflow, and reports whether it has.
func (v *victim) launch(args ...string) (launched bool) {
	v.whileServersAreUp(func() {
		v.wipes = v.trial.wipes.Load()
		command := v.background(append(args, "--detach")...)
		succeeded, said := command.State().Success(), command.Output()
		// On a busy machine a server may really be too slow, and the command must then say so.
		if !succeeded && !strings.Contains(said, "stalled: no progress") {
			v.t.Fatalf("%s ended with %s: %s", args, command.State(), said)
		}
		launched = succeeded && !strings.Contains(said, "already running")
	})
	v.onCluster = launched
	return launched
}

// moveToCluster resumes a study that has no runner. Temporal may be slow to say so, just after it has started.
func (v *victim) moveToCluster() {
	v.onCluster = false
	v.await("the study to be resumed", func() bool { return v.launch("resume", "study") })
}

// cancel stops the study. That can take long, so outages may come meanwhile, and only they excuse a failure.
func (v *victim) cancel() {
	v.onCluster = false
	for {
		outagesBefore := v.trial.outagesEnded.Load()
		command := v.background("cancel", "study")
		if command.State().Success() {
			return
		}
		if v.trial.outagesBegun.Load() == outagesBefore {
			v.t.Fatalf("cancel ended with %s: %s", command.State(), command.Output())
		}
		v.whileServersAreUp(func() {})
	}
}

// startStudy submits the study, and waits until it is at work.
func (v *victim) startStudy(flags ...string) {
	v.earlierRepeats = v.repeats()
	v.first = len(v.calls())
	v.allowed = v.allow(0)
	args := slices.Concat([]string{"run", "study.yaml"}, flags)
	v.await("the study to be submitted", func() bool { return v.launch(args...) })
	v.hasStudy = true
	v.step()
}

// finishStudy lets the study run to its end, checks it, and deletes it.
func (v *victim) finishStudy() {
	v.openGate()
	v.await("the study to end", func() bool { return len(v.glob("study/claims/*.end")) > 0 })
	if s := v.state(); s.State != "done" {
		v.t.Fatalf("the study has ended as %+v", s)
	}
	v.onCluster = false
	if v.want[v.edited] == "" {
		v.want[v.edited] = v.undisturbed("study.yaml")
	}
	if v.want[true] == v.want[false] {
		v.t.Fatal("the two editions of the simulator give the same tables")
	}
	v.whileServersAreUp(func() { same(v.t, "after the faults", v.tables("study"), v.want[v.edited]) })
	if distinct := v.distinct(); distinct != studyCalls {
		v.t.Errorf("%d distinct calls, want %d", distinct, studyCalls)
	}
	v.order("delete", "study")
	v.hasStudy = false
}

// ensureWorkLeft leaves the victim with a study that has a call at the gate, and enough more for a fault.
func (v *victim) ensureWorkLeft() {
	if v.hasStudy && studyCalls-v.distinct() < spareCalls {
		v.finishStudy()
	}
	if !v.hasStudy {
		v.startStudy()
	}
}

// editSimulator changes the numbers that the victim's simulator gives from now on. The study's file stays as it is.
func (v *victim) editSimulator() {
	v.edited = !v.edited
	if v.edited {
		v.write(editedFile, "")
	} else {
		studytest.Must(v.t, os.Remove(filepath.Join(v.dir, editedFile)))
	}
}

const (
	editableVariable = "E2E_EDITABLE" // makes every test model editable
	editedFile       = "edited"       // in the user's folder, selects a model's second edition
)

// init lets this program stand in for a victim's submit and worker, as TestMain does for other users.
func init() {
	if os.Getenv(editableVariable) == "" {
		return
	}
	models := testModels()
	for i, entry := range models {
		models[i].Build = func(s key.Settings, p *part.Problem) (part.Model, error) {
			m, err := entry.Build(s, p)
			return editable{m}, err
		}
	}
	p := &cli.Program{Models: models}
	os.Exit(p.Execute(p.Submit(p.Worker())))
}

// An editable model has a second edition, whose costs are half as large again.
// A call keeps the edition that it began with, as a process keeps the code that it has loaded.
type editable struct{ part.Model }

func (m editable) Simulate(ctx context.Context, c *part.Call) error {
	edited := exists(filepath.Join(os.Getenv("E2E_PROGRAM"), editedFile))
	if err := m.Model.Simulate(ctx, c); err != nil || !edited {
		return err
	}
	for _, numbers := range [][]float64{c.Values, c.Gradients} {
		for i := range numbers {
			numbers[i] *= 1.5
		}
	}
	return nil
}
