//go:build unix

package e2e

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A user has a folder and an environment, and runs commands in them.
type user struct {
	t       testing.TB
	dir     string
	env     []string
	submits []string // the command that stands for submit,
	works   []string // and for worker
	cluster *devcluster.Cluster
	fleet   string // also the prefix of its store
}

var serial atomic.Int32

// newUser returns a user of the real commands, with no server.
func newUser(t testing.TB) *user {
	return &user{t: t, dir: t.TempDir(), env: devcluster.CleanEnv(), submits: []string{filepath.Join(bin, "submit")}, works: []string{filepath.Join(bin, "worker")}}
}

// newTester returns a user whose commands have the test models too.
func newTester(t testing.TB) *user {
	u := newUser(t)
	self, err := os.Executable()
	studytest.Must(t, err)
	u.submits, u.works = []string{self}, []string{self, "worker"}
	return u.with("E2E_PROGRAM=" + u.dir)
}

// with returns the user with more in the environment.
func (u *user) with(env ...string) *user {
	other := *u
	other.env = slices.Concat(u.env, env)
	return &other
}

// on returns the user on a cluster, with a fleet and a store of its own.
func (u *user) on(c *devcluster.Cluster) *user {
	fleet := fmt.Sprint("fleet", serial.Add(1))
	other := u.with(c.Env()...).with("SIMSWEEP_FLEET="+fleet, "SIMSWEEP_STORE=s3://"+devcluster.Bucket+"/"+fleet)
	other.cluster, other.fleet = c, fleet
	return other
}

// stored returns the path of an object of the user's store.
func (u *user) stored(key string) string {
	if u.cluster != nil {
		return filepath.Join(u.cluster.Dir, "s3", devcluster.Bucket, u.fleet, key)
	}
	return filepath.Join(u.dir, "simsweep-results", key)
}

// identitySuffix is what a study's identity adds to the name of an object.
var identitySuffix = regexp.MustCompile(`_[0-9a-f]{16}(\.parquet)?$`)

// glob returns the paths of the store's objects whose keys match a pattern. A key is a name without its identity.
func (u *user) glob(pattern string) (paths []string) {
	pattern = u.stored(pattern)
	candidates, err := filepath.Glob(filepath.Join(filepath.Dir(pattern), "*"))
	studytest.Must(u.t, err)
	for _, path := range candidates {
		if matches, _ := filepath.Match(pattern, identitySuffix.ReplaceAllString(path, "$1")); matches {
			paths = append(paths, path)
		}
	}
	return paths
}

func (u *user) write(name, content string) {
	studytest.Must(u.t, os.WriteFile(filepath.Join(u.dir, name), []byte(content), 0o666))
}

func (u *user) read(name string) string {
	data, err := os.ReadFile(filepath.Join(u.dir, name))
	studytest.Must(u.t, err)
	return string(data)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// awaitFile waits until the user's folder has a file.
func (u *user) awaitFile(name string) {
	u.t.Helper()
	studytest.Await(u.t, "the file "+name, func() bool { return exists(filepath.Join(u.dir, name)) })
}

// example copies an example into the user's folder.
func (u *user) example(name string) {
	studytest.Must(u.t, os.CopyFS(u.dir, os.DirFS(filepath.Join(root, "examples", name))))
}

// An outcome is how a command ended.
type outcome struct {
	stdout, stderr string
	state          *os.ProcessState
}

// command runs any program, which must end with the given status.
func (u *user) command(status int, args ...string) outcome {
	u.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(u.t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = u.dir, u.env, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		u.t.Fatalf("%s: %v, want status %d\n%.3000s%.3000s", args, err, status, &stdout, &stderr)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState}
}

// submit runs a command that must succeed.
func (u *user) submit(args ...string) outcome {
	u.t.Helper()
	return u.fail(0, args...)
}

func (u *user) fail(status int, args ...string) outcome {
	u.t.Helper()
	return u.command(status, slices.Concat(u.submits, args)...)
}

func (o outcome) says(t testing.TB, parts ...string) outcome {
	t.Helper()
	contains(t, o.stdout+o.stderr, parts...)
	return o
}

// contains checks for texts, wherever lines break.
func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("no %q in:\n%.3000s", part, text)
		}
	}
}

// spawn starts a program, which is killed when the test ends.
func (u *user) spawn(ready string, args ...string) *devcluster.Process {
	u.t.Helper()
	p := &devcluster.Process{Args: args, Env: u.env, Dir: u.dir, Log: filepath.Join(u.dir, fmt.Sprintf("process%d.log", serial.Add(1)))}
	if ready != "" {
		p.Ready = p.Logged(ready)
	}
	u.t.Cleanup(func() {
		p.Kill()
		if u.t.Failed() {
			u.t.Logf("%s wrote:\n%s", args[1:], p.Tail())
		}
	})
	studytest.Must(u.t, p.Start(u.t.Context()))
	return p
}

func (u *user) background(args ...string) *devcluster.Process {
	return u.spawn("", slices.Concat(u.submits, args)...)
}

type worker struct {
	*devcluster.Process
	t       testing.TB
	address string
}

// worker starts a worker, with one slot unless args say otherwise, and waits until it serves.
func (u *user) worker(args ...string) *worker {
	u.t.Helper()
	address := devcluster.FreeAddress()
	return &worker{u.spawn(devcluster.WorkerReady, slices.Concat(u.works, []string{"--slots=1", "--listen=" + address}, args)...), u.t, address}
}

// get returns the status and body of a page, or 0.
func get(t testing.TB, url string) (int, string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	studytest.Must(t, err)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(body)
}

func (w *worker) metric(name string) float64 {
	w.t.Helper()
	_, page := get(w.t, "http://"+w.address+"/metrics")
	found := regexp.MustCompile(`(?m)^simsweep_` + name + ` (.*)$`).FindStringSubmatch(page)
	if found == nil {
		w.t.Fatalf("no metric %s in %.300s", name, page)
	}
	v, err := strconv.ParseFloat(found[1], 64)
	studytest.Must(w.t, err)
	return v
}

type status struct {
	State, Message   string
	OK, Failed, Left int
	Overdue          int
	Live             struct{ Stages, Malformed, Duplicates int }
}

// status returns that of the study called study.
func (u *user) status() status {
	u.t.Helper()
	return u.statusOf("study")
}

func (u *user) statusOf(name string) (s status) {
	u.t.Helper()
	studytest.Must(u.t, json.Unmarshal([]byte(u.submit("status", name, "--json").stdout), &s))
	return s
}

// tables returns all three tables of a study.
func (u *user) tables(name string) (all string) {
	u.t.Helper()
	for _, table := range []string{"final", "trace", "summary"} {
		all += u.submit("results", name, "--table", table).stdout
	}
	return all
}

// runs returns the two tables that the runs of the study called study write.
func (u *user) runs() string {
	u.t.Helper()
	return u.submit("results", "study").stdout + u.submit("results", "study", "--table", "trace").stdout
}

// column returns a column of the final table.
func (u *user) column(name, column string) []string {
	u.t.Helper()
	return u.columnOf(name, "final", column)
}

func (u *user) columnOf(name, table, column string) (cells []string) {
	u.t.Helper()
	rows, err := csv.NewReader(strings.NewReader(u.submit("results", name, "--table", table).stdout)).ReadAll()
	studytest.Must(u.t, err)
	if !slices.Contains(rows[0], column) {
		u.t.Fatalf("there is no %s among %s", column, rows[0])
	}
	for _, row := range rows[1:] {
		cells = append(cells, row[slices.Index(rows[0], column)])
	}
	return cells
}

func (u *user) numbers(name, column string) (s studytest.Sample) {
	u.t.Helper()
	for _, cell := range u.column(name, column) {
		v, err := strconv.ParseFloat(cell, 64)
		studytest.Must(u.t, err)
		s = append(s, v)
	}
	return s
}

// alone returns the user with no servers, and a new store.
func (u *user) alone() *user {
	return u.with("TEMPORAL_ADDRESS=", "NATS_URL=", "SIMSWEEP_CLUSTER=",
		"SIMSWEEP_STORE="+u.t.TempDir(), "E2E_UNWATCHED=1")
}

// undisturbed returns the tables of a file, run on this machine into a new store.
func (u *user) undisturbed(file string, args ...string) string {
	u.t.Helper()
	alone := u.alone()
	alone.submit(append([]string{"run", file}, args...)...)
	return alone.tables(strings.TrimSuffix(file, ".yaml"))
}

func same(t testing.TB, what, got, want string) {
	t.Helper()
	g, w := strings.Split(got, "\n"), strings.Split(want, "\n")
	for i := range max(len(g), len(w)) {
		if i >= min(len(g), len(w)) || g[i] != w[i] {
			t.Fatalf("%s: line %d differs, of %d and %d:\n%s\n%s", what, i+1, len(g), len(w), g[min(i, len(g)-1)], w[min(i, len(w)-1)])
		}
	}
	if len(w) < 3 {
		t.Fatalf("%s: there are no rows to compare", what)
	}
}
