package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"time"
)

// This file lets the three servers share one port, so that a firewall or an SSH tunnel has only one to let through.
// A client says which server it wants by the server name in the first message of TLS. The gate reads that name and
// passes the bytes on. It decrypts nothing: each server does its own TLS, and checks the secret itself.

// These are the server names. The certificate is for these, and not for a host, so it holds at any address.
const (
	temporalName = "temporal.simsweep"
	natsName     = "nats.simsweep"
	storeName    = "s3.simsweep"
	innerName    = "inner.simsweep" // Temporal's services use it among themselves. The gate does not lead there.
)

// handshakePatience is how long a client may take to greet a server. It is generous, since every core of the client's
// machine may be simulating.
const handshakePatience = 20 * time.Second

// A gate maps each server name to the address of that server.
type gate map[string]string

// serve passes on a listener's connections until the listener is closed.
func (g gate) serve(l net.Listener) {
	for {
		client, err := l.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // The process has run out of file descriptors, which passes as connections end.
			log.Print(err)
			time.Sleep(time.Second)
		default:
			go g.pass(client)
		}
	}
}

// refusal is the answer to a client that does not speak TLS. It is in HTTP, since that client is most often a browser.
const refusal = "HTTP/1.0 400 Bad Request\r\n\r\n" +
	"This is a simsweep cluster. It needs TLS and a secret: give its cluster.json or worker.json to --cluster.\n"

// unrecognizedName is the fatal TLS alert of that name, from RFC 6066.
const unrecognizedName = "\x15\x03\x03\x00\x02\x02\x70"

// pass joins a client to the server that it names, until either of them hangs up.
func (g gate) pass(client net.Conn) {
	defer func() { _ = client.Close() }()
	_ = client.SetDeadline(time.Now().Add(handshakePatience))
	name, greeting, isTLS := readGreeting(client)
	if !isTLS {
		_, _ = io.WriteString(client, refusal)
		return
	}
	// Tools for S3 cannot be told a server name, so every other name leads to the store.
	address := g[name]
	if address == "" {
		address = g[storeName]
	}
	if address == "" {
		_, _ = io.WriteString(client, unrecognizedName)
		return
	}
	_ = client.SetDeadline(time.Time{})
	server, err := new(net.Dialer).DialContext(context.Background(), "tcp", address)
	if err != nil {
		log.Print(err)
		return
	}
	go func() {
		relay(server, io.MultiReader(bytes.NewReader(greeting), client))
		_ = server.Close()
	}()
	relay(client, server)
}

// relay copies until either side fails or ends. It hides from io.Copy that the two are TCP connections. On Linux that
// would splice them through a pipe, and so need three times the file descriptors for a fleet's idle connections.
func relay(to io.Writer, from io.Reader) {
	_, _ = io.Copy(struct{ io.Writer }{to}, struct{ io.Reader }{from})
}

// readGreeting reads a client's first message. It returns the server name in it, and the bytes that it has consumed.
func readGreeting(client net.Conn) (name string, greeting []byte, isTLS bool) {
	// Package tls does the parsing. Its handshake is broken off as soon as it has shown us the message.
	overheard := &overheardConn{Conn: client}
	note := func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		name, isTLS = hello.ServerName, true
		return nil, errors.ErrUnsupported
	}
	config := &tls.Config{GetConfigForClient: note, MinVersion: tls.VersionTLS13}
	_ = tls.Server(overheard, config).HandshakeContext(context.Background())
	return name, overheard.read, isTLS
}

// An overheardConn keeps what is read from a connection, and writes nothing to it.
type overheardConn struct {
	net.Conn
	read []byte
}

func (c *overheardConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.read = append(c.read, p[:n]...)
	return n, err
}

func (*overheardConn) Write([]byte) (int, error) { return 0, errors.ErrUnsupported }
