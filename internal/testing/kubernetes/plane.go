//go:build linux

package kubernetes

import (
	"context"
	"crypto/rand"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file starts the control plane's programs in order, and lets a test act on the cluster as an operator would.

// A Plane is an empty cluster with one node, a default StorageClass and KEDA.
type Plane struct {
	// The api is the plane's client of its API server. The node stands in for a kubelet, a Service proxy and the DNS.
	api
	Node *Node

	t        *testing.T
	bin, dir string
}

// Start starts a plane from the programs in the folder bin, and stops it when the test ends. The process must have been
// through [Isolate].
func Start(t *testing.T, bin string) *Plane {
	p := &Plane{t: t, bin: bin, dir: t.TempDir()}
	token := rand.Text()
	certificate, err := writeCredentials(p.dir, token)
	studytest.Must(t, err)
	p.api = newAPI(certificate, token)
	p.startKubernetes()
	p.startKEDA()
	p.Node = startNode(p)
	return p
}

func (p *Plane) file(name string) string { return filepath.Join(p.dir, name) }

// start starts one of the plane's programs. The end of its log is shown if the test fails.
func (p *Plane) start(program string, ready func(context.Context) error, args ...string) {
	process := &devcluster.Process{
		Args:  append([]string{filepath.Join(p.bin, program)}, args...),
		Dir:   p.dir,
		Log:   p.file(filepath.Base(program) + ".log"),
		Ready: ready,
		Env: []string{
			"HOME=" + p.dir, "KUBECONFIG=" + p.file(configFile),
			"POD_NAMESPACE=keda", "KEDA_CLUSTER_OBJECT_NAMESPACE=keda", "WATCH_NAMESPACE=", // for KEDA's programs
		},
	}
	p.t.Cleanup(func() {
		process.Kill()
		if p.t.Failed() {
			p.t.Logf("%s:\n%s", program, process.Tail())
		}
	})
	studytest.Must(p.t, process.Start(p.t.Context()))
}

// answers returns a readiness check that passes once the API server has something at a path.
func (p *Plane) answers(path string) func(context.Context) error {
	return func(ctx context.Context) error { return p.send(ctx, http.MethodGet, path, nil) }
}

func (p *Plane) startKubernetes() {
	// The ports can be fixed, since the process has a network namespace of its own.
	const etcd = "127.0.0.1:2379"
	p.start("kubernetes/etcd", devcluster.Listening(etcd), "--data-dir=etcd", "--unsafe-no-fsync",
		"--listen-client-urls=http://"+etcd, "--advertise-client-urls=http://"+etcd,
		"--listen-peer-urls=http://127.0.0.1:2380")
	p.start("kubernetes/kube-apiserver", p.answers("/readyz"),
		"--etcd-servers=http://"+etcd, "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1",
		"--endpoint-reconciler-type=none",
		"--service-cluster-ip-range=10.96.0.0/16", "--authorization-mode=RBAC", "--token-auth-file="+tokensFile,
		"--tls-cert-file="+certificateFile, "--tls-private-key-file="+keyFile,
		"--service-account-issuer="+apiURL, "--service-account-key-file="+certificateFile,
		"--service-account-signing-key-file="+keyFile,
		// By these it passes requests for external metrics on to KEDA's adapter.
		"--client-ca-file="+authorityFile, "--requestheader-allowed-names="+commonName,
		"--requestheader-client-ca-file="+authorityFile, "--requestheader-username-headers=X-Remote-User",
		"--requestheader-group-headers=X-Remote-Group", "--requestheader-extra-headers-prefix=X-Remote-Extra-",
		"--proxy-client-cert-file="+certificateFile, "--proxy-client-key-file="+keyFile)
	common := []string{"--kubeconfig=" + configFile, "--secure-port=0", "--leader-elect=false"}
	// The scheduler gets no readiness check.
	p.start("kubernetes/kube-scheduler", nil, common...)
	// The controllers are at work once they have given the default namespace its service account.
	hasAccount := p.answers("/api/v1/namespaces/default/serviceaccounts/default")
	p.start("kubernetes/kube-controller-manager", hasAccount, append(common,
		"--controllers=*,-node-lifecycle-controller", // which would wait for a kubelet's heartbeats
		"--flex-volume-plugin-dir="+p.file("plugins"), "--horizontal-pod-autoscaler-sync-period=1s")...)
}

// adapterRegistration tells the API server that KEDA's adapter, on loopback, serves the external metrics.
const adapterRegistration = `
apiVersion: v1
kind: Namespace
metadata: {name: keda}
---
apiVersion: v1
kind: Service
metadata: {name: adapter, namespace: keda}
spec: {type: ExternalName, externalName: 127.0.0.1}
---
apiVersion: apiregistration.k8s.io/v1
kind: APIService
metadata: {name: v1beta1.external.metrics.k8s.io}
spec:
  service: {name: adapter, namespace: keda, port: 6444}
  group: external.metrics.k8s.io
  version: v1beta1
  insecureSkipTLSVerify: true
  groupPriorityMinimum: 100
  versionPriority: 100
`

// startKEDA starts the autoscaler: its operator, and the adapter through which Kubernetes reads its metrics.
func (p *Plane) startKEDA() {
	const operator, adapter = "127.0.0.1:9666", "127.0.0.1:6444"
	definitions := filepath.Join(p.bin, "keda/crds")
	p.Kubectl("create", "-f", definitions)
	p.Kubectl("wait", "--for=condition=Established", "-f", definitions)
	p.start("keda/operator", devcluster.Listening(operator), "--cert-dir=.", "--metrics-service-bind-address="+operator,
		"--metrics-bind-address=0", "--health-probe-bind-address=0")
	p.start("keda/adapter", devcluster.Listening(adapter), "--cert-dir=.", "--metrics-service-address="+operator,
		"--bind-address=127.0.0.1", "--secure-port="+devcluster.Port(adapter),
		"--tls-cert-file="+certificateFile, "--tls-private-key-file="+keyFile,
		"--authentication-kubeconfig="+configFile, "--authorization-kubeconfig="+configFile,
		"--lister-kubeconfig="+configFile)
	p.Create(adapterRegistration)
	p.Kubectl("wait", "--for=condition=Available", "--timeout=5m", "apiservice/v1beta1.external.metrics.k8s.io")
}

// Kubectl runs kubectl, by default in the namespace simsweep, and returns all that it prints. It must succeed.
func (p *Plane) Kubectl(args ...string) string {
	p.t.Helper()
	return p.kubectl("", args...)
}

// Create makes the objects of a manifest.
func (p *Plane) Create(manifest string) {
	p.t.Helper()
	p.kubectl(manifest, "create", "-f", "-")
}

// Evict asks for a pod to go, as draining its node does.
func (p *Plane) Evict(namespace, pod string) error {
	eviction := map[string]any{
		"apiVersion": "policy/v1", "kind": "Eviction",
		"metadata": map[string]string{"name": pod},
	}
	return p.send(p.t.Context(), http.MethodPost, "/api/v1/namespaces/"+namespace+"/pods/"+pod+"/eviction", eviction)
}

func (p *Plane) kubectl(input string, args ...string) string {
	p.t.Helper()
	cmd := exec.CommandContext(p.t.Context(), filepath.Join(p.bin, "kubernetes/kubectl"), args...)
	cmd.Env = []string{"HOME=" + p.dir, "KUBECONFIG=" + p.file(configFile)}
	cmd.Stdin = strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	if err != nil {
		p.t.Fatalf("kubectl %s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}
