package serve

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
)

// This file starts the program simsweep-server. /server/main.go describes the exchange with it.

const (
	programName     = "simsweep-server"
	programVariable = "SIMSWEEP_SERVER"
	protocol        = 1                // This is the version of the exchange.
	innerName       = "inner.simsweep" // Temporal's services know each other by this server name.
)

// findProgram returns the path of simsweep-server: the one in SIMSWEEP_SERVER, or else the one beside this program,
// or else the one on the path, which is where its wheel puts it.
func findProgram() (string, error) {
	if named := os.Getenv(programVariable); named != "" {
		path, err := exec.LookPath(named)
		if err != nil {
			return "", fmt.Errorf("%s: %w", programVariable, err)
		}
		return path, nil
	}
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	for _, name := range []string{filepath.Join(filepath.Dir(self), programName), programName} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("the servers are a second program, simsweep-server, which is not installed; " +
		"get it with pip install 'simsweep[server]', or in a checkout with make server")
}

// serverSettings are what the program is told on its standard input.
type serverSettings struct {
	Protocol         int    `json:"protocol"`
	Dir              string `json:"dir"`
	Listen           string `json:"listen"`
	Store            string `json:"store"`
	Secret           string `json:"secret"`
	Certificate      string `json:"certificate"`
	Key              string `json:"key"`
	InnerCertificate string `json:"inner_certificate"`
	InnerKey         string `json:"inner_key"`
}

// A serverReport is the program's answer.
type serverReport struct {
	Error string `json:"error"`
	Port  int    `json:"port"`
	Local string `json:"local"`
}

// servers is the running program.
type servers struct {
	*child
	log   string // log is the path of the file with its messages.
	port  int    // port is the public port, which is taken but not open until [servers.open].
	local string // local is an address on loopback that is open from the start.
}

// errStopped says that the program has ended without being asked to, and without a report of the cause.
var errStopped = errors.New("the servers have stopped")

// startServers starts the program, and returns when its servers are ready. Store is the folder to serve, or "".
//
// Temporal must be told its ports before it listens on them. On a busy machine another program may take one in the
// meantime, and Temporal then ends the whole process. The next attempt chooses other ports.
func startServers(ctx context.Context, program string, f *folder, id identity, listen, store string) (*servers, error) {
	const mostAttempts = 3
	for attempt := 1; ; attempt++ {
		s, err := startOnce(ctx, program, f, id, listen, store)
		if !errors.Is(err, errStopped) || attempt == mostAttempts {
			return s, err
		}
	}
}

// startOnce makes one attempt of [startServers].
func startOnce(ctx context.Context, program string, f *folder, id identity, listen, store string) (*servers, error) {
	settings := serverSettings{
		Protocol: protocol, Dir: f.inner(""), Listen: listen, Store: store,
		Secret: id.Secret, Certificate: id.Certificate, Key: id.Key,
	}
	var err error
	if settings.InnerCertificate, settings.InnerKey, err = newCertificate(innerName); err != nil {
		return nil, err
	}
	s := &servers{log: f.inner("servers.log")}
	log, err := os.OpenFile(s.log, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	reports, output, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = reports.Close() }()
	cmd := exec.Command(program) //nolint:noctx // It outlives the start.
	cmd.Env, cmd.Stdout, cmd.Stderr = serverEnvironment(), output, log
	s.child, err = startChild(cmd)
	_ = output.Close() // With only the child's copy left, its end also ends the reading below.
	if err != nil {
		return nil, err
	}

	defer context.AfterFunc(ctx, func() { proc.KillAll(cmd.Process) })()
	var report serverReport
	err = json.NewEncoder(s.stdin).Encode(settings) //nolint:gosec // This pipe is how the secret is handed over.
	if err == nil {
		err = json.NewDecoder(reports).Decode(&report)
	}
	if err == nil && report.Error == "" {
		s.port, s.local = report.Port, report.Local
		return s, nil
	}
	s.stop()
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case report.Error != "":
		return nil, errors.New(report.Error)
	}
	return nil, s.wait()
}

// serverEnvironment returns our environment without the user's settings for clients of Temporal, NATS, S3 and proxies.
// The servers contain such clients too, which must talk only to each other.
func serverEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(variable), "=")
		prefix, _, _ := strings.Cut(name, "_")
		return slices.Contains([]string{"TEMPORAL", "NATS", "AWS", "OTEL"}, prefix) || strings.HasSuffix(name, "_PROXY")
	})
}

// open opens the public port.
func (s *servers) open() error {
	if json.NewEncoder(s.stdin).Encode(true) != nil {
		return s.wait()
	}
	return nil
}

// wait waits until the program has ended, and returns an error that says so.
func (s *servers) wait() error {
	<-s.ended
	return fmt.Errorf("%w (%s); their log is %s", errStopped, s.cmd.ProcessState, s.log)
}

// stop ends the program. It needs only a moment to close NATS's streams, which also survive a kill.
func (s *servers) stop() {
	const patience = 10 * time.Second
	defer time.AfterFunc(patience, func() { proc.KillAll(s.cmd.Process) }).Stop()
	s.child.stop()
}
