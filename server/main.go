// Command simsweep-server runs Temporal, NATS and an S3 server in one process, behind one port. It is started by
// "simsweep serve", and has no use by itself.
//
// It is a module of its own because Temporal's server needs other versions of some libraries than simsweep does, and
// because it would triple the size of every worker.
//
// The two programs talk in lines of JSON, so that no secret is in an argument or in the environment:
//
//  1. simsweep writes the [settings] to standard input.
//  2. This program starts the servers, and writes a [report] to standard output.
//  3. simsweep resumes its studies through the local port, and then writes true. That opens the public port.
//  4. This program ends when its standard input does, so it never outlives simsweep.
//
// The other side is in internal/cluster/serve/servers.go.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// protocol is the version of the exchange with simsweep. It changes whenever either side would misread the other.
const protocol = 1

// settings are what simsweep tells this program.
type settings struct {
	Protocol int    `json:"protocol"`
	Dir      string `json:"dir"`    // Dir is a private folder for the servers' own files. Its path is absolute.
	Listen   string `json:"listen"` // Listen is the host and port of the public port.
	// Store is the absolute path of the folder that is served as the bucket. If it is empty, no S3 server runs.
	Store string `json:"store"`
	// Secret is what every client must show. It is Temporal's API key, NATS's token and S3's secret key.
	Secret string `json:"secret"`
	// Certificate and Key are the TLS identity of all three servers, in PEM.
	Certificate string `json:"certificate"`
	Key         string `json:"key"`
	// InnerCertificate and InnerKey are the identity that Temporal's own services show to each other.
	// No client has them.
	InnerCertificate string `json:"inner_certificate"`
	InnerKey         string `json:"inner_key"`
}

// scratch returns the path of a file that lasts only until the next start.
func (s *settings) scratch(name string) string { return filepath.Join(s.Dir, "scratch", name) }

// A report tells simsweep that the servers are ready, or why they cannot be.
type report struct {
	Error string `json:"error,omitempty"`
	Port  int    `json:"port,omitempty"`  // Port is the public port, which matters if the settings left it open.
	Local string `json:"local,omitempty"` // Local is an address on loopback that is open already.
}

func main() {
	if len(os.Args) > 1 {
		fmt.Fprintln(os.Stderr, "simsweep-server holds the servers of a cluster. Start it with: simsweep serve")
		os.Exit(2)
	}
	// A service manager sends its signal to every process. The servers must stay until the workers have checkpointed,
	// and simsweep then closes standard input.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	reports := json.NewEncoder(os.Stdout)
	os.Stdout = os.Stderr // Whatever a library prints belongs in the log.
	if err := run(json.NewDecoder(os.Stdin), reports); err != nil {
		fmt.Fprintln(os.Stderr, err)
		_ = reports.Encode(report{Error: err.Error()})
		os.Exit(1)
	}
}

// run starts the servers, and serves until the orders end or a server fails.
func run(orders *json.Decoder, reports *json.Encoder) error {
	s := new(settings)
	if err := orders.Decode(s); err != nil {
		return fmt.Errorf("this program is started by simsweep serve: %w", err)
	}
	if s.Protocol != protocol {
		return errors.New("simsweep-server is of another release than simsweep; install the same version of both")
	}
	lock, err := takeOver(s)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()

	// The public port is taken first, so that a clash is reported at once. Until it is opened, clients that connect to
	// it wait in the kernel's queue.
	public, err := listen(s.Listen)
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w; choose another address with --listen", s.Listen, err)
	}
	local, err := listen(anyLoopbackPort)
	if err != nil {
		return err
	}

	ended := make(chan error, 2) // The S3 server and the orders may each end once.
	g := gate{}
	bus, err := startNATS(s)
	if err != nil {
		return fmt.Errorf("NATS: %w", err)
	}
	// Only NATS has anything to write before it ends. The store is on the disk, and Temporal's database is not kept.
	defer bus.Shutdown()
	g[natsName] = bus.Addr().String()
	if s.Store != "" {
		if g[storeName], err = startS3(s, ended); err != nil {
			return fmt.Errorf("the S3 server: %w", err)
		}
	}
	if g[temporalName], err = startTemporal(s); err != nil {
		return fmt.Errorf("cannot start Temporal: %w", err)
	}
	go g.serve(local)
	if err := reports.Encode(report{Port: portOf(public), Local: local.Addr().String()}); err != nil {
		return err
	}

	go func() {
		var opens bool
		err := orders.Decode(&opens)
		if opens {
			go g.serve(public)
			err = orders.Decode(&opens) // No further order comes, so this waits for the end.
		}
		if errors.Is(err, io.EOF) {
			err = nil
		}
		ended <- err
	}()
	return <-ended
}

// takeOver locks the servers' folder, and empties its scratch folder. After simsweep has been killed, the servers that
// it started may need a moment to end, and so takeOver waits for them.
func takeOver(s *settings) (*flock.Flock, error) {
	const patience, retryEvery = 10 * time.Second, 50 * time.Millisecond
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	lock := flock.New(filepath.Join(s.Dir, "servers.lock"))
	if _, err := lock.TryLockContext(ctx, retryEvery); err != nil {
		return nil, fmt.Errorf("an earlier simsweep-server still uses %s: %w", s.Dir, err)
	}
	if err := os.RemoveAll(s.scratch("")); err != nil {
		return nil, err
	}
	return lock, os.Mkdir(s.scratch(""), 0o700)
}

// The servers themselves listen only on loopback, on ports that the system chooses.
const (
	loopback        = "127.0.0.1"
	anyLoopbackPort = loopback + ":0"
)

// listen opens a TCP port. Its error has only the cause, such as "bind: address already in use".
func listen(address string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, failure.Err
	}
	return l, err
}

func portOf(l net.Listener) int { return l.Addr().(*net.TCPAddr).Port }

// freePorts returns n distinct ports that are free on loopback. It is for the servers that cannot be handed a listener,
// and do not tell which port they have got.
func freePorts(n int) ([]int, error) {
	ports := make([]int, n)
	for i := range ports {
		l, err := listen(anyLoopbackPort)
		if err != nil {
			return nil, err
		}
		defer func() { _ = l.Close() }() // Each is held until all are chosen, so that they differ.
		ports[i] = portOf(l)
	}
	return ports, nil
}

// onLoopback returns the address of a port on loopback.
func onLoopback(port int) string { return fmt.Sprintf("%s:%d", loopback, port) }
