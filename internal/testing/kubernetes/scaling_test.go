//go:build linux && kubernetes

package kubernetes

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// gatedModel waits, in a pod, for as long as the folder GATE is there. It first answers so many calls
// in each process, slowly enough to leave checkpoints. While it waits it has a file in that folder, named by its
// process. It counts the calls in another file there. A count in a global would earn each call a clean start, from 0.
const gatedModel = `
import contextlib, os, time
def day(stock, demand, passes):
    gate = os.environ.get("GATE", "")
    if os.path.isdir(gate):
        time.sleep(0.05)
        with contextlib.suppress(FileNotFoundError):  # the gate may open at any moment
            with open(os.path.join(gate, f"calls-{os.getpid()}"), "a") as calls:
                earlier = calls.tell()
                calls.write(".")
            if earlier >= passes:
                open(os.path.join(gate, str(os.getpid())), "w").close()
                while os.path.isdir(gate):
                    time.sleep(0.1)
    return {"profit": 3 * min(stock, demand()) - stock}
`

const gatedStudy = `
model: {python: model.py:day, inputs: [{column: demand}], parameters: {passes: 0}, timeout: 1h}
data: {file: demand.csv}
decision: {variables: {stock: {lower: 0, upper: 30, start: 12}}, objective: profit, goal: max}
method: simulate
replications: 8
execution: {slice: 200ms}
`

// The overlay's timings, shortened.
const (
	cooldown      = 6 * time.Second
	stabilization = 4 * time.Second
)

// A fleet is the overlay keda, filled in as a user would, on servers outside the cluster.
type fleet struct {
	*Plane
	t   *testing.T
	dir string   // of the study
	env []string // of submit
	// onlyGrows tells that no work is handed back, which may count twice for a moment.
	onlyGrows bool

	mu       sync.Mutex
	replicas []int32 // that the compute workers have been set to, without repeats
}

func newFleet(t *testing.T) *fleet {
	f := &fleet{Plane: Start(t, bin), t: t, dir: t.TempDir()}
	servers, err := devcluster.New(bin, t.TempDir())
	studytest.Must(t, err)
	t.Cleanup(servers.Kill)
	studytest.Must(t, servers.Start(t.Context()))
	key := filepath.Join(t.TempDir(), "key")
	studytest.Must(t, devcluster.MakeKey(key))
	f.env = append(servers.Env(), "SIMSWEEP_KEY="+key)
	for name, content := range map[string]string{"model.py": gatedModel, "study.yaml": gatedStudy, "demand.csv": "demand\n12\n9\n15\n11\n14\n8\n13\n10\n17\n12\n"} {
		studytest.Must(t, os.WriteFile(filepath.Join(f.dir, name), []byte(content), 0o666))
	}

	public, err := os.ReadFile(key + ".pub")
	studytest.Must(t, err)
	copied := t.TempDir()
	studytest.Must(t, os.CopyFS(copied, os.DirFS(manifests)))
	edit(t, copied+"/overlays/keda/kustomization.yaml",
		"example.com/your/simsweep", "simsweep",
		"temporal.example.com:7233", servers.TemporalAddress,
		"nats.example.com:4222", servers.NATSAddress,
		"s3://your-bucket/simsweep", fmt.Sprintf("s3://%s\n      - AWS_ENDPOINT_URL=http://%s\n      - GATE=%s", devcluster.Bucket, servers.S3Address, f.gate()),
		"# the public SSH keys whose simulators may run", strings.TrimSpace(string(public)),
		"KEY_ID=yours", "KEY_ID="+devcluster.AccessKey,
		"ACCESS_KEY=yours", "ACCESS_KEY="+devcluster.SecretKey)
	edit(t, copied+"/components/keda/scaledobject.yaml",
		"pollingInterval: 10", "pollingInterval: 1",
		"cooldownPeriod: 600", fmt.Sprint("cooldownPeriod: ", cooldown.Seconds()),
		"stabilizationWindowSeconds: 300", fmt.Sprint("stabilizationWindowSeconds: ", stabilization.Seconds()))
	apply(t, f.Plane, copied+"/overlays/keda")
	f.Kubectl("rollout", "status", "--timeout=10m", "deployment/simsweep-control")
	f.awaitPods(0)
	f.watchReplicas()
	return f
}

// edit replaces texts in a file, each of which must be there.
func edit(t *testing.T, path string, pairs ...string) {
	content, err := os.ReadFile(path)
	studytest.Must(t, err)
	for pair := range slices.Chunk(pairs, 2) {
		if !bytes.Contains(content, []byte(pair[0])) {
			t.Fatalf("%s has no %q", path, pair[0])
		}
		content = bytes.Replace(content, []byte(pair[0]), []byte(pair[1]), 1)
	}
	studytest.Must(t, os.WriteFile(path, content, 0o666))
}

func (f *fleet) watchReplicas() {
	ctx, cancel := context.WithCancel(f.t.Context())
	ended := make(chan error)
	go func() {
		ended <- Watch(ctx, f.Plane, deployments, func(d *apps.Deployment) {
			f.mu.Lock()
			defer f.mu.Unlock()
			if d.Name == "simsweep-compute" {
				f.replicas = slices.Compact(append(f.replicas, *d.Spec.Replicas))
			}
		})
	}()
	f.t.Cleanup(func() {
		cancel()
		studytest.Must(f.t, <-ended)
	})
	studytest.Await(f.t, "the watch to begin", func() bool { return f.history() != nil })
}

func (f *fleet) history() []int32 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.replicas)
}

// wantHeld checks that the fleet has kept its pods, while the gate is closed.
func (f *fleet) wantHeld() {
	if held := f.history(); slices.Contains(held[1:], 0) || f.onlyGrows && !slices.IsSorted(held) {
		f.t.Fatalf("the fleet shrank while runs computed: %v", held)
	}
}

// running returns the names of the compute pods whose processes have not ended.
func (f *fleet) running() (names []string) {
	for _, pod := range f.Node.Pods() {
		if strings.HasPrefix(pod.Name, "simsweep-compute") && pod.Exit == "" {
			names = append(names, pod.Name)
		}
	}
	return names
}

func (f *fleet) awaitPods(count int) {
	f.t.Helper()
	studytest.Await(f.t, fmt.Sprint(count, " compute pods"), func() bool {
		if count > 0 {
			f.wantHeld()
		}
		var d apps.Deployment
		studytest.Must(f.t, f.Get(f.t.Context(), deployments+"/simsweep-compute", &d))
		return int(*d.Spec.Replicas) == count && int(d.Status.ReadyReplicas) == count && len(f.running()) == count
	})
}

func (f *fleet) gate() string { return filepath.Join(f.dir, "gate") }

// awaitWaiting returns once so many of the model's processes wait at the gate.
func (f *fleet) awaitWaiting(count int) {
	f.t.Helper()
	studytest.Await(f.t, fmt.Sprint(count, " simulations to wait"), func() bool {
		f.wantHeld()
		files, err := os.ReadDir(f.gate())
		studytest.Must(f.t, err)
		hasEnded := func(file os.DirEntry) bool {
			_, err := os.Stat("/proc/" + file.Name())
			return err != nil
		}
		return len(slices.DeleteFunc(files, hasEnded)) >= count
	})
}

func (f *fleet) submit(env []string, args ...string) string {
	f.t.Helper()
	var said bytes.Buffer
	cmd := exec.CommandContext(f.t.Context(), filepath.Join(bin, "submit"), args...)
	cmd.Dir, cmd.Env, cmd.Stderr = f.dir, append(devcluster.CleanEnv(), env...), &said
	output, err := cmd.Output()
	if err != nil {
		f.t.Fatalf("submit %s: %v\n%s", args, err, &said)
	}
	return string(output)
}

// begin closes the gate, and submits the study with some settings.
func (f *fleet) begin(settings []string) {
	studytest.Must(f.t, os.Mkdir(f.gate(), 0o777))
	f.submit(f.env, append([]string{"run", "study.yaml", "--detach"}, settings...)...)
}

// finish opens the gate, and checks the study and the fleet to their ends.
func (f *fleet) finish(settings []string) {
	f.wantHeld()
	studytest.Must(f.t, os.Rename(f.gate(), f.gate()+"-open"))
	f.submit(f.env, "watch", "study")
	f.submit(nil, append([]string{"run", "study.yaml"}, settings...)...)
	for _, table := range []string{"final", "trace", "summary"} {
		if args := []string{"results", "study", "--table", table}; f.submit(f.env, args...) != f.submit(nil, args...) {
			f.t.Errorf("the %s table is not that of a local run", table)
		}
	}
	f.awaitPods(0)
	history := f.history()
	f.t.Log("the compute workers were set to", history)
	if history[0] != 0 || slices.Index(history[1:], 0) != len(history)-2 {
		f.t.Error("the fleet was not at zero before and after the study, and only then")
	}
	for _, pod := range f.Node.Pods() {
		// A pod that is stopped in its first instant has had no time to catch the signal, and has nothing to lose.
		stoppedWell := pod.Exit == "" || pod.Exit == "exit status 0" || pod.Output == ""
		if pod.Restarts > 0 || !stoppedWell {
			f.t.Errorf("%s was started again %d times, and ended with %q", pod.Name, pod.Restarts, pod.Exit)
		}
	}
}

func TestEightWaitingRunsHoldFourPods(t *testing.T) {
	f := newFleet(t)
	f.onlyGrows = true
	f.begin(nil)
	f.awaitWaiting(8)
	f.awaitPods(4)
	// The backlog is now empty, and no pod uses its processor. Whatever would shrink the fleet has ample time to.
	before, pods := len(f.history()), f.running()
	time.Sleep(3 * (cooldown + stabilization))
	if since := f.history()[before:]; len(since) > 0 || len(f.running()) != len(pods) {
		t.Errorf("from four, the fleet was set to %v", since)
	}
	f.finish(nil)
}

func TestAStudyKeepsItsBytesThroughAnEvictionAndARollingRestart(t *testing.T) {
	f := newFleet(t)
	settings := []string{"--set=method={name: optimize, budget: 300}", "--set=replications=6", "--set=model.parameters.passes=25", "--set=execution.batches=1"}
	f.begin(settings)
	f.awaitWaiting(6)

	evicted := f.running()[0]
	studytest.Await(t, "the disruption budget to allow an eviction", func() bool { return f.Evict("simsweep", evicted) == nil })
	studytest.Await(t, "the evicted pod to end", func() bool { return !slices.Contains(f.running(), evicted) })
	f.awaitWaiting(6)

	before := f.running()
	f.Kubectl("rollout", "restart", "deployment")
	f.Kubectl("rollout", "status", "--timeout=10m", "deployment")
	studytest.Await(t, "the old pods to end", func() bool {
		return !slices.ContainsFunc(f.running(), func(name string) bool { return slices.Contains(before, name) })
	})
	f.awaitWaiting(6)
	if status := f.submit(f.env, "status", "study"); !strings.Contains(status, "The best decision so far") {
		t.Errorf("no run is half done:\n%s", status)
	}
	f.finish(settings)
}
