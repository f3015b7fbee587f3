//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"encoding/pem"
	"errors"
	"io"
	"io/fs"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// These tests are of "simsweep serve", with the real simsweep-server. Those that need Linux are in serve_linux_test.go.

// serveReady is what serve prints when it has written its files.
const serveReady = "The cluster is ready"

var buildServers = sync.OnceValues(func() (string, error) { return devcluster.Build("server") })

// needsServers brings bin/simsweep and bin/simsweep-server up to date.
func needsServers(t testing.TB) {
	_, err := buildServers()
	studytest.Must(t, err)
}

// withServers returns the user with the command simsweep, which has serve.
func (u *user) withServers() *user {
	needsServers(u.t)
	other := u.with()
	other.submits = []string{filepath.Join(bin, "simsweep")}
	other.works = []string{other.submits[0], "worker"}
	return other
}

// serve starts a cluster in the user's folder sweeps, and waits until it is ready.
func (u *user) serve(args ...string) *devcluster.Process {
	u.t.Helper()
	return u.spawn(serveReady, slices.Concat(u.submits, []string{"serve", "--data=sweeps"}, args)...)
}

// joined returns the user with one of that cluster's two files in the environment.
func (u *user) joined(file string) *user {
	return u.with("SIMSWEEP_CLUSTER=" + filepath.Join(u.dir, "sweeps", file))
}

// clusterContents returns what that cluster's cluster.json says.
func (u *user) clusterContents() (c clusterfile.Contents) {
	studytest.Must(u.t, json.Unmarshal([]byte(u.read("sweeps/cluster.json")), &c))
	return c
}

// gatedModel is a simulator whose cells from 3 on wait for the file that GATE names. So a test can hold a study in the
// middle without resting on time. It fails if it can see anything of the cluster.
const gatedModel = `import os, time
def f(size, rng):
    assert not any("simsweep-secret" in v or k == "SIMSWEEP_CLUSTER" for k, v in os.environ.items())
    while size >= 3 and not os.path.exists(os.environ.get("GATE", ".")):
        open(os.environ["GATE"] + ".waiting", "w").close()
        time.sleep(0.05)
    return size + rng.random()
`

const gatedStudy = `{model: {python: model.py:f, parameters: {size: 1}}, sweep: {size: [1, 2, 3, 4]},
  method: {name: simulate}, replications: 2}`

func TestAStudyFinishesByItselfAfterServeIsKilled(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, gatedModel, gatedStudy).withServers()
	want := u.undisturbed("study.yaml")
	address := devcluster.FreeAddress()
	first := u.serve("--listen="+address, "--slots=0", "--fleet=lab")
	files := u.read("sweeps/cluster.json") + u.read("sweeps/worker.json")
	client := u.joined("cluster.json")

	// These two must be left as they are: one is cancelled, and one will be made out to be another cluster's.
	client.submit("run", "study.yaml", "--set=name=cancelled", "--detach")
	client.submit("cancel", "cancelled")
	client.submit("run", "study.yaml", "--set=name=foreign", "--fleet=nobody", "--detach")
	u.write("rows.csv", "gap\n1\n2\n3\n")
	client.submit("feed", "rows.csv", "--subject=clinic.gaps")

	remote := u.joined("worker.json").with("GATE=" + filepath.Join(u.dir, "gate")).worker("--role=compute")
	waiting := client.background("run", "study.yaml")
	u.awaitFile("gate.waiting")
	first.Kill()
	client.fail(1, "list").says(t, "cannot reach the cluster at "+address, "simsweep serve")
	disown(u, "foreign")
	u.write("gate", "")

	// The new start has no --listen, --fleet or worker of its own, so the worker from before must find it again.
	second := u.serve("--slots=0")
	if !waiting.State().Success() {
		t.Fatalf("the waiting run ended with %s", waiting.State())
	}
	contains(t, waiting.Output(), "results are in cluster://"+address+"/study")
	same(t, "after the kill", client.tables("study"), want)
	same(t, "from the folder", u.with("SIMSWEEP_STORE=sweeps/store").tables("study"), want)
	resumed := second.Output()
	if strings.Count(resumed, "resuming") != 1 || !strings.Contains(resumed, "resuming study") {
		t.Errorf("it should resume only the study that was running here:\n%s", resumed)
	}
	if state := client.statusOf("cancelled").State; state != "cancelled" {
		t.Errorf("the cancelled study is %s", state)
	}
	if u.read("sweeps/cluster.json")+u.read("sweeps/worker.json") != files {
		t.Error("the two files have changed")
	}
	if stored := messagesOn(u, "clinic.gaps"); stored != 3 {
		t.Errorf("NATS has kept %d of 3 messages", stored)
	}

	// A study outlasts an orderly stop too. But a cluster with new secrets is another one, which nobody waits for.
	waiting = client.background("run", "study.yaml", "--set=name=later", "--fleet=nobody")
	studytest.Await(t, "its start", func() bool { return strings.Contains(waiting.Output(), "on the fleet") })
	second.Signal(syscall.SIGINT)
	if !second.State().Success() {
		t.Errorf("after Ctrl-C it ended with %s", second.State())
	}
	third := u.serve("--slots=0")
	contains(t, third.Output(), "resuming later")
	third.Kill()
	studytest.Must(t, os.Remove(filepath.Join(u.dir, "sweeps", "servers", "state.json")))
	u.serve("--listen="+address, "--slots=0")
	for _, shutOut := range []*devcluster.Process{waiting, remote.Process} {
		if shutOut.State().ExitCode() != 1 {
			t.Errorf("%s ended with %s", shutOut.Args[1], shutOut.State())
		}
		contains(t, shutOut.Output(), "has another certificate")
	}
}

// disown makes a stored study's claim name another cluster.
func disown(u *user, name string) {
	own, changed := u.clusterContents().ID(), 0
	folder := filepath.Join("sweeps", "store", name)
	err := fs.WalkDir(os.DirFS(u.dir), folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(u.read(path), own) {
			changed++
			u.write(path, strings.ReplaceAll(u.read(path), own, "another"))
		}
		return err
	})
	if err != nil || changed != 1 {
		u.t.Fatalf("%d claims name the cluster: %v", changed, err)
	}
}

// messagesOn returns the number of messages in the stream of a subject. It connects as docs/cluster.md tells other
// programs to.
func messagesOn(u *user, subject string) uint64 {
	file, err := clusterfile.Read(filepath.Join(u.dir, "sweeps", "worker.json"))
	studytest.Must(u.t, err)
	conn, err := nats.Connect(file.Addresses[0], nats.Token(file.Secret), nats.Secure(file.TLS("nats.simsweep")),
		nats.TLSHandshakeFirst(), nats.Timeout(time.Minute))
	studytest.Must(u.t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	studytest.Must(u.t, err)
	name, err := js.StreamNameBySubject(u.t.Context(), subject)
	studytest.Must(u.t, err)
	stream, err := js.Stream(u.t.Context(), name)
	studytest.Must(u.t, err)
	return stream.CachedInfo().State.Msgs
}

func TestServeAndItsClientsRefuseWithTheCause(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, gatedModel, gatedStudy).withServers()
	address := devcluster.FreeAddress()
	cluster := u.serve("--listen="+address, "--slots=0")
	right := u.clusterContents()

	u.fail(1, "serve", "--data=sweeps").says(t, "already running")
	u.fail(1, "serve", "--data=other", "--listen="+address).says(t, "cannot listen on "+address, "already in use")
	u.fail(2, "serve", "--listen=7400").says(t, "host:port")
	u.fail(2, "serve", "--slots=0", "--has=licence=1").says(t, "give --has to the workers")
	u.fail(2, "serve", "--temporal="+address).says(t, "takes no --temporal")
	u.fail(2, "list", "--cluster=sweeps/cluster.json", "--store=elsewhere").says(t, "--cluster and --store")
	u.fail(2, "worker").says(t, "needs Temporal", "simsweep serve")

	// Each command exits, which shows that it does not try for ever. Feed meets NATS, and the others the store.
	u.write("rows.csv", "gap\n1\n")
	refuse := func(c clusterfile.Contents, cause string) {
		studytest.Must(t, c.Write(filepath.Join(u.dir, "wrong.json")))
		for _, command := range [][]string{{"list"}, {"worker"}, {"feed", "rows.csv", "--subject=gaps"}} {
			u.fail(1, append(command, "--cluster=wrong.json")...).says(t, cause, "wrong.json")
		}
	}
	wrong := right
	wrong.Secret += "A"
	refuse(wrong, "has refused the secret")
	// With another store, it is Temporal that refuses.
	wrong.Store = t.TempDir()
	studytest.Must(t, wrong.Write(filepath.Join(u.dir, "wrong.json")))
	u.fail(1, "run", "study.yaml", "--cluster=wrong.json").says(t, "has refused the secret")
	wrong = right
	wrong.Certificate = anotherCertificate(t)
	refuse(wrong, "has another certificate")

	// A copy of either file is known by its content.
	for _, file := range []string{"cluster.json", "worker.json"} {
		u.write("settings.txt", u.read("sweeps/"+file))
		u.fail(2, "run", "study.yaml", "--cluster=sweeps/cluster.json", "--set=model.files=[settings.txt]").
			says(t, "settings.txt", "private key")
	}

	if strings.Contains(u.read("sweeps/worker.json"), "PRIVATE KEY") {
		t.Error("worker.json has a private key")
	}
	if strings.Contains(cluster.Output()+u.read("sweeps/servers/servers.log"), right.Secret) {
		t.Error("a log has the secret")
	}
	for _, name := range []string{".", "cluster.json", "worker.json", "servers", "store"} {
		info, err := os.Stat(filepath.Join(u.dir, "sweeps", name))
		studytest.Must(t, err)
		if info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %s", name, info.Mode())
		}
	}
}

// The folder behind serve's S3 server has no metadata, so these are the promises of a store that might rest on it.
func TestTheStoreOfServeKeepsThePromisesOfAStore(t *testing.T) {
	t.Parallel()
	u := newUser(t).withServers()
	u.serve("--listen=127.0.0.1:0", "--slots=0", "--store=another disk?")
	var settings services.Settings
	studytest.Must(t, settings.Join(filepath.Join(u.dir, "sweeps", "worker.json")))
	ctx, store := t.Context(), settings.Store

	studytest.Must(t, store.Create(ctx, "study/claim", []byte("first")))
	if err := store.Create(ctx, "study/claim", []byte("second")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second creation gives %v", err)
	}
	if content := u.read("another disk?/study/claim"); content != "first" {
		t.Errorf("the file has %q", content)
	}

	large := bytes.Repeat([]byte("seventeen letters"), 1<<20) // This is sent, and read back, in several parts.
	studytest.Must(t, store.PutStream(ctx, "study/kept/large", bytes.NewReader(large)))
	reader, err := store.GetStream(ctx, "study/kept/large")
	studytest.Must(t, err)
	if read, err := io.ReadAll(reader); err != nil || !bytes.Equal(read, large) {
		t.Errorf("%d bytes come back as %d: %v", len(large), len(read), err)
	}

	keys := func(prefix string) (keys []string) {
		objects, err := store.List(ctx, prefix)
		studytest.Must(t, err)
		for _, object := range objects {
			keys = append(keys, object.Key)
		}
		return keys
	}
	if got := keys("study/"); !slices.Equal(got, []string{"study/claim", "study/kept/"}) {
		t.Errorf("the listing is %q", got)
	}
	studytest.Must(t, store.Delete(ctx, "study/"))
	if got := keys(""); got != nil {
		t.Errorf("after the deletion there is %q", got)
	}
}

func TestServeKeepsItsStudiesInARealBucket(t *testing.T) {
	t.Parallel()
	outside := newUser(t).withServers().on(commonCluster(t))
	outside.example("market")
	// These variables name other servers, which serve and its file must pass over. Only those for S3 count.
	outside.serve("--listen=127.0.0.1:0", "--slots=1", "--store=s3://"+devcluster.Bucket+"/"+outside.fleet)
	outside.joined("cluster.json").submit("run", "market.yaml", "--set=method.steps=5")
	same(t, "in the bucket", outside.tables("market"), outside.undisturbed("market.yaml", "--set=method.steps=5"))
	if strings.Contains(outside.read("sweeps/cluster.json"), devcluster.SecretKey) {
		t.Error("the bucket's key is in the cluster's file")
	}
}

// anotherCertificate returns a valid certificate that no cluster has.
func anotherCertificate(t *testing.T) string {
	server := httptest.NewTLSServer(nil)
	t.Cleanup(server.Close)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
}

// BenchmarkServeStart measures the time from the command to its two files, in a new folder.
func BenchmarkServeStart(b *testing.B) {
	needsServers(b)
	for b.Loop() {
		newUser(b).withServers().serve("--listen=127.0.0.1:0", "--slots=0").Kill()
	}
	if each := b.Elapsed() / time.Duration(b.N); each > 5*time.Second {
		b.Errorf("a start takes %s", each)
	}
}
