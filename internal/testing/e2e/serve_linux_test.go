package e2e

import (
	"crypto/tls"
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
	"syscall"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	s3keys "github.com/minio/minio-go/v7/pkg/credentials"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// These tests of "simsweep serve" need Linux, for its network namespaces and its list of a process's ports.

// systemTool returns the full path of a program that a test needs, since the test's own path may lack it.
func systemTool(t *testing.T, name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	lacks(t, name)
	return ""
}

// lacks leaves a test out for want of something, or under CI fails it.
func lacks(t *testing.T, what string) {
	if os.Getenv("CI") != "" {
		t.Fatal("it needs " + what)
	}
	t.Skip("it needs " + what)
}

// twoMachines makes two network namespaces that are joined by a cable and to nothing else, at 10.0.0.1 and 10.0.0.2.
// It returns, for each, the words that run a command there.
func twoMachines(t *testing.T, u *user) (first, second []string) {
	unshare, nsenter, ip := systemTool(t, "unshare"), systemTool(t, "nsenter"), systemTool(t, "ip")
	if exec.CommandContext(t.Context(), unshare, "--map-root-user", "--net", "true").Run() != nil {
		lacks(t, "user and network namespaces")
	}
	// A namespace lasts as long as a process in it. The second is made from within the first, so both have one owner.
	hold := func(command ...string) (pid string, enter []string) {
		holder := u.spawn("held", append(command, "/bin/sh", "-c", "echo held; exec sleep 3600")...)
		pid = strconv.Itoa(holder.PID())
		return pid, []string{nsenter, "--target", pid, "--user", "--net", "--preserve-credentials"}
	}
	_, first = hold(unshare, "--map-root-user", "--net")
	other, second := hold(slices.Concat(first, []string{unshare, "--net"})...)
	configure := func(machine []string, lines ...string) {
		for _, line := range lines {
			u.command(0, slices.Concat(machine, []string{ip}, strings.Fields(line))...)
		}
	}
	configure(first, "link add cable type veth peer name cable netns "+other)
	configure(first, "address add 10.0.0.1/24 dev cable", "link set cable up", "link set lo up")
	configure(second, "address add 10.0.0.2/24 dev cable", "link set cable up", "link set lo up")
	return first, second
}

func TestTheWheelsMakeAClusterOfTwoMachines(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	python, wheels := studytest.NeedsPython(t, "pip, venv"), builtWheels(t)
	head, spare := twoMachines(t, u)
	u.example("bakery")
	want := u.undisturbed("bakery.yaml")

	u.command(0, python, "-m", "venv", "--without-pip", "env")
	own := filepath.Join(u.dir, "env", "bin")
	packages, _ := filepath.Glob(filepath.Join(u.dir, "env", "lib", "*", "site-packages"))
	// There is no index here, so pip is told that the one other dependency is installed.
	linkCloudpickle(u, packages[0])
	described, _ := filepath.Rel(u.dir, filepath.Join(packages[0], "cloudpickle-3.0.dist-info", "METADATA"))
	u.writeIn(described, "Metadata-Version: 2.1\nName: cloudpickle\nVersion: 3.0\n")
	install := func(requirement string) {
		u.command(0, python, "-m", "pip", "--python", filepath.Join(own, "python"), "install",
			"--no-index", "--no-cache-dir", "--find-links", wheels, requirement)
	}
	// The path has only the new environment, and so no Go.
	on := func(machine []string) *user {
		there := u.with("PATH=" + own)
		there.submits = slices.Concat(machine, []string{filepath.Join(own, "simsweep")})
		return there
	}
	install("simsweep")
	on(head).fail(1, "serve").says(t, "pip install 'simsweep[server]'")
	install("simsweep[server]")
	notices, _ := filepath.Glob(filepath.Join(packages[0], "simsweep_server-*", "THIRD_PARTY_NOTICES"))
	text, err := os.ReadFile(notices[0])
	studytest.Must(t, err)
	contains(t, string(text), "go.temporal.io/server v", "nats-server/v2 v", "versitygw v", "Apache License")

	// On the spare machine the head's name means the spare itself, or nothing. So it must find the head by number.
	on(head).serve("--listen=0.0.0.0:7400", "--slots=0")
	on(spare).spawn(devcluster.WorkerReady,
		append(on(spare).submits, "worker", "--cluster=sweeps/worker.json", "--slots=2")...)
	client := on(head).joined("cluster.json")
	client.submit("run", "bakery.yaml").says(t, "Use 130 loaves")
	same(t, "on the cluster", client.tables("bakery"), want)

	u.write("remote.py", `import simsweep
result = simsweep.simulate(lambda rng: 7, name="sent", replications=2, cluster="sweeps/cluster.json")
print(result.status["fleet"], simsweep.open("sent", cluster="sweeps/cluster.json").table()[0]["value"])
try:
    simsweep.open("sent", store="elsewhere", cluster="sweeps/cluster.json")
except simsweep.StudyError as error:
    print(error)`)
	script := slices.Concat(spare, []string{filepath.Join(own, "python"), "remote.py"})
	on(spare).command(0, script...).says(t, "simsweep 7", "cannot be given with the cluster")
}

// childrenOf returns the IDs of a process's children, by the names of their programs.
func childrenOf(t *testing.T, pid int) map[string]int {
	children := map[string]int{}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		content, _ := os.ReadFile(list) // A thread may have ended.
		for _, field := range strings.Fields(string(content)) {
			child, err := strconv.Atoi(field)
			studytest.Must(t, err)
			program, _ := os.Readlink("/proc/" + field + "/exe")
			children[filepath.Base(program)] = child
		}
	}
	return children
}

func TestEveryPortOfServeNeedsASecret(t *testing.T) {
	t.Parallel()
	u := newUser(t).withServers()
	cluster := u.with("SIMSWEEP_FLEET=overruled").serve("--listen=127.0.0.1:0", "--slots=1", "--fleet=lab")
	computeWorkers := func() int { return strings.Count(cluster.Output(), `"compute":true`) } // that have been ready
	studytest.Await(t, "the compute worker", func() bool { return computeWorkers() == 1 })
	contains(t, cluster.Output(), `"fleet":"lab","control":false`)
	file, err := clusterfile.Read(filepath.Join(u.dir, "sweeps", "worker.json"))
	studytest.Must(t, err)
	children := childrenOf(t, cluster.PID())
	family := []int{cluster.PID(), children["simsweep-server"], children["simsweep"]}

	sockets := u.command(0, systemTool(t, "ss"), "--listening", "--tcp", "--udp", "--numeric", "--processes").stdout
	var ports []string
	for _, pid := range family {
		for _, part := range []string{"cmdline", "environ"} {
			content, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, part))
			studytest.Must(t, err)
			if strings.Contains(string(content), file.Secret) {
				t.Errorf("the secret is in the %s of a process", part)
			}
		}
		for _, line := range regexp.MustCompile(fmt.Sprintf(`.*pid=%d,.*`, pid)).FindAllString(sockets, -1) {
			ports = append(ports, strings.Fields(line)[4])
		}
	}
	if !slices.Contains(ports, file.Addresses[0]) {
		t.Fatalf("the public port %s is not among %s", file.Addresses[0], ports)
	}
	refusal := regexp.MustCompile(
		`certificate required|the secret is (missing|wrong)|Authorization Violation|AccessDenied|SignatureDoesNotMatch`)
	for _, address := range ports {
		if !strings.HasPrefix(address, "127.0.0.1:") {
			t.Fatalf("it listens on %s", address)
		}
		for _, secret := range []string{"", "wrong"} {
			// Some server answers on each port, so at least one of the three requests must get a refusal in words.
			answers := askTemporal(t, address, secret) + askNATS(t, address, secret) + askStore(t, address, secret)
			if strings.Contains(answers, admitted) || !refusal.MatchString(answers) {
				t.Errorf("with the secret %q, %s answers:\n%s", secret, address, answers)
			}
		}
	}
	// The right secret shows that those requests could have succeeded.
	for _, ask := range []func(*testing.T, string, string) string{askTemporal, askNATS, askStore} {
		contains(t, ask(t, file.Addresses[0], file.Secret), admitted)
	}

	// A compute worker that dies is replaced. When serve is killed, nothing of it stays.
	studytest.Must(t, syscall.Kill(children["simsweep"], syscall.SIGKILL))
	studytest.Await(t, "another compute worker", func() bool { return computeWorkers() == 2 })
	family = append(family, childrenOf(t, cluster.PID())["simsweep"])
	cluster.Kill()
	studytest.Await(t, "the end of its children", func() bool { return !slices.ContainsFunc(family, proc.Alive) })
}

// Each of the following makes one request with a secret, and returns this word or else the error.
const admitted = "admitted"

func answer(err error) string {
	if err == nil {
		return admitted + "\n"
	}
	return err.Error() + "\n"
}

// anyCertificate returns a configuration that checks no certificate, so that it is the server which must refuse.
func anyCertificate(serverName string) *tls.Config {
	return &tls.Config{ServerName: serverName, InsecureSkipVerify: true} //nolint:gosec // The server is the test's own.
}

func askTemporal(t *testing.T, address, secret string) string {
	conn, err := grpc.NewClient(address,
		grpc.WithTransportCredentials(credentials.NewTLS(anyCertificate(clusterfile.TemporalName))))
	studytest.Must(t, err)
	defer func() { _ = conn.Close() }()
	ctx := t.Context()
	if secret != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+secret)
	}
	// Each of Temporal's services has this call, and by default it is the one that needs no secret.
	request := &grpc_health_v1.HealthCheckRequest{Service: "temporal.api.workflowservice.v1.WorkflowService"}
	_, err = grpc_health_v1.NewHealthClient(conn).Check(ctx, request)
	return answer(err)
}

// askNATS speaks the protocol itself, since NATS's client would wait in silence for a greeting from another server.
func askNATS(t *testing.T, address, secret string) string {
	conn, err := (&tls.Dialer{Config: anyCertificate(clusterfile.NATSName)}).DialContext(t.Context(), "tcp", address)
	if err != nil {
		return answer(err)
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	// The last line is not of the protocol, so any server then hangs up.
	_, _ = fmt.Fprintf(conn, "CONNECT {\"verbose\":false,\"auth_token\":%q}\r\nPING\r\nGOODBYE\r\n\r\n", secret)
	reply, err := io.ReadAll(conn)
	if strings.Contains(string(reply), "PONG") {
		return admitted
	}
	return fmt.Sprintf("%q %v\n", reply, err)
}

func askStore(t *testing.T, address, secret string) string {
	client, err := minio.New(address, &minio.Options{
		Secure: true, Region: "us-east-1", MaxRetries: 1, Creds: s3keys.NewStaticV4(clusterfile.Bucket, secret, ""),
		Transport: &http.Transport{TLSClientConfig: anyCertificate(clusterfile.StoreName), DisableKeepAlives: true},
	})
	studytest.Must(t, err)
	for object := range client.ListObjectsIter(t.Context(), clusterfile.Bucket, minio.ListObjectsOptions{}) {
		if object.Err != nil {
			return minio.ToErrorResponse(object.Err).Code + ": " + answer(object.Err)
		}
	}
	return admitted
}
