//go:build unix

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.temporal.io/api/history/v1"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// secureTemporal puts TLS and an API key in front of the development server, which has neither.
func secureTemporal(t *testing.T, address, apiKey string) *httptest.Server {
	proxy, plain := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address}), new(http.Protocols)
	plain.SetUnencryptedHTTP2(true)
	proxy.Transport, proxy.FlushInterval = &http.Transport{Protocols: plain}, 0
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+apiKey {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	front.EnableHTTP2, front.TLS = true, &tls.Config{ClientAuth: tls.RequireAnyClientCert, MinVersion: tls.VersionTLS12}
	front.StartTLS()
	t.Cleanup(front.Close)
	return front
}

func TestTLSAndCredentialsLeaveNoSecret(t *testing.T) {
	t.Parallel()
	const apiKey, password = "temporal-key-7731", "nats-pass-5512" //nolint:gosec // They exist only here.
	c := onCommonTemporal(t)
	u, front := newUser(t).on(c), secureTemporal(t, c.TemporalAddress, apiKey)
	key, err := x509.MarshalPKCS8PrivateKey(front.TLS.Certificates[0].PrivateKey)
	studytest.Must(t, err)
	u.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})))
	u.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	cert, keyFile := filepath.Join(u.dir, "cert.pem"), filepath.Join(u.dir, "key.pem")
	c.NATS.Args = append(c.NATS.Args, "--tls", "--tlscert", cert, "--tlskey", keyFile, "--user", "me", "--pass", password)
	c.S3.Args = append([]string{c.S3.Args[0], "--cert", cert, "--key", keyFile}, c.S3.Args[1:]...)
	studytest.Must(t, errors.Join(c.NATS.Start(t.Context()), c.S3.Start(t.Context())))
	u = u.with(
		"TEMPORAL_ADDRESS="+front.Listener.Addr().String(), "TEMPORAL_API_KEY="+apiKey, "TEMPORAL_TLS_SERVER_CA_CERT_PATH="+cert,
		"TEMPORAL_TLS_CLIENT_CERT_PATH="+cert, "TEMPORAL_TLS_CLIENT_KEY_PATH="+keyFile,
		"NATS_URL=tls://me:"+password+"@"+c.NATSAddress, "NATS_CA="+cert, "AWS_ENDPOINT_URL=https://"+c.S3Address, "AWS_CA_BUNDLE="+cert)

	// This simulator puts all that it can see of the settings into a stored error.
	w := u.worker("--simulator", `default=sh -c 'echo seen $TEMPORAL_API_KEY $NATS_URL $AWS_SECRET_ACCESS_KEY >&2'`)
	u.write("study.yaml", "{model: quadratic, data: {stages: 3}, sweep: {model.dependent: [false, true]}}")
	u.write("spy.yaml", "{model: external, decision: {start: 0}}")
	seen := []outcome{u.submit("run", "study.yaml"), u.fail(1, "run", "spy.yaml").says(t, `ends "seen"`), u.submit("run", "--help"), u.submit("report", "study", "-o", "-")}
	same(t, "over TLS", u.tables("study"), u.undisturbed("study.yaml"))
	for env, message := range map[string]string{
		"TEMPORAL_API_KEY=x" + apiKey:                          "Unauthorized",
		"TEMPORAL_TLS_SERVER_CA_CERT_PATH=":                    "certificate",
		"NATS_URL=tls://me:x" + password + "@" + c.NATSAddress: "Authorization Violation",
		"NATS_URL=tls://me:" + password + "%@[":                "malformed",
		"NATS_CA=":                                             "certificate",
		"AWS_SECRET_ACCESS_KEY=x" + devcluster.SecretKey:       "refused",
		"AWS_CA_BUNDLE=":                                       "certificate",
	} {
		seen = append(seen, u.with(env).fail(1, "run", "study.yaml", "--set", "name=again").says(t, message))
	}

	all := w.Output()
	for _, o := range seen {
		all += o.stdout + o.stderr
	}
	u.histories("study", func(e *history.HistoryEvent) { all += e.String() })
	store := os.DirFS(u.stored(""))
	studytest.Must(t, fs.WalkDir(store, ".", func(path string, _ fs.DirEntry, err error) error {
		data, _ := fs.ReadFile(store, path)
		all += string(data)
		return err
	}))
	contains(t, all, "PAR1", "Advance", `"msg":"ready"`)
	for _, secret := range []string{apiKey, password, devcluster.SecretKey} {
		if strings.Contains(all, secret) {
			t.Errorf("%s got out", secret)
		}
	}
}

func TestASecretInAnErrorIsMasked(t *testing.T) {
	t.Parallel()
	const token, password = "tok/4f9a 77'c1", "from-the-file" //nolint:gosec // They exist only here.
	u := newPythonUser(t, `
import os, subprocess, sys, urllib.parse
token = os.environ["SOLVER_TOKEN"]
def child():
    loaded = open(".env").read().split("=")[1]
    subprocess.run(["false", "--token", token, loaded, urllib.parse.quote_plus(token)], check=True)
def cut(): raise ValueError("x" * 950 + token * 9)
def tail():
    sys.stderr.write(token + "x" * 495)
    os._exit(3)`, "{model: {python: model.py:child, retries: 0}, method: simulate, replications: 1}")
	u.write(".env", "DB_PASSWORD="+password)
	u.write("model.sh", `while read -r line; do echo "{\"error\": \"no $SOLVER_TOKEN\"}"; done`)
	u = u.with("SOLVER_TOKEN="+token, "SIMSWEEP_TRACEBACK="+filepath.Join(u.dir, "traceback"))
	seen := []outcome{
		u.fail(2, "validate", "study.yaml").says(t, "'--token'", "***"),
		u.fail(1, "run", "study.yaml").says(t, "'--token'", "***"),
		u.fail(1, "replay", "study").says(t, "Traceback"),
		u.submit("results", "study").says(t, "CalledProcessError"),
		u.submit("report", "study", "-o", "-"),
		{stdout: u.read("traceback")},
	}
	for _, model := range []string{"python: model.py:cut", "python: model.py:tail", "command: [sh, model.sh]"} {
		setting := "model={retries: 0, " + model + "}"
		seen = append(seen, u.alone().fail(1, "run", "study.yaml", "--set", setting).says(t, "***"))
	}
	for _, o := range seen {
		for _, piece := range []string{"tok/", "4f9a", "'c1", password} {
			if all := o.stdout + o.stderr; strings.Contains(all, piece) {
				t.Errorf("%s got out in:\n%.2000s", piece, all)
			}
		}
	}
}
