//go:build unix

package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// gpuModel keeps a lock on its GPU for the life of its process, as CUDA keeps the GPU's memory. So it cannot be loaded
// without a GPU, or while another process has the same one. With GATED set, it waits for a file called go.
const gpuModel = `import fcntl, os, time
gpu = os.environ['CUDA_VISIBLE_DEVICES']
lock = open(%[1]q + '/gpu' + str(int(gpu)), 'w')
try:
    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
except OSError:
    open(%[1]q + '/shared', 'w')
    raise
def f(rng, k):
    while os.environ.get('GATED') and not os.path.exists(%[1]q + '/go'):
        time.sleep(0.01)
    return k + rng.random()
`

const gpuStudy = `{model: {python: model.py:f, parameters: {k: 1}, needs: {gpu: 1}, retries: 0},
method: simulate, replications: 6, sweep: {k: [1, 2]}, execution: {slice: 100ms}}`

func newGPUUser(t *testing.T) (_ *user, locks string) {
	u := newPythonUser(t, "", gpuStudy)
	locks = t.TempDir()
	u.write("model.py", fmt.Sprintf(gpuModel, locks))
	return u.with("CUDA_VISIBLE_DEVICES=3,5,6"), locks
}

// wantLocks checks which GPUs have been used, and that none was shared.
func wantLocks(t *testing.T, locks string, want ...string) {
	t.Helper()
	got, err := filepath.Glob(filepath.Join(locks, "*"))
	studytest.Must(t, err)
	for i := range got {
		got[i] = filepath.Base(got[i])
	}
	if !slices.Equal(got, want) {
		t.Errorf("the simulators have left %q, want %q", got, want)
	}
}

func TestOnlyTheWorkerWithGPUsGetsTheirWork(t *testing.T) {
	t.Parallel()
	u, locks := newGPUUser(t)
	u, public := u.on(commonCluster(t)).withKey()
	u.write("quick.yaml", quickStudy)
	plain := u.remoteWorker("--slots=2", "--trust", public)
	u.submit("run", "study.yaml", "--detach").says(t, "not tried here", "--has gpu=1")
	studytest.Await(t, "status to say what is lacking", func() bool {
		s := u.status()
		return s.State == "waiting" && strings.Contains(s.Message, "no worker could ever fit one simulation") &&
			strings.Contains(s.Message, "--has gpu=1")
	})
	studytest.Await(t, "an autoscaler to see the demand", func() bool {
		_, body := get(t, "http://"+plain.address+"/demand?has=cores=4,gpu=2")
		return strings.Contains(body, `"wanted"`) && !strings.Contains(body, `"wanted":0`)
	})

	// Both GPUs are put to work, and studies without needs go on meanwhile.
	u.with("GATED=1").remoteWorker("--role=compute", "--slots=4", "--has=gpu=2", "--trust", public)
	studytest.Await(t, "both GPUs to be used", func() bool {
		return exists(filepath.Join(locks, "gpu3")) && exists(filepath.Join(locks, "gpu5"))
	})
	u.submit("run", "quick.yaml")
	u.command(0, "touch", filepath.Join(locks, "go"))
	u.submit("watch", "study")

	// Another simulator must end the first one's idle processes. Its one request has rows for every idle slot.
	u.write("other.py", u.read("model.py"))
	u.write("other.yaml", `{model: {python: other.py:f, parameters: {k: 1}, needs: {gpu: 1}, retries: 0},
method: simulate, replications: 1, post_replications: 200}`)
	u.submit("run", "other.yaml")
	wantLocks(t, locks, "go", "gpu3", "gpu5")

	// Nothing here could show that a function gives several numbers, so its first run says what to write.
	u.write("pair.py", "def f(rng): return {'loss': rng.random(), 'epochs': 3}")
	u.write("pair.yaml", "{model: {python: pair.py:f, needs: {gpu: 1}}, method: simulate, replications: 1}")
	u.fail(1, "run", "pair.yaml").says(t, "write model.outputs: [loss, epochs]")
	if s := u.status(); s.OK != 12 || s.Failed > 0 {
		t.Errorf("the study is %+v", s)
	}
	local := u.with("CUDA_VISIBLE_DEVICES=6")
	same(t, "on a cluster", u.runs(), local.runsAlone("--has=gpu=1"))
}

// runsAlone returns the runs of study.yaml, run on this machine into a new store.
func (u *user) runsAlone(args ...string) string {
	alone := u.alone()
	alone.submit(append([]string{"run", "study.yaml"}, args...)...)
	return alone.runs()
}

func TestALocalRunKeepsToItsMachine(t *testing.T) {
	t.Parallel()
	u, locks := newGPUUser(t)
	u.fail(2, "run", "study.yaml").says(t, "study.yaml:1", "model.needs cannot be met here", "--has gpu=1")
	u.fail(2, "run", "study.yaml", "--set=model.needs.gpu=many").says(t, `model.needs.gpu is "many"`, "whole number")
	u.fail(2, "run", "study.yaml", "--set=model.needs=3", "--set=model.needs.gpu=1").says(t, "must be a map")
	lacking := u
	u = u.with("SIMSWEEP_HAS=gpu=1,memory=4GB", "SIMSWEEP_SLOTS=4")
	u.submit("run", "study.yaml", "--set=post_replications=100").says(t, "1 at a time with gpu=1 each")
	wantLocks(t, locks, "gpu3")

	// A study that is done needs nothing, unless it is to grow.
	lacking.submit("run", "study.yaml", "--set=post_replications=100").says(t, "already done")
	lacking.fail(2, "run", "study.yaml", "--set=post_replications=100", "--set=replications=9").says(t, "--has gpu=1")

	// Other needs make no other study.
	more := []string{"run", "study.yaml", "--set=post_replications=100", "--set=model.needs.memory=3GB"}
	u.submit(more...).says(t, "already done")
	u.submit(append(more, "--set=replications=7")...).says(t, "gpu=1,memory=3GB each")
	if s := u.status(); s.OK != 14 {
		t.Errorf("the study is %+v", s)
	}
}

func TestASubmitterThatOnlyWatchesLeavesItsGPUsToAWorker(t *testing.T) {
	t.Parallel()
	locks := t.TempDir()
	u, public := newPythonUser(t, fmt.Sprintf(gpuModel, locks), gpuStudy).on(commonCluster(t)).withKey()
	// With no list of GPUs, the processes that share a TMPDIR all want the machine's first ones.
	u = u.with("TMPDIR=" + t.TempDir())
	u.env = slices.DeleteFunc(u.env, func(v string) bool { return strings.HasPrefix(v, "CUDA_VISIBLE_DEVICES=") })
	u.remoteWorker("--trust", public)
	watching := u.spawn("on the fleet", slices.Concat(u.submits, []string{"run", "study.yaml", "--has=gpu=1"})...)
	u.remoteWorker("--slots=2", "--has=gpu=2", "--trust", public)
	<-watching.Exited()
	if s := u.status(); s.OK != 12 || exists(filepath.Join(locks, "shared")) {
		t.Errorf("the study is %+v, or a GPU was shared", s)
	}
}

func TestSmallNeedsDoNotStarveBigOnes(t *testing.T) {
	t.Parallel()
	u, public := newPythonUser(t, "import os\ndef f(rng):\n return float(os.environ['OMP_NUM_THREADS'])\n",
		"{model: {python: model.py:f, needs: {cores: 3}}, method: simulate, replications: 3,\n"+
			"execution: {slice: 100ms}}",
	).on(commonCluster(t)).withKey()
	u.write("endless.py", "import time\ndef f(rng):\n time.sleep(0.05)\n return rng.random()\n")
	u.write("endless.yaml",
		"{model: {python: endless.py:f}, method: simulate, replications: 1e6, execution: {slice: 300ms}}")
	w := u.remoteWorker("--slots=3", "--has=memory=1GB", "--trust", public)
	u.submit("run", "endless.yaml", "--detach")
	studytest.Await(t, "the small tasks to fill the worker", func() bool { return w.metric("slots_busy") == 3 })
	u.submit("run", "study.yaml")
	if got := u.column("study", "value"); !slices.Equal(got, []string{"3", "3", "3"}) {
		t.Errorf("the simulations had %q threads", got)
	}
	seconds, _ := strconv.ParseFloat(u.columnOf("study", "usage", "seconds")[0], 64)
	hours, _ := strconv.ParseFloat(u.columnOf("study", "usage", "core_hours")[0], 64)
	if seconds == 0 || math.Abs(hours*3600/seconds-3) > 1e-6 {
		t.Errorf("%v seconds on three cores are %v core hours", seconds, hours)
	}
	if s := u.statusOf("endless"); s.State != "running" {
		t.Errorf("the small study is %+v", s)
	}
	u.submit("cancel", "endless")
}
