//go:build unix

// Package devcluster runs the real Temporal, NATS and S3 servers on loopback, for the tests. Unlike under
// "simsweep serve", each is a process of its own, so that a test can stop or freeze one of them.
package devcluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"
	"golang.org/x/sync/errgroup"
)

// The S3 server's bucket and keys. It listens on loopback only.
const (
	Bucket    = "simsweep"
	AccessKey = "simsweep"
	SecretKey = "simsweep-dev-secret" //nolint:gosec // It is printed for all to see.
)

// A Cluster is the three servers, with their data in one folder.
type Cluster struct {
	Dir                string
	Temporal, NATS, S3 *Process
	// Their addresses as host:port.
	TemporalAddress, NATSAddress, S3Address string
}

// New lays out a cluster of the servers in the folder bin, and starts nothing. Its ports are random, so that many
// clusters can run at once.
func New(bin, dir string) (*Cluster, error) {
	c := &Cluster{Dir: dir, TemporalAddress: FreeAddress(), NATSAddress: FreeAddress(), S3Address: FreeAddress()}
	server := func(name, address string, args ...string) *Process {
		return &Process{
			Args: append([]string{filepath.Join(bin, name)}, args...), Log: filepath.Join(dir, name+".log"),
			// A server gets none of the user's own settings, and does not ask the internet for a newer version. Only
			// the settings of Go's runtime are passed on, and SERVER_GOMAXPROCS limits the servers' threads apart from
			// those of the test.
			Env: []string{
				"HOME=" + dir, "TEMPORAL_VERSION_CHECK_DISABLED=1",
				"GOGC=" + os.Getenv("GOGC"), "GODEBUG=" + os.Getenv("GODEBUG"),
				"GOMAXPROCS=" + os.Getenv("SERVER_GOMAXPROCS"),
			},
			Ready: Listening(address),
		}
	}
	c.NATS = server("nats-server", c.NATSAddress,
		"-a", "127.0.0.1", "-p", Port(c.NATSAddress), "-js", "-sd", filepath.Join(dir, "nats"))
	c.S3 = server("versitygw", c.S3Address,
		"--access", AccessKey, "--secret", SecretKey, "--port", c.S3Address, "--quiet",
		"posix", filepath.Join(dir, "s3"))
	c.Temporal = server("temporal", c.TemporalAddress,
		"server", "start-dev", "--headless", "--ip", "127.0.0.1", "-p", Port(c.TemporalAddress),
		"-f", filepath.Join(dir, "temporal", "temporal.db"),
		"--sqlite-pragma", "journal_mode=wal", "--sqlite-pragma", "synchronous=1",
		// The defaults make every activity wait several times as long.
		"--dynamic-config-value", "history.transferProcessorMaxPollRPS=1000",
		"--dynamic-config-value", "matching.numTaskqueueReadPartitions=1",
		"--dynamic-config-value", "matching.numTaskqueueWritePartitions=1",
		// No test reads the server's own metrics, and each test's task queues would add to their number.
		"--dynamic-config-value", "metrics.breakdownByTaskQueue=false",
		"--dynamic-config-value", "metrics.breakdownByPartition=false")
	c.Temporal.Ready = c.temporalReady
	return c, errors.Join(
		os.MkdirAll(filepath.Join(dir, "s3", Bucket), 0o777), // To the S3 server, each folder is a bucket.
		os.MkdirAll(filepath.Join(dir, "temporal"), 0o777),
	)
}

// Start starts the servers, and returns when they all serve.
func (c *Cluster) Start(ctx context.Context) error {
	var group errgroup.Group
	for _, p := range []*Process{c.Temporal, c.NATS, c.S3} {
		group.Go(func() error { return p.Start(ctx) })
	}
	return group.Wait()
}

// Env returns the environment that points submit and worker at the cluster.
func (c *Cluster) Env() []string {
	return []string{
		"TEMPORAL_ADDRESS=" + c.TemporalAddress, "NATS_URL=nats://" + c.NATSAddress, "SIMSWEEP_STORE=s3://" + Bucket,
		"AWS_ENDPOINT_URL=http://" + c.S3Address, "AWS_REGION=us-east-1",
		"AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey,
	}
}

// CleanEnv returns this process's environment without any setting of simsweep's. A developer's own settings then cannot
// point a test's command at a real cluster or store.
func CleanEnv() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool {
		prefix, _, _ := strings.Cut(v, "_")
		return slices.Contains([]string{"TEMPORAL", "NATS", "AWS", "SIMSWEEP"}, prefix)
	})
}

// Quiet is a logger for Temporal's SDK that drops everything.
var Quiet = log.NewStructuredLogger(slog.New(slog.DiscardHandler))

// Client returns a client of the cluster's Temporal.
func (c *Cluster) Client() (client.Client, error) {
	return client.NewLazyClient(client.Options{HostPort: c.TemporalAddress, Logger: Quiet})
}

// temporalReady is a readiness check that passes once Temporal has its default namespace. It listens before that.
func (c *Cluster) temporalReady(ctx context.Context) error {
	if err := Listening(c.TemporalAddress)(ctx); err != nil {
		return err
	}
	temporal, err := c.Client()
	if err != nil {
		return err
	}
	defer temporal.Close()
	request := &workflowservice.DescribeNamespaceRequest{Namespace: client.DefaultNamespace}
	_, err = temporal.WorkflowService().DescribeNamespace(ctx, request)
	return err
}

// Listening returns a readiness check that passes once the address takes connections.
func Listening(address string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

// Logged returns a readiness check that waits for one more occurrence of text in the process's output. The log is kept
// when a process is started again, so what an earlier start wrote must not count.
func (p *Process) Logged(text string) func(context.Context) error {
	before := strings.Count(p.Output(), text)
	return func(context.Context) error {
		if now := strings.Count(p.Output(), text); now > before {
			before = now
			return nil
		}
		return fmt.Errorf("it has not logged %s", text)
	}
}

// WorkerReady is what a worker logs when it serves. It is meant for [Process.Logged].
const WorkerReady = `"msg":"ready"`

// Port returns the port of an address.
func Port(address string) string { return address[strings.LastIndex(address, ":")+1:] }

// taken holds the ports that FreeAddress has tried, so that it never hands one out twice before its server listens.
var taken sync.Map

// FreeAddress returns a loopback address that nothing listens on. Its port lies
// below those of outgoing connections, so a server that restarts finds it free.
func FreeAddress() string {
	for {
		port := 12_000 + rand.IntN(20_000)
		if _, used := taken.LoadOrStore(port, true); !used && isFree(port) {
			return "127.0.0.1:" + strconv.Itoa(port)
		}
	}
}

func isFree(port int) bool {
	l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", fmt.Sprint("127.0.0.1:", port))
	return err == nil && l.Close() == nil
}

// Build has make bring programs up to date, and returns the folder that they are in. Tests get the servers and our own
// commands in this way.
func Build(names ...string) (bin string, _ error) {
	root, err := os.Getwd()
	if err != nil {
		return "", errors.Join(errNoMakefile, err)
	}
	// A test runs in its package's folder, so the repository's root is somewhere above.
	for ; root != filepath.Dir(root); root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "Makefile")); err != nil {
			continue
		}
		build := exec.CommandContext(context.Background(), "make", append([]string{"-C", root}, names...)...)
		output, err := build.CombinedOutput()
		if err != nil {
			err = fmt.Errorf("make %s: %w\n%s", strings.Join(names, " "), err, output)
		}
		return filepath.Join(root, "bin"), err
	}
	return "", errNoMakefile
}

var errNoMakefile = errors.New("there is no Makefile above this folder")
