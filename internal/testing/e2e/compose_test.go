//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// A stack is deploy/compose.yaml, with a user who reaches it through its published ports.
type stack struct {
	*user
	project string
	command []string // of Compose, with its files
	rows    string   // of live data that have been fed
}

const composeModel = `import simpy, time
def f(x, v):
 time.sleep(0.02)
 env = simpy.Environment()
 env.timeout((x[0] - v()) ** 2)
 env.run()
 return env.now
def hog(x, rng):
 held = []
 while x[0] > 1:
  held.append(b"x" * 2**20)
  time.sleep(0.002)
 return rng.random()
`

// Its data is live, so it cannot end before the test lets it. Each stage is several slices of work.
const composeStudy = `{model: {python: model.py:f, inputs: [{column: v, family: exponential}]}, decision: {start: 1, lower: 0, upper: 9},
data: {subject: visits, stages: 7}, method: {steps: 5, outer: 1, inner: 2}, sweep: {seed: {from: 1, to: 4}}, execution: {slice: 200ms, heartbeat: 4s}}`

// newStack builds the real Dockerfiles, and brings up the servers with no worker.
func newStack(t *testing.T) *stack {
	compose := studytest.NeedsDocker(t)
	u, public := newPythonUser(t, composeModel, composeStudy).withKey()
	env := []string{
		"GO_IMAGE=" + u.goImage(t), "PYTHON_IMAGE=" + u.pythonImage(t), "PYTHON_PACKAGES=", "WORKER_IMAGE=" + imageLabel + ":worker",
		"TEMPORAL_IMAGE=" + u.serverImage("temporal"), "NATS_IMAGE=" + u.serverImage("nats-server"), "S3_IMAGE=" + u.serverImage("versitygw"),
		"SIMSWEEP_TRUST=" + public, "WORKER_MEMORY=400m",
	}
	servers := devcluster.Cluster{TemporalAddress: devcluster.FreeAddress(), NATSAddress: devcluster.FreeAddress(), S3Address: devcluster.FreeAddress()}
	for name, address := range map[string]string{"TEMPORAL": servers.TemporalAddress, "TEMPORAL_UI": devcluster.FreeAddress(), "NATS": servers.NATSAddress, "S3": servers.S3Address} {
		env = append(env, name+"_PORT="+devcluster.Port(address))
	}
	// Compose must find the docker that this test does. Another version would not use the layers that this one has built.
	docker := t.TempDir()
	studytest.Must(t, os.Symlink(studytest.Needs(t, "docker"), filepath.Join(docker, "docker")))
	env = append(env, "PATH="+docker+":"+filepath.Dir(studytest.NeedsPython(t, "simpy"))+":"+os.Getenv("PATH"))
	s := &stack{user: u.with(env...).with(servers.Env()...), project: fmt.Sprint(imageLabel, os.Getpid()), rows: "v\n"}
	// The name of a server that has been cut off must not be looked up anywhere else.
	s.write("test.yaml", "services: {worker: {dns: [127.0.0.1], build: {network: none}}}")
	s.command = slices.Concat(compose, []string{"-p", s.project, "-f", filepath.Join(root, "deploy", "compose.yaml"), "-f", "test.yaml"})

	build := []string{"build", "--network=none", "--build-arg=GO_IMAGE", "--build-arg=PYTHON_IMAGE", "--build-arg=PYTHON_PACKAGES"}
	s.docker(append(build, "--target=build", "--tag", imageLabel+":build", root)...) // the tag keeps its layers for next time
	s.docker(append(build, "--tag", imageLabel+":plain", root)...)
	s.docker(append(build, "--build-arg=SIMSWEEP_IMAGE="+imageLabel+":plain", "--tag", imageLabel+":shop", filepath.Join(root, "examples", "python"))...)
	s.compose("build", "worker")
	s.docker("image", "prune", "--force", "--filter=label="+imageLabel)

	t.Cleanup(func() {
		for _, args := range [][]string{{"logs", "--tail=20"}, {"down", "--volumes", "--timeout=1"}} {
			cmd := exec.Command(s.command[0], slices.Concat(s.command[1:], args)...) //nolint:noctx // The test's context has ended.
			cmd.Dir = s.dir
			cmd.Env = s.env
			if out, err := cmd.CombinedOutput(); err != nil || t.Failed() {
				t.Errorf("%s: %v\n%s", args[0], err, out)
			}
		}
	})
	s.scale(0)
	studytest.Await(t, "the servers", func() bool { return strings.Contains(s.compose("logs", "temporal"), "Server:") })
	return s
}

func (s *stack) compose(args ...string) string {
	s.t.Helper()
	return s.output(slices.Concat(s.command, args)...)
}

// scale returns the workers' containers.
func (s *stack) scale(workers int) []string {
	s.compose("up", "--detach", "--no-recreate", "--scale", fmt.Sprint("worker=", workers))
	containers := strings.Fields(s.compose("ps", "-q", "worker"))
	if len(containers) != workers {
		s.t.Fatalf("the workers are %s, want %d", containers, workers)
	}
	for _, c := range containers {
		s.awaitLog(c, devcluster.WorkerReady, 1)
	}
	return containers
}

func (s *stack) logOf(container string) string {
	return s.user.command(0, "docker", "logs", container).stderr
}

func (s *stack) awaitLog(container, text string, times int) {
	s.t.Helper()
	studytest.Await(s.t, "a worker to log "+text, func() bool { return strings.Count(s.logOf(container), text) >= times })
}

// feed adds a stage of data.
func (s *stack) feed() {
	s.rows += fmt.Sprintln(1 + strings.Count(s.rows, "\n")%3)
	s.write("data.csv", s.rows)
	s.submit("feed", "data.csv", "--subject", "visits")
}

// awaitStage waits until the study has read all that has been fed, and so is at work on it.
func (s *stack) awaitStage() {
	studytest.Await(s.t, "the study to read its data", func() bool { return s.status().Live.Stages == strings.Count(s.rows, "\n")-1 })
}

func TestCompose(t *testing.T) {
	t.Parallel()
	s := newStack(t)
	for _, name := range []string{"plain", "shop"} {
		contains(t, s.docker("run", "--rm", "--network=none", "--read-only", imageLabel+":"+name, "worker", "--version"), "worker version")
	}
	s.feed()
	s.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the study to wait", func() bool { return s.status().State == "waiting" })

	for _, w := range s.scale(4) {
		contains(t, s.logOf(w), `"slots":1,`)
		contains(t, s.docker("inspect", "--format={{.Config.User}} {{.HostConfig.ReadonlyRootfs}}", w), "65532:65532 true")
	}
	s.feed()
	s.awaitStage()
	w := s.scale(1)[0]

	for i, service := range []string{"temporal", "nats", "s3"} {
		s.feed()
		s.awaitStage()
		s.docker("network", "disconnect", s.project+"_"+service, w)
		s.awaitLog(w, "a service is down", i+1)
		s.docker("network", "connect", s.project+"_"+service, w)
		s.awaitLog(w, "the services are back", i+1)
	}

	// Another process fills the container, and the kernel is told to take the worker first.
	s.feed()
	s.awaitStage()
	began := strconv.FormatInt(time.Now().Unix()-1, 10)
	s.docker("exec", "--detach", w, "python3", "-c", `open("/proc/1/oom_score_adj", "wb", 0).write(b"1000"); b"x" * 2**32`)
	s.awaitLog(w, devcluster.WorkerReady, 2)
	contains(t, s.docker("events", "--since", began, "--until=0s", "--filter=container="+w, "--format={{.Action}} {{.Actor.Attributes.exitCode}}"), "oom", "die 137")

	s.feed()
	s.submit("watch", "study")
	same(t, "through Compose", s.tables("study"), s.undisturbed("study.yaml", "--set", "data={file: data.csv, batch: 1}"))
	contains(t, s.compose("run", "--rm", "--no-deps", "-T", "submit", "status", "study"), "study: done")
	s.checkAHogIsNamed(w)
}

// checkAHogIsNamed has a run outgrow the container while its study is isolated, as it is once workers have died of it.
func (s *stack) checkAHogIsNamed(worker string) {
	s.docker("pause", worker)
	s.write("hog.yaml", "{model: {python: model.py:hog, outputs: [value]}, method: simulate, replications: 1, sweep: {decision.start: [0, 2, 1]}, execution: {heartbeat: 4s}}")
	s.with("PATH=").submit("run", "hog.yaml", "--detach") // with no Python, it is not tried here
	s.isolate("hog")
	s.docker("unpause", worker)
	s.fail(1, "watch", "hog").says(s.t, "1 of 3 runs failed", "first in cell 2", "out of memory, at the worker's limit of 400 MiB")
}

// isolate marks a study as one whose work must be done in child processes. The mark is sealed with the study's identity,
// so it is made in a copy of the study, and then put among the S3 server's files.
func (s *stack) isolate(name string) {
	inServer, copied := s.compose("ps", "-q", "s3")+":/data/simsweep/"+name, s.t.TempDir()
	s.docker("cp", inServer, copied)
	store, err := storage.Open(copied)
	studytest.Must(s.t, err)
	stored, err := record.Open(s.t.Context(), store, name)
	studytest.Must(s.t, err)
	studytest.Must(s.t, stored.Isolate(s.t.Context(), 1))
	marks, err := filepath.Glob(filepath.Join(copied, name, "claims", "*isolate*"))
	studytest.Must(s.t, err)
	s.docker("cp", marks[0], inServer+"/claims/")
}
