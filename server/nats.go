package main

import (
	"crypto/tls"
	"errors"
	"path/filepath"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// startNATS starts NATS with JetStream, and returns once it serves. Its streams are kept from one start to the next.
func startNATS(s *settings) (*server.Server, error) {
	identity, err := tls.X509KeyPair([]byte(s.Certificate), []byte(s.Key))
	if err != nil {
		return nil, err
	}
	bus, err := server.NewServer(&server.Options{
		Host: loopback, Port: server.RANDOM_PORT, NoSigs: true,
		JetStream: true, StoreDir: filepath.Join(s.Dir, "nats"),
		Authorization: s.Secret, AuthTimeout: handshakePatience.Seconds(),
		// NATS usually greets a client in the clear. Here the client speaks first, so that the gate can route it.
		TLSHandshakeFirst: true, TLSTimeout: handshakePatience.Seconds(),
		TLSConfig: &tls.Config{Certificates: []tls.Certificate{identity}, MinVersion: tls.VersionTLS13},
	})
	if err != nil {
		return nil, err
	}
	bus.ConfigureLogger()
	bus.Start()
	// Start has already read the streams back, however long that took. Only the listener remains to be opened.
	if !bus.ReadyForConnections(10 * time.Second) {
		return nil, errors.New("it has not started")
	}
	return bus, nil
}
