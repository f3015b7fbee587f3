//go:build unix

package k8s

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	core "k8s.io/api/core/v1"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A node runs rendered pods as processes. Only what a container would isolate
// is changed: addresses become loopback ones, and volumes become folders.
type node struct {
	*rendering
	t         *testing.T
	bin       string
	addresses map[string]string // by the servers' ports
}

func newNode(t *testing.T) *node {
	studytest.Slow(t)
	bin, err := devcluster.Build("build", "tools")
	studytest.Must(t, err)
	n := &node{render(t, "overlays/trial-job"), t, bin, map[string]string{}}
	for _, port := range []string{"7233", "8233", "4222", "7070"} {
		n.addresses[port] = devcluster.FreeAddress()
	}
	for owner, program := range map[string]string{"temporal": "temporal", "nats": "nats-server", "s3": "versitygw"} {
		n.start(owner, program)
	}
	return n
}

type pod struct {
	*devcluster.Process
	address string // of its probes
}

// start starts a pod, and waits for its readiness probe.
func (n *node) start(owner, program string) pod {
	t, spec := n.t, &n.pods[owner].Spec
	c, root := &spec.Containers[0], t.TempDir()
	p := pod{&devcluster.Process{Dir: root, Log: filepath.Join(t.TempDir(), "log"), Env: []string{"HOME=" + root, "TEMPORAL_VERSION_CHECK_DISABLED=1"}}, devcluster.FreeAddress()}
	changes := []string{"0.0.0.0", "127.0.0.1", ":9090", p.address, "127.0.0.1:8240", p.address}
	for port, address := range n.addresses {
		changes = append(changes, port, devcluster.Port(address))
	}
	for _, service := range []string{"temporal", "nats", "s3"} {
		changes = append(changes, service+".simsweep.svc", "127.0.0.1")
	}
	// As root, our own programs get what their image has: a root folder with nothing else in it.
	jailed := program == "" && os.Geteuid() == 0
	p.Args = []string{filepath.Join(n.bin, program+strings.Join(c.Command, ""))}
	if jailed {
		binary, err := os.ReadFile(p.Args[0])
		studytest.Must(t, errors.Join(err, os.WriteFile(filepath.Join(root, c.Command[0]), binary, 0o755)))
		p.Args[0], p.Root, p.Dir = "/"+c.Command[0], root, "/"
		p.User = &syscall.Credential{Uid: uint32(*spec.SecurityContext.RunAsUser), Gid: uint32(*spec.SecurityContext.RunAsGroup)}
	}
	for _, m := range c.VolumeMounts {
		n.mount(spec, m, filepath.Join(root, m.MountPath))
	}
	local := strings.NewReplacer(changes...)
	for _, arg := range c.Args {
		arg = local.Replace(arg)
		if !jailed { // the only paths in arguments are those of volumes
			arg = strings.Replace(arg, "/", root+"/", 1)
		}
		p.Args = append(p.Args, arg)
	}
	for name, value := range n.env(t, c) {
		p.Env = append(p.Env, name+"="+local.Replace(value))
	}
	if program == "" {
		studytest.Must(t, os.Chmod(root, 0o555))
	}
	if probe := c.ReadinessProbe; probe != nil && probe.HTTPGet != nil {
		p.Ready = func(ctx context.Context) error { return p.probe(ctx, probe) }
	} else if probe != nil {
		p.Ready = devcluster.Listening(n.addresses[port(t, c, probe.TCPSocket.Port.StrVal)])
	}
	t.Cleanup(func() { p.Kill(); _ = os.Chmod(root, 0o755) })
	studytest.Must(t, p.Start(t.Context()))
	return p
}

func (n *node) mount(spec *core.PodSpec, m core.VolumeMount, dir string) {
	studytest.Must(n.t, errors.Join(os.MkdirAll(dir, 0o777), os.Chmod(dir, 0o777)))
	for _, v := range spec.Volumes {
		if v.Name == m.Name && v.ConfigMap != nil {
			for name, content := range n.lookUp(n.t, "ConfigMap/"+v.ConfigMap.Name) {
				studytest.Must(n.t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o444))
			}
		}
	}
}

func (p pod) probe(ctx context.Context, probe *core.Probe) error {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.address+probe.HTTPGet.Path, nil)
	response, err := http.DefaultClient.Do(request)
	if err == nil && response.Body.Close() == nil && response.StatusCode != http.StatusOK {
		err = errors.New(response.Status)
	}
	return err
}

// podsWanted does what KEDA's metrics-api trigger and the autoscaler behind it do, with a control pod for its Service. It is -1 on an error.
func podsWanted(t *testing.T, control pod, trigger map[string]any) int {
	address, err := url.Parse(fmt.Sprint(trigger["url"]))
	studytest.Must(t, err)
	address.Host = control.address
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, address.String(), nil)
	response, err := http.DefaultClient.Do(request)
	studytest.Must(t, err)
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return -1
	}
	var values map[string]float64
	studytest.Must(t, json.NewDecoder(response.Body).Decode(&values))
	value, found := values[fmt.Sprint(trigger["valueLocation"])]
	target, err := strconv.ParseFloat(fmt.Sprint(trigger["targetValue"]), 64)
	if !found || err != nil {
		t.Fatalf("the trigger %v cannot read %v", trigger, values)
	}
	return int(math.Ceil(value / target))
}

func TestTheTrialScalesFromZeroToFourToOne(t *testing.T) {
	n, triggers := newNode(t), render(t, "overlays/keda").keda.Spec.Triggers
	control, compute := n.start("simsweep-control", ""), &n.pods["simsweep-compute"].Spec
	submit := func(args ...string) string {
		cmd := exec.CommandContext(t.Context(), filepath.Join(n.bin, "submit"), args...)
		cmd.Env = control.Env
		out, err := cmd.Output()
		if failure := (*exec.ExitError)(nil); errors.As(err, &failure) {
			t.Fatalf("%s: %s", args, failure.Stderr)
		}
		return string(out)
	}
	waiting := func() int {
		trigger := triggers[0].Metadata
		backlog, err := devcluster.Backlog(t.Context(), n.addresses["7233"], fmt.Sprint(trigger["namespace"]), fmt.Sprint(trigger["taskQueue"]))
		studytest.Must(t, err)
		return backlog
	}
	wants := func(pods int) func() bool {
		return func() bool { return podsWanted(t, control, triggers[1].Metadata) == pods }
	}
	if waiting() != 0 {
		t.Error("an idle fleet has a backlog")
	}

	// Its data is live, so it cannot end before the test lets it. Each stage is several slices of work.
	file, data, rows := filepath.Join(t.TempDir(), "long.yaml"), filepath.Join(t.TempDir(), "data.csv"), "customer,provider\n"
	studytest.Must(t, os.WriteFile(file, []byte(`{model: market, belief: mle, data: {subject: arrivals, stages: 3, at: 10},
method: {risk: cvar, steps: 100}, sweep: {seed: {from: 1, to: 6}}, execution: {slice: 30ms}}`), 0o666))
	feed := func() {
		rows += "0.04,0.2\n"
		studytest.Must(t, os.WriteFile(data, []byte(rows), 0o666))
		submit("feed", data, "--subject", "arrivals")
	}
	feed()
	submit("run", file, "--detach")
	studytest.Await(t, "the backlog to show the six runs", func() bool { return waiting() == 6 })
	studytest.Await(t, "three pods to be wanted for them", wants(3))
	var workers []pod
	for range 4 {
		workers = append(workers, n.start("simsweep-compute", ""))
		studytest.Must(t, workers[0].probe(t.Context(), compute.Containers[0].LivenessProbe))
	}
	studytest.Await(t, "the backlog to go", func() bool { return waiting() == 0 })
	studytest.Await(t, "no pod to be wanted while the study waits for data", wants(0))
	feed()
	for _, w := range workers[1:] {
		w.Stop(time.Duration(*compute.TerminationGracePeriodSeconds) * time.Second)
		if !w.State().Success() {
			t.Errorf("a worker ended with %s:\n%s", w.State(), w.Tail())
		}
	}
	if slots := `"slots":` + strconv.FormatInt(compute.Containers[0].Resources.Limits.Cpu().Value(), 10); !strings.Contains(workers[0].Output(), slots) {
		t.Errorf("no %s in %s", slots, workers[0].Output())
	}
	feed()
	submit("watch", "long")
	local := []string{"--temporal=", "--store", t.TempDir()}
	submit(append(local, "run", file, "--set", fmt.Sprintf("data={file: %q, batch: 1, at: 10}", data))...)
	for _, table := range []string{"final", "trace"} {
		if args := []string{"results", "long", "--table", table}; submit(args...) != submit(append(local, args...)...) {
			t.Errorf("scaling changed the %s table", table)
		}
	}

	if job := n.start("simsweep-study", ""); !job.State().Success() || !strings.Contains(job.Output(), "Best on true_value") {
		t.Errorf("the Job ended with %s:\n%s", job.State(), job.Output())
	}
	pages, page := n.start("simsweep-ui", ""), &core.Probe{}
	printedToken := regexp.MustCompile(`\?token=\w+\n`)
	studytest.Await(t, "the pod's log to have a token", func() bool { return printedToken.MatchString(pages.Output()) })
	page.HTTPGet = &core.HTTPGetAction{Path: "/studies/first-study"}
	if pages.probe(t.Context(), page) == nil {
		t.Error("the pages answer without their token")
	}
	page.HTTPGet.Path += strings.TrimSpace(printedToken.FindString(pages.Output()))
	studytest.Await(t, "the Job's study to have a page", func() bool { return pages.probe(t.Context(), page) == nil })
}
