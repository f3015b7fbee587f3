package clusterfile

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"
)

// This file finds the cluster among its addresses, and says how to speak TLS to it.

// The cluster's three servers share one port, and a client chooses among them by these server names. The certificate
// is for the names and not for a host, so it stays valid under a new address, or through a tunnel.
const (
	TemporalName = "temporal.simsweep"
	NATSName     = "nats.simsweep"
	StoreName    = "s3.simsweep"
)

// ErrStranger tells that something other than this file's cluster answers at its address. Waiting does not cure that.
var ErrStranger = errors.New("has another certificate")

// TLS returns the configuration for a connection to one of the cluster's servers.
func (f *File) TLS(serverName string) *tls.Config {
	return &tls.Config{RootCAs: f.roots, ServerName: serverName, MinVersion: tls.VersionTLS13}
}

// Dial opens a TCP connection to the cluster, over which the caller then speaks TLS.
func (f *File) Dial(ctx context.Context, dialer *net.Dialer) (net.Conn, error) {
	if len(f.Addresses) == 1 {
		return dialer.DialContext(ctx, "tcp", f.Addresses[0])
	}
	if f.found.Load() == nil {
		if err := f.Find(ctx); err != nil {
			return nil, err
		}
	}
	return dialer.DialContext(ctx, "tcp", *f.found.Load())
}

// Find tries all the addresses at once, and has Dial use the first at which the cluster shows its certificate.
// If there is none, and another certificate was shown, the error matches [ErrStranger].
func (f *File) Find(ctx context.Context) error {
	// A firewall may drop the packets for some addresses, and so let those attempts hang.
	const patience = 5 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	type attempt struct {
		index int
		err   error
	}
	attempts := make(chan attempt, len(f.Addresses))
	for i, address := range f.Addresses {
		go func() { attempts <- attempt{i, f.greet(ctx, address)} }()
	}
	failures := make([]error, len(f.Addresses))
	for range f.Addresses {
		a := <-attempts
		if a.err == nil {
			f.found.Store(&f.Addresses[a.index])
			return nil
		}
		failures[a.index] = a.err
	}
	// Only the first address speaks for the cluster. A later one, such as that of a bridge for containers, may well
	// belong to another machine on this side of the network.
	return failures[0]
}

// greet makes a handshake with whatever listens at an address. It sends no secret.
func (f *File) greet(ctx context.Context, address string) error {
	config := f.TLS(TemporalName)
	config.NextProtos = []string{"h2"} // Temporal speaks gRPC, which insists on that.
	conn, err := (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", address)
	if _, isOther := errors.AsType[*tls.CertificateVerificationError](err); isOther {
		return fmt.Errorf("the server at %s %w than the one in %s", address, ErrStranger, f.Path)
	}
	if err != nil {
		return err
	}
	_ = conn.Close() // The handshake has told all that we need.
	return nil
}
