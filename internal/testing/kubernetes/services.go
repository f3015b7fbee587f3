//go:build linux

package kubernetes

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
	core "k8s.io/api/core/v1"
	discovery "k8s.io/api/discovery/v1"
)

// This file stands in for the cluster's DNS and for kube-proxy. A Service's name goes into the namespace's own
// /etc/hosts, and a listener on its cluster IP passes each connection on to one of its ready pods.

const hostsPath, ownHost = "/etc/hosts", "127.0.0.1 localhost\n"

// services gives each Service its name, and forwards its ports to the ready endpoints that the controllers have found.
type services struct {
	api       api
	hosts     string                  // What was last written to /etc/hosts.
	listeners map[string]net.Listener // By a Service's address and port.

	mu      sync.Mutex
	targets map[string][]string // Where the ready pods listen, by a Service's address and port.
}

// newServices puts a file of its own in the place of the machine's hosts, which only this mount namespace sees.
func newServices(a api, hosts string) (*services, error) {
	// The variable is set only inside the test's own namespaces. Outside them, the mount would hide the machine's real
	// hosts.
	if os.Getenv(isolatedVariable) == "" {
		return nil, errors.New("the process has not been isolated")
	}
	if err := os.WriteFile(hosts, []byte(ownHost), 0o644); err != nil {
		return nil, err
	}
	return &services{api: a, listeners: map[string]net.Listener{}}, unix.Mount(hosts, hostsPath, "", unix.MS_BIND, "")
}

func (s *services) close() {
	for _, l := range s.listeners {
		_ = l.Close()
	}
	_ = unix.Unmount(hostsPath, 0) // or it goes with the namespace
}

// sync brings the names, the listeners and their targets up to date with the API server. Listens says where the pod
// with an address is reached. The node calls it again and again while the cluster runs.
func (s *services) sync(ctx context.Context, listens func(string) string) error {
	var list core.ServiceList
	var endpoints discovery.EndpointSliceList
	err := errors.Join(
		s.api.Get(ctx, "/api/v1/services", &list),
		s.api.Get(ctx, "/apis/discovery.k8s.io/v1/endpointslices", &endpoints),
	)
	if err != nil {
		return err
	}
	hosts, targets := ownHost, map[string][]string{}
	for _, service := range list.Items {
		// Such a Service, like the API server's own, has no pods behind it.
		if service.Spec.Selector == nil {
			continue
		}
		hosts += fmt.Sprintf("%s %s.%s.svc\n", service.Spec.ClusterIP, service.Name, service.Namespace)
		for _, port := range service.Spec.Ports {
			address := net.JoinHostPort(service.Spec.ClusterIP, fmt.Sprint(port.Port))
			targets[address] = readyTargets(&service, port.Name, endpoints.Items, listens)
			if err := s.listen(ctx, address); err != nil {
				return err
			}
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.targets = targets
	if hosts == s.hosts {
		return nil
	}
	s.hosts = hosts
	return os.WriteFile(hostsPath, []byte(hosts), 0o644)
}

// readyTargets returns the addresses at which a Service's ready pods serve one of its ports.
func readyTargets(
	service *core.Service, portName string, all []discovery.EndpointSlice, listens func(string) string,
) (targets []string) {
	for _, slice := range all {
		if slice.Namespace != service.Namespace || slice.Labels[discovery.LabelServiceName] != service.Name {
			continue
		}
		for _, port := range slice.Ports {
			for _, endpoint := range slice.Endpoints {
				if *port.Name == portName && *endpoint.Conditions.Ready {
					targets = append(targets, net.JoinHostPort(listens(endpoint.Addresses[0]), fmt.Sprint(*port.Port)))
				}
			}
		}
	}
	return targets
}

// listen starts to forward the connections to a Service's address, unless that is already being done.
func (s *services) listen(ctx context.Context, address string) error {
	if s.listeners[address] != nil {
		return nil
	}
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	s.listeners[address] = l
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go s.forward(ctx, conn, address)
		}
	}()
	return nil
}

// forward joins a connection to a random ready pod of the Service at an address, or closes it if there is none.
func (s *services) forward(ctx context.Context, from net.Conn, address string) {
	defer func() { _ = from.Close() }()
	s.mu.Lock()
	targets := s.targets[address]
	s.mu.Unlock()
	if targets == nil {
		return
	}
	to, err := new(net.Dialer).DialContext(ctx, "tcp", targets[rand.IntN(len(targets))])
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}()
	_, _ = io.Copy(from, to)
}
